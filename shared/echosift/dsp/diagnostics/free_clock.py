"""A free clock that the description does not state, or one that is locked to the wrong path."""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import Complex, energy, power
from echosift.dsp.condition import Conditioned, locking
from echosift.dsp.condition.learning.phases import jump_about
from echosift.dsp.condition.learning.profile import Profiler, some_symbols
from echosift.dsp.condition.learning.scene import is_the_scene
from echosift.dsp.condition.mismatch import mismatch_of_rows
from echosift.dsp.diagnostics import words
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import Aperture
from echosift.model.grid import Grid
from echosift.schemas.notices import Code, Notice

_PROOF = 10  # locking must cut the moving energy so far, or raise the static energy
_ALONG_CLUTTER = 0.5  # of the moving energy. Where clutter leads, a free clock puts more than this along its pattern
_NO_PATH = 0.1  # of the strongest. Its sidelobes lie lower
_ONE_PATH = 0.95  # of a pattern's energy
_STIRRED = 1.5  # times what moved before. Evening out the symbols' gains raises the noise less
_FAINTEST_PATH = 0.01  # of the strongest. The true clutter leaves less in a pattern that is locked to a vehicle


def about(dwells: Dwells) -> Iterator[Notice]:
    if dwells.clock.is_free:
        yield from _about_direct_path(dwells)
    elif looks_free(dwells) or _has_lost_the_direct_path(dwells):
        yield Notice(
            Code.FREE_CLOCK,
            "the clutter changes its phase or delay from symbol to symbol, as it does when transmitter and receiver "
            f"share no clock: {words.free_the_clock(dwells.aperture.radio)}",
        )


def about_drift(conditioned: Conditioned) -> Iterator[Notice]:
    if conditioned.delay_drifts:
        yield Notice(
            Code.FREE_CLOCK,
            "a frequency offset was removed, but the delay drifts with it, so transmitter and receiver share no clock "
            f"and all ranges are offset: {words.free_the_clock(conditioned.dwells.aperture.radio)}",
        )


def _has_lost_the_direct_path(dwells: Dwells) -> bool:
    """Aligning mends a link's frequency offset, but not the offset in time that a clock of its own has too."""
    if not (dwells.clock.alignment and dwells.aperture.radio.transmitter_m):
        return False
    row = int(dwells.static_energies.sum(axis=1).argmax())
    strongest = locking.strongest_path(dwells.grid(row), dwells.static[row])
    return locking.direct_path(dwells, row)[0] < _NO_PATH * strongest.energy


def _about_direct_path(dwells: Dwells) -> Iterator[Notice]:
    aperture = dwells.aperture
    if not (
        aperture.radio.transmitter_m and aperture.antennas.resolve.any() and dwells.static_energies.any(axis=1).all()
    ):
        return
    for row, beam in enumerate(dwells.beams.tolist()):
        at_its_range, from_transmitter = locking.direct_path(dwells, row)
        if from_transmitter < at_its_range / 2:
            yield Notice(
                Code.DIRECT_PATH,
                f"the strongest static path of beam {beam} does not come from transmitter_m, so ranges there may "
                f"be off: check that key, that the direct path is in view, and {words.calibrate(aperture.radio)}",
            )
            return


def looks_free(dwells: Dwells) -> bool:
    """Whether a clock that is not stated as free is: locking turns most of what moves in a dwell into clutter that no
    one body could be."""
    if dwells.clock.is_free:
        return False
    static = dwells.static_energies.sum(axis=1)
    # Where a mover outshines the clutter, an alignment waits until it is cancelled, and locking would hold it still.
    row = int((static if dwells.clock.alignment else dwells.energies).argmax())
    grid = dwells.grid(row)
    moving = dwells.energies[row]
    if _PROOF * static.sum() >= dwells.energies.sum():  # the clutter leads, so a quick test will do
        errors, weights, _ = mismatch_of_rows(dwells, grid, np.array([row]), dwells.moving)
        if weights[0, 0] @ power(errors[0, 0]) <= _ALONG_CLUTTER * moving:
            return False

    lock = locking.lock(dwells.aperture.antennas, grid, dwells.whole(grid, slice(row, row + 1))[0])
    pattern = lock.pattern
    left = lock.dwell - pattern[..., None] * grid.gains
    moving_after = float(energy(left, kept=0))
    static_after = float(power(pattern).sum(axis=0) @ grid.subcarrier_weights)
    share_before = static[row] / (static[row] + moving + 1e-300)
    share_after = static_after / (static_after + moving_after + 1e-300)
    raises_clutter = share_after >= _PROOF * share_before
    cuts_the_rest = _PROOF * moving_after < moving
    if static_after < moving_after or not (raises_clutter or cuts_the_rest):
        return False
    if _stirs_up_most_paths(dwells, row, left):
        return False

    noise = moving_after / dwells.dimensions[row] * pattern.size
    has_several_paths = locking.strongest_path(grid, pattern).energy < _ONE_PATH * (static_after - noise)
    return jump_about(grid, lock.gains) or (has_several_paths and _holds_the_scene(dwells.aperture, grid, lock))


def _stirs_up_most_paths(dwells: Dwells, row: int, left: Complex) -> bool:
    """As a lock on a drone's flashing rotors does to the walls. In the geometric mean each range has the same say."""
    grid = dwells.grid(row)
    profiler = Profiler(grid)
    symbols = some_symbols(grid)
    before, after = (
        profiler.of(each, symbols).mean(axis=1) + dwells.least_noise[row] for each in (dwells.moving[row], left)
    )
    return bool(np.log(after / before).mean() > np.log(_STIRRED))


def _holds_the_scene(aperture: Aperture, grid: Grid, lock: locking.Lock) -> bool:
    """Or else the lock has held a vehicle still, which outshines the scene and has several paths too."""
    as_received = lock.turns[:, grid.symbol_weights.argmax()].conj()
    profiler = Profiler(grid)
    wavefronts = profiler.spectra(lock.dwell * as_received[:, None], np.ones((len(grid.starts_s), 1)))[..., 0]
    profile = power(wavefronts).mean(axis=0)
    paths = profiler.paths(profile, _FAINTEST_PATH * profile.max())
    return is_the_scene(aperture, np.arange(len(wavefronts)), profiler.ranges_m[paths], wavefronts[:, paths])
