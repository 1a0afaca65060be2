"""From a sweep to dwells that are ready to search: free of clutter, screened, calibrated and aligned."""

from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Complex
from echosift.dsp.clock import Clock
from echosift.dsp.condition import align, antennas, blanking, channel_delays, clutter, jitter, learning, locking, screen
from echosift.dsp.sweep import Dwells, Sweep
from echosift.model.aperture import Aperture


@dataclass(frozen=True)
class Conditioned:
    """The dwells, and what was left out of them."""

    dwells: Dwells
    dead: dict[int, int | None]  # antennas without data of their own, each with any other that it copies
    screenings: list[tuple[Aperture, Aperture]]  # before and after each screen
    has_outliers: bool = False  # which are still in, because the paper's method needs a full grid
    delay_drifts: bool = False  # along with a frequency offset, on a clock that is said to be shared
    blanked_share: float = 0.0  # of the elements that are still in the grid


def condition(sweep: Sweep) -> Conditioned:
    """The input is not changed."""
    radio = sweep.aperture.radio
    dwells = clutter.split(sweep)
    screenings = []
    if radio.clock == "free":
        fewer = screen.screened(dwells, gross=True).plan  # or else a spur would be locked to
        dwells = _locked(sweep.on(fewer))
        screenings.append((sweep.aperture, dwells.aperture))

    dead = antennas.dead(dwells)
    dwells = calibrated(dwells, tuple(dead))
    if radio.processing.method == "paper":
        return Conditioned(dwells, dead, screenings, has_outliers=screen.screened(dwells) is not dwells)

    dwells, blanked_share = blanking.blanked(dwells)
    learned = dwells if dwells.clock.is_free else learning.with_states_and_phases(dwells)
    steady = _steadied(learned)
    drifts = learned.clock != dwells.clock and jitter.delay_drifts(learned)
    screenings.append((dwells.aperture, steady.aperture))
    return Conditioned(steady, dead, screenings, delay_drifts=drifts, blanked_share=blanked_share)


def _locked(sweep: Sweep) -> Dwells:
    """A first lock, on one pattern, is good enough to show any transmit states."""
    dwells = locking.locked(sweep)
    in_states = learning.in_states(sweep, dwells)
    return dwells if in_states is sweep else locking.locked(in_states)


def calibrated(dwells: Dwells, dead_antennas: tuple[int, ...] = ()) -> Dwells:
    """With the calibration's errors undone, and some antennas silenced."""
    if not (dead_antennas or dwells.aperture.radio.calibration):
        return dwells
    plan = dwells.plan.on(dwells.aperture.without_antennas(dead_antennas))
    factors = _corrections(plan.aperture, dwells.clock)
    return dwells.with_samples(dwells.moving * factors[..., None], dwells.clutter * factors[..., None], plan)


def _corrections(aperture: Aperture, clock: Clock) -> Complex:
    """(antenna, subcarrier)"""
    range_slopes = aperture.grid(aperture.usable[0]).range_slopes
    by_antenna = aperture.antennas.used.astype(complex)
    by_subcarrier = np.ones(len(range_slopes), complex)
    calibration = aperture.radio.calibration
    if calibration:
        by_antenna *= 10 ** (-np.array(calibration.channel_gain_db or 0) / 20)
        by_antenna *= np.exp(-1j * np.radians(calibration.channel_phase_deg or 0))
        if not clock.is_free:  # a free clock's ranges count from the direct path
            by_subcarrier *= np.exp(-1j * calibration.range_offset_m * range_slopes)
    return np.asarray(np.outer(by_antenna, by_subcarrier) * channel_delays.undoing(aperture), np.complex64)


def _steadied(dwells: Dwells) -> Dwells:
    """Aligned, free of sway, and screened.

    A burst misleads the alignment, and a symbol that only needs aligning looks like one. So only gross outliers go
    before it, and the others after. A step of gain would pass for sway, so that comes after it too.
    """
    if dwells.clock.alignment:  # but only roughly
        dwells = align.on_everything(dwells)
        needed = jitter.needed_alignment(dwells, dwells.moving, dwells.energies)
        if needed > dwells.clock.alignment:
            dwells = align.on_clutter(replace(dwells, clock=Clock(needed))) or dwells
        return screen.screened(learning.with_sway(dwells))
    fine = screen.screened(dwells)
    rough = dwells if fine is dwells else screen.screened(dwells, gross=True)
    alignment = jitter.needed_alignment(rough, rough.moving, rough.energies)
    aligned = align.on_clutter(replace(rough, clock=Clock(alignment))) if alignment else None
    steady = learning.with_sway(aligned or rough)
    return fine if steady is rough else screen.screened(steady)
