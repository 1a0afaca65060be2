"""A transmitter that changes its beam more often than `condition.learning` can follow.

What is left then lies on most of the clutter's own paths, as movers and trees do not. It has no one velocity, as rain
has or the scene of a sensor that moves. And it is no multiple of an antenna's static pattern, as jitter is.
"""

from collections.abc import Iterator

import numpy as np

from echosift.arrays import power
from echosift.dsp.condition.learning.guess import Guess
from echosift.dsp.condition.learning.probe import Probe
from echosift.dsp.condition.learning.profile import PathChanges
from echosift.dsp.condition.learning.rivals import without_jitter
from echosift.dsp.condition.learning.states import MOST_STATES
from echosift.dsp.condition.spectra import rough_spectra
from echosift.dsp.diagnostics import free_clock
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.sweep import Dwells
from echosift.schemas.notices import Code, Notice

_CHANGE = 0.01  # of a path's static energy
_OF_ONE_CAUSE = 0.7  # of what is left, from which one velocity or jitter explains it


def about(dwells: Dwells) -> Iterator[Notice]:
    row = _most_cluttered(dwells)
    probe = Probe.of(dwells, row)
    plain = Guess(probe)
    if dwells.aperture.antennas.has_ports or not plain.leaves_clutter:
        return
    if not _are_common(PathChanges.of(dwells, row, probe)):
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


def without_refuted(notices: tuple[Notice, ...], cancellation: Cancellation) -> tuple[Notice, ...]:
    """An alignment copies a strong mover onto all static paths. That is undone once the mover is known."""
    others = tuple(notice for notice in notices if notice.code != Code.TOO_MANY_STATES)
    dwells = cancellation.dwells
    if others == notices or not dwells.clock.mirrors_movers:
        return notices
    left = dwells.with_samples(cancellation.residual, dwells.clutter)
    return notices if Guess(Probe.of(left, _most_cluttered(left))).leaves_clutter else others


def _most_cluttered(dwells: Dwells) -> int:
    return int(dwells.static_energies.sum(axis=1).argmax())


def _are_common(changes: PathChanges) -> bool:
    """A tree or a turbine may hold most of the static energy. So each path also has a vote, if it is strong enough to
    show the share by which they all change together."""
    share = min(changes.changing.sum() / (changes.still.sum() + 1e-300), 1)
    votes = changes.by(_CHANGE)[share * changes.still > changes.floor]
    return changes.are_on_most(_CHANGE) and bool(votes.sum() > max(len(votes) / 2, 1))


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
