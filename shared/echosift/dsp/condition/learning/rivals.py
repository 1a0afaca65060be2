"""Other causes that change most of the clutter's paths, and that transmit states could imitate."""

import math

import numpy as np
import scipy.fft

from echosift.arrays import Complex, energy, power
from echosift.compute.numpy.projection import split_each
from echosift.dsp import tuning
from echosift.dsp.condition.learning.guess import Guess
from echosift.dsp.condition.learning.probe import Probe
from echosift.model.clutter import clutter_basis
from echosift.model.fourier import Fourier

_OVERSAMPLING = 16  # in Doppler
_CHANNELS = 32  # bounds the work


def explain_it_better(guess: Guess) -> bool:
    """Away from the guess's strongest echoes. Jitter wins a tie, as it keeps a mover coherent.

    A tone does not: two beams in turn are one, and so are more that are evenly spread. But those change much.
    """
    probe = guess.probe
    own = probe.structure(guess.elsewhere)
    of_jitter = probe.structure(guess.strongest.removed_from(without_jitter(probe)))
    if of_jitter < tuning.RIVAL_MARGIN * (own + guess.least):
        return True
    of_a_tone = probe.structure(guess.strongest.removed_from(_without_a_tone(probe)))
    assert guess.states is not None
    is_slight = energy(probe.moving, kept=0) < tuning.BEAMS_IN_TURN * energy(probe.whole, kept=0)
    if is_slight and guess.states.max() > 1:
        return of_a_tone < tuning.RIVAL_MARGIN * (own + guess.least)
    return tuning.RIVAL_MARGIN * (of_a_tone + guess.least) < own


def are_discrete(guess: Guess) -> bool:
    """Whether its states are more than bins. K bins of something that varies smoothly leave 1/K² of it, or more."""
    assert guess.states is not None
    probe = guess.probe
    one_state = Guess(probe, np.minimum(guess.states, 0), guess.phases)
    before = probe.structure(guess.strongest.removed_from(one_state.moving))
    return bool(before > (guess.states.max() + 1) ** 2 * probe.structure(guess.elsewhere))


def without_jitter(probe: Probe) -> Complex:
    """What moves, less each antenna's static pattern times a gain and a small delay for each symbol."""
    pattern = probe.whole - probe.moving
    weights = power(pattern) + np.float32(1e-30)
    offsets = probe.places[:, None].astype(np.float32)
    offsets = offsets - (weights * offsets).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    left = probe.moving
    for shape in (pattern, pattern * offsets):
        factors = (shape.conj() * left).sum(axis=1, keepdims=True) / (power(shape).sum(axis=1, keepdims=True) + 1e-30)
        left = left - factors * shape
    return left


def _without_a_tone(probe: Probe) -> Complex:
    """What moves, less the strongest Doppler at all ranges, as that of a convoy."""
    steps = probe.grid.steps
    size = _OVERSAMPLING * scipy.fft.next_fast_len(math.ceil(steps[-1]) + 1)
    channels = (probe.moving * probe.gains).reshape(-1, len(steps))
    spectra = Fourier(steps, size).along_rows(channels[:: math.ceil(len(channels) / _CHANNELS)])
    cycles = int(power(spectra).sum(axis=0).argmax()) / size
    cycles -= round(cycles)
    tone = (probe.gains * np.exp(2j * np.pi * cycles * steps)).astype(np.complex64)
    # With its derivative, as a mover's Doppler differs across the band.
    tones = split_each(np.array([tone, tone * (steps / steps[-1] - 0.5)], np.complex64), probe.basis(None))[0]
    return split_each(probe.moving, clutter_basis(tones, np.zeros((len(steps), 0))))[0]
