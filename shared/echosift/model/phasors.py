"""Separable complex exponentials over a dwell, made and summed without ever building one cube for each point."""

import numpy as np

from echosift.arrays import Complex, Real, as_real_matrix, times

Factors = tuple[Complex, Complex, Complex]  # along the antennas, the subcarriers and the symbols
_BLOCK = 16


class Phasors:
    """Gives exp(j · points @ rates), for rates (coordinate, index) in radians per unit.

    Exponentials are dear, so a long axis whose rates are evenly spaced is the outer product of two short ones.
    """

    def __init__(self, rates: Real, *, evenly_spaced: bool) -> None:
        self._count = rates.shape[1]
        in_blocks = evenly_spaced and self._count >= 4 * _BLOCK
        self._coarse = 1j * rates[:, :: _BLOCK if in_blocks else 1]
        self._fine = 1j * (rates[:, :_BLOCK] - rates[:, :1]) if in_blocks else None

    def __call__(self, points: Real) -> Complex:
        coarse: Complex = np.exp(points @ self._coarse)
        if self._fine is None:
            return coarse
        blocks = coarse[..., None] * np.exp(points @ self._fine)[..., None, :]
        return np.asarray(blocks.reshape(*coarse.shape[:-1], coarse.shape[-1] * _BLOCK)[..., : self._count])


def superpose(amplitudes: Complex, factors: Factors) -> Complex:
    """Single-precision dwells from amplitudes (beam, point) and factors (beam, point, index)."""
    antenna, subcarrier, symbol = factors
    channels = np.multiply(antenna.mT[:, :, None], subcarrier.mT[:, None], dtype=np.complex64, order="C")
    beams, antennas, subcarriers, points = channels.shape
    dwells = times(
        channels.reshape(beams, antennas * subcarriers, points), as_real_matrix(amplitudes[..., None] * symbol)
    )
    return dwells.reshape(len(amplitudes), antennas, subcarriers, -1)
