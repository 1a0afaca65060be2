"""Learns from a sweep how its clutter changes within a dwell.

The clutter is Σ pattern[antenna, subcarrier] · signature[symbol], with only a few signatures:

| Cause | Signatures | Module |
|---|---|---|
| Unknown transmit beams, antenna modes or senders | One for each state: 1 in its symbols, and else 0 | `states` |
| A frequency offset, or NR's phase of each symbol | The same, times one phase for each symbol and group | `phases` |
| A mast that sways | The same, times a few slow sequences | `sway` |

A mover has a signature too. But it fills one range cell, and clutter fills many with the same few signatures. So each
`guess` is tried on a small `probe` of the dwell, and stands only if it also explains what lies away from the strongest
moving echoes.
"""

from dataclasses import replace

import numpy as np

from echosift.dsp.clock import Alignment
from echosift.dsp.condition import clutter
from echosift.dsp.condition.learning import phases, rivals, states, sway
from echosift.dsp.condition.learning.guess import Guess
from echosift.dsp.condition.learning.probe import Probe
from echosift.dsp.condition.learning.profile import PathChanges
from echosift.dsp.sweep import Dwells, Sweep


def with_states_and_phases(dwells: Dwells) -> Dwells:
    """The same object if the clutter has neither. The loudest dwell decides whether the others are tried."""
    loudest = int((dwells.energies + dwells.static_energies.sum(axis=1)).argmax())
    first = _best_guess(dwells, loudest)
    if first is None:
        return dwells

    grids = dwells.aperture.dwell_grids
    whole = dwells.with_clutter()
    clock = dwells.clock
    for row, beam in enumerate(dwells.beams.tolist()):
        guess = first if row == loudest else _best_guess(dwells, row)
        if guess and guess.states is not None:
            grids[beam] = states.with_states(grids[beam], guess.states)
        if guess and guess.phases is not None:
            whole[row] *= phases.of_each_antenna(dwells, row, guess.states)[:, None].conj()
            clock = replace(clock, alignment=max(clock.alignment, Alignment.PHASE))
    plan = dwells.plan.on(dwells.aperture.with_fewer(dwells.aperture.antennas, grids))
    if not np.array_equal(plan.aperture.usable, dwells.aperture.usable):
        return dwells
    return clutter.split_again(replace(dwells, clock=clock), plan, whole)


def in_states(sweep: Sweep, locked: Dwells) -> Sweep:
    """A sweep on a free clock, with the states that its locked dwells show. The same object if they show none."""
    aperture = sweep.aperture
    grids = aperture.dwell_grids
    for row, beam in enumerate(locked.beams.tolist()):
        guess = _best_guess(locked, row)
        if guess and guess.states is not None:
            grids[beam] = states.with_states(grids[beam], guess.states)
    if grids == aperture.dwell_grids:
        return sweep
    return sweep.on(sweep.plan.on(aperture.with_fewer(aperture.antennas, grids)))


def with_sway(dwells: Dwells) -> Dwells:
    """The same object if the clutter stands still, or sways no more than is projected out already.

    A free clock has its own veto for clutter that drifts, and indoors a slow walker shows on all of its paths.
    """
    speed_mps = None if dwells.clock.is_free else sway.measured_mps(dwells)
    aperture = dwells.aperture
    if speed_mps is None or speed_mps <= aperture.grids[0].sway_mps:
        return dwells
    grids = tuple(replace(grid, sway_mps=speed_mps) for grid in aperture.grids)
    plan = dwells.plan.on(replace(aperture, grids=grids))
    if not np.array_equal(plan.aperture.usable, aperture.usable):
        return dwells
    # On data, the strong low degrees hide the higher ones until they are gone.
    return with_sway(clutter.split_again(dwells, plan, dwells.with_clutter()))


def _best_guess(dwells: Dwells, row: int) -> Guess | None:
    """The simplest that explains as much as any does. None if that is the grid as it stands."""
    probe = Probe.of(dwells, row)
    plain = best = Guess(probe)
    if not plain.leaves_clutter:
        return None
    aperture = dwells.aperture
    has_one_port = not (aperture.antennas.has_ports or aperture.antennas.is_tdm)
    may_have_states = has_one_port and PathChanges.of(dwells, row, probe).are_on_most(share=0.0)
    may_have_phases = aperture.radio.processing.remove_jitter and not dwells.clock.is_free
    elsewhere = plain.strongest.removed_from(probe.whole) if probe.grid.is_separable else None

    def better(guess: Guess, simpler: Guess) -> Guess:
        if not guess.improves_on(simpler):
            return simpler
        if guess.states is not None and rivals.explain_it_better(guess):
            return simpler
        return guess if guess.phases is None or phases.are_of_the_scene(dwells, row, guess) else simpler

    for sorting in (None, *(states.sortings(probe, elsewhere) if may_have_states else ())):
        if sorting is not None:
            best = better(Guess(probe, sorting), best)
        if may_have_phases and best.leaves_clutter:
            best = better(Guess(probe, sorting, phases.of_probe(probe, sorting, elsewhere)), best)
        if not best.leaves_clutter:
            break
    if best is plain or (best.states is not None and not rivals.are_discrete(best)):
        return None
    return best
