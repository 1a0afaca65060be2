"""Finds the places where something rotates. A hovering drone's body is clutter, and only its rotors show.

Their power is spread over so many Doppler cells that none need reach the threshold. So the search sums all of them,
by the pulse-pair method of weather radar (Doviak and Zrnić): of a place's power R(0), a lone line or a narrow spectrum
keeps |R(τ)| ≈ R(0) at a short lag, and R(0) − |R(τ)| is what is spread. That needs no Doppler transform.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Real, nearest_alias, phasor, power
from echosift.dsp import tuning
from echosift.dsp.micro_doppler.bands import Bands, in_bands
from echosift.dsp.micro_doppler.blades import Blades, blades_of
from echosift.dsp.slow_time import SlowTime
from echosift.dsp.sweep import Dwells
from echosift.model.frames import Bearing, ElevationSine
from echosift.model.steering import CELL_RADIANS
from echosift.schemas.micro_doppler import Rotor, packed_correlations

_MOST_TRIED = 12  # places in a dwell, which bounds the work
_MOST_LISTED = 6  # in a sweep, which bounds the report
_MOST_INTERVALS = 2**14  # of a dwell, which bounds the transforms over its lags
_FEWEST_SUBCARRIERS = 16
_FEWEST_PAIRS = 16
_LEAKAGE_CELLS = 2  # from zero range, where the transmitter's own noise lies


@dataclass(frozen=True)
class Rotating:
    """One such place."""

    sines: tuple[float, ...]
    sine_stds: tuple[float, ...]
    range_m: float
    range_std_m: float
    snr: float
    bands: Bands
    dwell_s: float
    blades: Blades

    def record(self) -> Rotor:
        has_height = len(self.sines) > 1
        elevation = ElevationSine(self.sines[1], self.sine_stds[1]) if has_height else ElevationSine()
        bearing = Bearing.of(self.sines[0], self.sine_stds[0], elevation)
        azimuth_deg, elevation_deg, azimuth_std, elevation_std = (round(math.degrees(each), 2) for each in bearing[:4])
        return Rotor(
            angle_deg=azimuth_deg,
            angle_std_deg=azimuth_std,
            elevation_deg=elevation_deg if has_height else None,
            elevation_std_deg=elevation_std if has_height else None,
            range_m=round(self.range_m, 2),
            range_std_m=round(self.range_std_m, 2),
            snr_db=round(10 * math.log10(self.snr), 1),
            spectrum=self.bands.record(0.0),
            dwell_s=round(self.dwell_s, 4),
            repetition=round(self.blades.repetition, 2),
            repetition_s=round(self.blades.repetition_s, 6),
            flashes=packed_correlations(self.blades.flashes.tolist()),
            correlations=packed_correlations(self.blades.correlations.tolist()),
            correlation_std=round(self.blades.correlation_std, 4),
        )


def find_rotors(dwells: Dwells) -> tuple[Rotating, ...]:
    """Strongest first."""
    found: list[Rotating] = []
    for operators, rows in dwells.by_grid:
        slow_time = dwells.plan.slow_times[operators.grid]
        if _can_show_rotors(dwells, slow_time):
            for row in np.arange(len(dwells.beams))[rows].tolist():
                found += _in_dwell(dwells, row, slow_time)
    found.sort(key=lambda each: -each.snr)
    distinct = [each for rank, each in enumerate(found) if not any(_is_same(dwells, each, o) for o in found[:rank])]
    return tuple(distinct[:_MOST_LISTED])


def _can_show_rotors(dwells: Dwells, slow_time: SlowTime) -> bool:
    """A change of the transmit beam within a dwell spreads any mover's line, as a free clock's phase noise does."""
    aperture = dwells.aperture
    if slow_time.dwell_s < tuning.SHORTEST_ROTOR_DWELL_S or aperture.radio.max_speed_mps < 1.5 * tuning.BLADE_MPS:
        return False
    if slow_time.dwell_s > _MOST_INTERVALS * aperture.radio.symbol_interval_s:
        return False
    if dwells.clock.is_free or not (slow_time.grid.has_one_stream and aperture.antennas.give_angle):
        return False
    band = slow_time.searched.subcarriers
    return band.stop - band.start >= _FEWEST_SUBCARRIERS and len(slow_time.pairs[0]) >= _FEWEST_PAIRS


def _is_same(dwells: Dwells, one: Rotating, other: Rotating) -> bool:
    """As neighbouring beams see it."""
    aperture = dwells.aperture
    is_in_line = (np.abs(np.subtract(one.sines, other.sines)) < aperture.antennas.cells[: len(one.sines)] / 2).all()
    return bool(is_in_line and abs(one.range_m - other.range_m) < aperture.cells[1])


def _in_dwell(dwells: Dwells, row: int, slow_time: SlowTime) -> list[Rotating]:
    band = slow_time.searched.subcarriers
    matched = dwells.moving[row, :, band] * slow_time.grid.gains[band]
    directions = dwells.plan.sectors.directions(dwells.beams[row])
    spread = _spread_power(slow_time, matched, dwells.aperture.antennas.beams(directions))

    # Noise of the variance σ² has R(0) = σ², and an |R(τ)| of σ²·√(π/4n) by chance.
    pair_count = len(slow_time.pairs[0])
    groups = len(dwells.aperture.antennas.groups)
    usual = np.maximum(np.median(spread, axis=0), dwells.least_noise[row])
    noise = usual / (1 - (np.pi / 4 / pair_count / groups) ** 0.5)
    threshold = tuning.ROTOR_STDS * noise / (pair_count * groups) ** 0.5
    rotors: list[Rotating] = []
    for range_m, beam in _peaks(slow_time, directions, spread - usual, threshold):
        found = _measured(dwells, row, slow_time, matched, range_m, directions[beam], float(noise[beam]) / groups)
        if found and not any(_is_sidelobe(slow_time, found, each) for each in rotors):
            rotors.append(found)
    return rotors


def _is_sidelobe(slow_time: SlowTime, weak: Rotating, strong: Rotating) -> bool:
    """A tree's own spread can make a peak there, whose fast part is then all the strong rotor's."""
    sines = np.zeros((1, slow_time.aperture.antennas.axis_count))
    sines[0, : len(weak.sines)] = np.subtract(weak.sines, strong.sines)
    return bool(weak.snr < strong.snr * _sidelobes(slow_time, np.array([weak.range_m - strong.range_m]), sines).item())


def _sidelobes(slow_time: SlowTime, ranges_m: Real, sines: Real) -> Real:
    """(range, direction): the most that an echo leaves so far from its place, as a share of its power."""
    aperture = slow_time.aperture
    cells = np.abs(nearest_alias(ranges_m, aperture.radio.max_range_m)) / slow_time.searched.cell_m
    along = 1 / np.maximum(np.pi * (cells - 0.5), 1) ** 2
    return 2 * np.outer(along, aperture.antennas.kept(sines) + tuning.ROTOR_SIDELOBE)


def _spread_power(slow_time: SlowTime, matched: Complex, weights: Complex) -> Real:
    """(range, receive beam): R(0) − |R(τ)|, from each range's covariances over the antennas."""
    profiles = slow_time.to_ranges.along_columns(matched).transpose(1, 0, 2)  # (range, antenna, symbol)
    earlier, later = slow_time.pairs
    uses = np.bincount(np.append(earlier, later), minlength=profiles.shape[2]) / 2
    scales = 1 / np.maximum(slow_time.symbol_weights, 1e-30) ** 0.5
    partners = np.zeros(len(uses), int)
    partners[earlier] = later
    of_pair = np.zeros(len(uses))
    of_pair[earlier] = scales[earlier] * scales[later]

    conjugates = profiles.conj()
    at_once = (profiles * (uses * scales**2).astype(np.float32)) @ conjugates.mT
    lagged = (profiles.take(partners, axis=2) * of_pair.astype(np.float32)) @ conjugates.mT
    beams = weights.reshape(-1, weights.shape[-1])
    both = ((beams @ np.stack([at_once, lagged])) * beams.conj()).sum(axis=-1)
    both = both.reshape(2, -1, *weights.shape[:2]).sum(axis=-1) / len(earlier)
    return np.asarray(both[0].real - np.abs(both[1]), float)


