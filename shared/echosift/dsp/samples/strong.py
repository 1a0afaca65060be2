"""Makes movers exact on the grid.

On the grid an echo is its gains times one phase ramp along each axis. That is true of its peak, but only roughly of its
sidelobes: the blocks smooth them, and a periodic waveform beats with the blocks. The difference may lie only 8 dB under
the echo, as on FM that carries speech. It would be taken for further movers, or for noise at the mover's velocity.

So each point that stands out of the noise is made anew from the reference, and sent through the same steps as the echo.
That is subtracted, and the grid's own model of it is added, unless it is a copy that the reference's echoes make. An
error in a point's place only leaves some of the misfit.
"""

import numpy as np
from scipy.special import gammainccinv

from echosift.arrays import Complex, Real, energy, flat
from echosift.dsp import tuning
from echosift.dsp.samples.peaks import Peak, focused, highest_peak, ramps
from echosift.dsp.samples.point_echoes import Chain
from echosift.dsp.samples.reference_echoes import are_copies

_MOST_POINTS = 12  # bounds the work: each costs about as much as one more antenna


def made_exact(moving: Complex, peak: Peak, chain: Chain) -> Complex:
    """For the grid (antenna, subcarrier, block) free of clutter, and its highest peak."""
    blocks = chain.blocks
    real_echoes: list[Complex] = []
    own_columns: list[int] = []  # of each point's echo among those
    models: list[Complex] = []
    points: list[Real] = []
    rest = moving
    of_noise = gammainccinv(len(moving), tuning.EXACT_NOISE_RISK / moving[0].size)
    for _ in range(_MOST_POINTS):
        if peak.snr <= of_noise:
            break
        point = focused(rest, blocks, peak)
        echoes = chain.echoes(point)
        model = blocks.moving(blocks.gains * np.outer(*ramps(blocks, *point)))
        model *= np.vdot(model, echoes[0]) / max(float(energy(model, 0)), 1e-30)
        own_columns.append(len(real_echoes))
        real_echoes += list(echoes)
        models.append(model)
        points.append(point)

        amplitudes, fitted = _fit(np.array(real_echoes), moving)
        rest = moving - fitted
        peak = highest_peak(rest, blocks)
    if not points:
        return moving
    of_points = amplitudes[:, own_columns]
    of_movers = of_points * ~are_copies(np.array(points), of_points.T, chain.gated)
    return rest + np.tensordot(of_movers, models, 1)


def _fit(echoes: Complex, grid: Complex) -> tuple[Complex, Complex]:
    """The least-squares amplitudes (antenna, echo) of some echoes in each antenna's grid, and their sum there."""
    columns = flat(echoes).astype(complex)
    sums = np.vecdot(columns[:, None], flat(grid).astype(complex))
    amplitudes = np.linalg.lstsq(np.vecdot(columns[:, None], columns), sums, rcond=1e-9)[0].T.astype(np.complex64)
    return amplitudes, np.tensordot(amplitudes, echoes, 1)
