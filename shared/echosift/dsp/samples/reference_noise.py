"""Takes out the ghost of the clutter that a noisy reference leaves on a waveform of uneven power.

A measured reference is x + e. The canceller subtracts H·(x + e), and what is left holds −H·e, which the matched filter
finds in every block, also in the gaps of x. So C has a part −ε·H that is the same in all blocks, where the grid expects
clutter to follow the gains. Bursts would show it as movers on the clutter, at the multiples of their rate.

ε is the power of e. It is one number for the whole dwell, so fitting it costs the movers nothing.
"""

import numpy as np

from echosift.arrays import Complex, energy, power
from echosift.dsp.samples.blocks import Blocks

_ROUNDS = 3
_LEAST_SIGNAL = 0.2  # of a subcarrier's power. Where the reference has less, H is not known


def without_ghost(moving: Complex, static: Complex, blocks: Blocks) -> Complex:
    """For the grid (antenna, subcarrier, block) free of clutter, and the static channel (antenna, subcarrier).

    That is H times the share of each subcarrier's power that is no noise. So ε and H are found in turn.
    """
    used = np.add.reduceat(blocks.reference != 0, np.arange(blocks.count) * blocks.length, dtype=np.float32)
    used = used * (blocks.gains > 0) / blocks.length
    shape = blocks.moving(-used / np.where(blocks.gains > 0, blocks.gains, np.inf))
    matches = np.vecdot(shape, moving)
    sizes = energy(shape)
    powers = blocks.weights.sum(axis=1, dtype=float)
    noise_shares = used.sum(axis=1) / np.maximum(powers, 1e-300)  # for each unit of ε

    noise = 0.0
    for _ in range(_ROUNDS):
        channel = static / np.clip(1 - noise * noise_shares, _LEAST_SIGNAL, 1)
        noise = np.vdot(channel, matches).real / max((power(channel) * sizes).sum(), 1e-300)
    return np.asarray(moving - (noise * channel).astype(np.complex64)[..., None] * shape)