def _peaks(slow_time: SlowTime, directions: Real, excess: Real, threshold: Real) -> Iterator[tuple[float, int]]:
    """Ranges and receive beams, strongest first. Each is over the threshold and the sidelobes of those before."""
    aperture = slow_time.aperture
    ranges_m = slow_time.ranges_m
    nearest_m, furthest_m = aperture.radio.processing.range_interval_m or (0, np.inf)
    from_leakage_m = np.abs(nearest_alias(ranges_m, aperture.radio.max_range_m))
    is_wanted = (ranges_m >= nearest_m) & (ranges_m <= furthest_m)
    is_wanted &= from_leakage_m > _LEAKAGE_CELLS * slow_time.searched.cell_m
    level = np.broadcast_to(threshold, excess.shape)
    for _ in range(_MOST_TRIED):
        left = np.where(excess > level, excess, 0)
        step, beam = map(int, np.unravel_index(left.argmax(), left.shape))
        if not left[step, beam]:
            return
        sidelobes = _sidelobes(slow_time, ranges_m - ranges_m[step], directions - directions[beam])
        level = level + excess[step, beam] * sidelobes
        if is_wanted[step]:
            below, top, above = np.sqrt(excess[:, beam].take([step - 1, step, step + 1], mode="wrap").clip(0))
            shift = np.clip(0.5 * (above - below) / max(2 * top - above - below, 1e-300), -0.5, 0.5)
            yield float(ranges_m[step] + shift * (ranges_m[1] - ranges_m[0])), beam


