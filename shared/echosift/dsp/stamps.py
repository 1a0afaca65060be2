"""Symbol times that come in bunches: were the symbols sent so, or only stamped so?

A host that takes packets from its driver several at a time gives them nearly one stamp. Real bursts have the same
times, so only a mover can tell. Its phase is κvt, and it adds up to its whole energy only on the true times t:

    E(t) = max over v of |Σₚ zₚ·exp(−jκv·tₚ)|² / N(v)

where z are the symbols at its range, and N is what the clutter's removal leaves of a unit tone. On false stamps it adds
up too, but at a speed far past the search, since it seems to turn by a whole interval's phase in each short step.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy.special import gammainccinv

from echosift.arrays import Complex, Real, phasor, power, taper
from echosift.dsp import tuning
from echosift.dsp.sweep import Dwells, Sweep
from echosift.model.fourier import Fourier
from echosift.model.grid import Grid

_FEWEST_SYMBOLS = 8
_OVERSAMPLING = 4
_NOTCH_FLOOR = 1e-3  # of a tone, that is taken to be left at the least
_RISK = 1e-4  # that noise is taken for a mover
# These bound the work.
_MOST_ANTENNAS = 8
_MOST_RANGES = 16
_MOST_SPEEDS = 2**14


class Stamps(Enum):
    STAND = auto()  # they are not bunched, or nothing speaks against them
    EVEN = auto()  # the symbols were sent evenly
    DOUBTFUL = auto()  # neither they nor even times put every mover inside the search


def judged(dwells: Dwells) -> Stamps:
    """By the dwell in which most moves. Times that the radio description gives are a schedule, and stand."""
    row = int(dwells.energies.argmax())
    grid = dwells.grid(row)
    if not _are_bunched(grid):
        return Stamps.STAND

    by_range = _moving_ranges(dwells, row)
    fastest_mps = dwells.aperture.radio.fastest_mps
    alias_in_a_bunch_mps = np.pi / (grid.wavenumber * np.quantile(np.diff(grid.starts_s), 0.25))
    stamped = _energies(grid, by_range, grid.starts_s, fastest_mps)
    even = _energies(grid, by_range, _even_starts_s(grid), fastest_mps)
    at_any_speed = _energies(grid, by_range, grid.starts_s, max(alias_in_a_bunch_mps, fastest_mps))

    noise = float(dwells.noise(dwells.energies)[row])
    noise = min(noise, float(np.median(power(by_range))) / np.log(2))  # a strong mover raises the first
    cells = grid.gains.size * alias_in_a_bunch_mps / grid.radio.max_speed_mps
    has_a_mover = np.maximum(even, at_any_speed) > noise * gammainccinv(by_range.shape[1], _RISK / cells)

    def lead(energies: Real, over: Real) -> Real:
        """As a share of each mover's energy, less what noise may add. A slow mover fits any times, and has none."""
        return np.asarray(has_a_mover * (energies - over - tuning.PROVEN_ODDS * noise) / (energies + 1e-300))

    even_leads = lead(even, stamped)
    witness = even_leads.argmax()
    even_is_better = even_leads[witness] > max(lead(stamped, even).max(), 0)
    even_is_enough = lead(at_any_speed, even)[witness] < tuning.STAMPS_SLACK
    if even_is_better and even_is_enough:
        return Stamps.EVEN
    is_past_the_search = at_any_speed - stamped > dwells.plan.region.usual_threshold * noise
    is_doubtful = is_past_the_search & (lead(at_any_speed, stamped) > tuning.STAMPS_SLACK)
    return Stamps.DOUBTFUL if is_doubtful.any() else Stamps.STAND


def evenly_sent(sweep: Sweep) -> Sweep:
    """With even times in each dwell whose stamps are bunched."""
    aperture = sweep.aperture
    grids = [replace(grid, starts_s=_even_starts_s(grid)) if _are_bunched(grid) else grid for grid in aperture.grids]
    even = aperture.with_grids([grids[number] for number in aperture.grid_numbers], aperture.starts_s)
    return replace(sweep, plan=sweep.plan.on(even))


def _are_bunched(grid: Grid) -> bool:
    count = len(grid.starts_s)
    short_steps = np.count_nonzero(np.diff(grid.steps) < tuning.BUNCHED_STEP)
    if count < _FEWEST_SYMBOLS or short_steps < tuning.BUNCHED_SHARE * count:
        return False
    return not np.allclose(grid.starts_s, grid.radio.symbol_starts_s(count), rtol=0, atol=1e-11)


def _even_starts_s(grid: Grid) -> Real:
    """At the pace of the bunches' last stamps, which are the least late. The stated interval serves if it agrees."""
    count = len(grid.starts_s)
    interval_s = grid.radio.symbol_interval_s
    lasts = np.flatnonzero(np.diff(grid.steps, append=np.inf) >= tuning.BUNCHED_STEP)
    if len(lasts) > 2:
        lasts = lasts[:-1]  # the dwell may end inside a bunch
        pace_s = float(np.polyfit(lasts, grid.starts_s[lasts], 1)[0])
        drift = abs(pace_s / interval_s - 1) * count
        interval_s = interval_s if drift < 1 else pace_s
    return np.asarray((np.arange(count) * interval_s).round(12))


def _moving_ranges(dwells: Dwells, row: int) -> Complex:
    """(range, antenna, symbol): where most moves. Noise keeps its variance."""
    places = dwells.grid(row).places
    used = np.flatnonzero(dwells.aperture.antennas.used)[:_MOST_ANTENNAS]
    window = taper(int(places[-1]) + 1)[places]
    window = (window / np.linalg.norm(window)).astype(np.float32)
    to_ranges = Fourier(-places, 2 * (int(places[-1]) + 1))
    by_range = to_ranges.along_columns(dwells.moving[row, used] * window[:, None]).swapaxes(0, 1)
    levels = power(by_range).sum(axis=(1, 2))
    peaks = np.flatnonzero((levels >= np.roll(levels, 1)) & (levels >= np.roll(levels, -1)))
    return np.asarray(by_range[peaks[np.argsort(-levels[peaks])[:_MOST_RANGES]]])


def _energies(grid: Grid, by_range: Complex, times_s: Real, fastest_mps: float) -> Real:
    """(range,): E(t) within some speed, summed over the antennas."""
    step_mps = 2 * np.pi / (grid.wavenumber * np.ptp(times_s)) / _OVERSAMPLING
    count = min(2 * int(fastest_mps / step_mps) + 3, _MOST_SPEEDS)
    cycles = grid.wavenumber * step_mps * times_s / (2 * np.pi)  # from one speed to the next
    to_speeds = Fourier(cycles * count, count, first=-(count // 2))
    symbols = len(times_s)

    def energies(sums: Complex, sums_of_tones: Complex) -> Real:
        outside_clutter = symbols - power(sums_of_tones) / symbols
        return np.asarray(power(sums).sum(axis=1) / np.maximum(outside_clutter, _NOTCH_FLOOR * symbols))

    coarse = energies(to_speeds.along_rows(by_range), to_speeds.along_rows(np.ones(symbols, np.complex64)))
    speeds = (coarse.argmax(axis=1)[:, None] - count // 2 + np.linspace(-0.5, 0.5, 17)) * step_mps
    tones = phasor(-grid.wavenumber * times_s[:, None] * speeds[:, None])
    return np.asarray(energies(by_range @ tones, tones.sum(axis=1)).max(axis=1))
