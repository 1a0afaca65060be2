"""A transmitter that changes its beam more often than `condition.learning` can follow.

What is left then lies on most of the clutter's own paths, as movers do not. It has no one velocity, as rain has or the
scene of a sensor that moves. And it is no multiple of an antenna's static pattern, as jitter is.
"""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import power
from echosift.dsp.condition.learning.guess import Guess
from echosift.dsp.condition.learning.probe import Probe
from echosift.dsp.condition.learning.profile import changes_on_most_paths
from echosift.dsp.condition.learning.rivals import without_jitter
from echosift.dsp.condition.learning.states import MOST_STATES
from echosift.dsp.condition.spectra import rough_spectra
from echosift.dsp.diagnostics import free_clock
from echosift.dsp.sweep import Dwells
from echosift.schemas.notices import Code, Notice

_CHANGE = 0.01  # of a path's static energy
_OF_ONE_CAUSE = 0.7  # of what is left, from which one velocity or jitter explains it


def about(dwells: Dwells) -> Iterator[Notice]:
    row = int(dwells.static_energies.sum(axis=1).argmax())
    probe = Probe.of(dwells, row)
    plain = Guess(probe)
    if dwells.aperture.antennas.has_ports or not plain.leaves_clutter:
        return
    if not changes_on_most_paths(dwells, row, probe, _CHANGE):
        return
    if _has_one_velocity(plain) or _is_jitter(probe) or _is_in_few_symbols(plain):
        return
    if not free_clock.looks_free(dwells):
        yield Notice(
            Code.TOO_MANY_STATES,
            f"the clutter changes within a dwell, as it does when the cell steers over {MOST_STATES} beams, or a beam "
            "for each block of the band. That cannot be learned, so movers are lost and targets may be false: give "
            "what each port sent as `symbols`, with tx_positions_m, or send shorter dwells",
        )


def _has_one_velocity(plain: Guess) -> bool:
    """Whether a quarter of the Doppler period holds most of what is over the noise."""
    levels = power(rough_spectra(plain.probe.grid, plain.elsewhere)).sum(axis=(0, 1))
    levels = levels - levels.min()
    quarters = np.convolve(np.tile(levels, 2), np.ones(len(levels) // 4 + 1), "valid")
    return bool(quarters.max() > _OF_ONE_CAUSE * levels.sum())


def _is_jitter(probe: Probe) -> bool:
    return probe.structure(without_jitter(probe)) < (1 - _OF_ONE_CAUSE) * probe.structure(probe.moving)


def _is_in_few_symbols(plain: Guess) -> bool:
    """As bursts are."""
    probe = plain.probe
    levels = power(plain.elsewhere).sum(axis=(0, 1))[probe.compared] / probe.gains[:, probe.compared].sum(axis=0)
    return bool(np.median(levels) < (1 - _OF_ONE_CAUSE) * levels.mean())