def _measured(
    dwells: Dwells, row: int, slow_time: SlowTime, matched: Complex, range_m: float, sines: Real, noise: float
) -> Rotating | None:
    """None unless the place's echo is like a rotor's. `noise` is the variance of one sample of its series."""
    antennas = dwells.aperture.antennas
    band = slow_time.searched
    sent = slow_time.sent
    delay = phasor(-range_m * slow_time.grid.range_slopes[band.subcarriers])
    by_antenna = (delay @ matched)[:, sent] / np.sqrt(slow_time.symbol_weights[sent])
    by_antenna -= by_antenna @ slow_time.slow @ slow_time.slow.T
    noise *= 1 - slow_time.slow.shape[1] / len(sent)

    covariance = by_antenna @ by_antenna.conj().T
    for scale in (1, 1 / 4, 1 / 16):
        tried = sines + scale * dwells.plan.sectors.focusing_steps
        weights = antennas.beams(tried)
        sines = tried[((weights @ covariance) * weights.conj()).real.sum(axis=(1, 2)).argmax()]
    weights = antennas.beams(sines)
    strongest_group = power(weights @ by_antenna).sum(axis=1).argmax()
    series = weights[strongest_group] @ by_antenna

    snr = float(power(series).sum() / noise) - len(series)
    whole = np.zeros(len(slow_time.symbol_weights), np.complex64)
    whole[sent] = series
    levels = power(slow_time.to_doppler.along_rows(whole)) / (noise * len(series))
    is_faint = snr < tuning.BLADE_STDS * len(series) ** 0.5
    if is_faint or np.linalg.norm(sines) >= 1 or not _is_wide(slow_time, levels - 1, snr):
        return None
    band_weights = slow_time.grid.subcarrier_weights[band.subcarriers]
    static = weights[strongest_group] @ dwells.static[row][:, band.subcarriers] @ (delay * band_weights)
    if _is_phase_noise(series, complex(static / band_weights.sum() ** 0.5), snr * noise):
        return None

    # Each sample has a phase of its own, so its noise counts twice where the echo is under it.
    cells = ((1 + len(series) / snr) / (2 * snr)) ** 0.5 / CELL_RADIANS + tuning.ROTOR_PLACE_CELLS
    axes = 1 + antennas.give_elevation
    return Rotating(
        sines=tuple(sines[:axes].tolist()),
        sine_stds=tuple((cells * antennas.cells[:axes]).tolist()),
        range_m=range_m,
        range_std_m=cells * band.cell_m,
        snr=snr,
        bands=in_bands(slow_time, levels[None])[0],
        dwell_s=slow_time.dwell_s,
        blades=blades_of(slow_time, series, noise),
    )


def _is_wide(slow_time: SlowTime, excess: Real, snr: float) -> bool:
    """Blades come and go alike, far faster than leaves, limbs or rain. And no body's line outweighs them.

    On any grid a lone line's cell has its whole SNR, or shares it with a neighbour.
    """
    velocities = slow_time.velocities_mps
    sides = excess[velocities < -tuning.BLADE_MPS].sum(), excess[velocities > tuning.BLADE_MPS].sum()
    line = (excess + np.roll(excess, 1)).max()
    return bool(min(sides) > tuning.BLADE_SIDE * excess.sum() and line < tuning.BLADE_LINE * snr)


def _is_phase_noise(series: Complex, static: complex, energy: float) -> bool:
    """Phase noise φ on a far stronger static echo s adds jφs, which lies across s at all times. |s|² is an energy."""
    static_energy = abs(static) ** 2
    across = -((series * static.conjugate()) ** 2).sum().real
    return bool(
        energy < tuning.MOST_PHASE_NOISE * static_energy and across > tuning.ACROSS_STATIC * energy * static_energy
    )
