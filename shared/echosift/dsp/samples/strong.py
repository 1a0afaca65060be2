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
_MOST_CORRECTIONS = 4  # of a point's place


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
        point, echoes = _placed(rest, peak, chain)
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


def _placed(grid: Complex, peak: Peak, chain: Chain) -> tuple[Real, Complex]:
    """A peak's lag and Doppler shift, and the real echoes from there.

    The misfit has moved the peak, as far as it moves that of the echo which is made anew. An error of e cells leaves
    about e² of the echo, so the place is corrected until that is under the noise.
    """
    blocks = chain.blocks
    seen = focused(grid, blocks, peak)
    cells = np.array([blocks.width, blocks.count * blocks.length])
    point = seen
    echoes = chain.echoes(point)
    for _ in range(_MOST_CORRECTIONS * (peak.snr > tuning.MOVED_PEAK_SNR)):
        error = seen - focused(_fit(echoes, grid)[1], blocks, peak)
        if np.sum(np.square(error * cells)) * peak.snr < 1:
            break
        point = point + error
        echoes = chain.echoes(point)
    return point, echoes


def _fit(echoes: Complex, grid: Complex) -> tuple[Complex, Complex]:
    """The least-squares amplitudes (antenna, echo) of some echoes in each antenna's grid, and their sum there."""
    columns = flat(echoes).astype(complex)
    sums = np.vecdot(columns[:, None], flat(grid).astype(complex))
    amplitudes = np.linalg.lstsq(np.vecdot(columns[:, None], columns), sums, rcond=1e-9)[0].T.astype(np.complex64)
    return amplitudes, np.tensordot(amplitudes, echoes, 1)
