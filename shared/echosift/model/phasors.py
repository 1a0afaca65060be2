"""Separable complex exponentials over a dwell, made and summed without ever building one cube for each point."""

import numpy as np

from echosift.arrays import Complex, Real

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
    """Dwells (beam, antenna, subcarrier, symbol) from amplitudes (beam, point) and factors (beam, point, index).

    The result has the precision of `amplitudes`.
    """
    antenna, subcarrier, symbol = (factor.astype(amplitudes.dtype) for factor in factors)
    channels = antenna[..., :, None] * subcarrier[..., None, :]
    *leading, antenna_count, subcarrier_count = channels.shape
    flat = channels.reshape(*leading, antenna_count * subcarrier_count).swapaxes(1, 2)
    dwells = flat @ (amplitudes[..., None] * symbol)
    return np.asarray(dwells.reshape(len(amplitudes), antenna_count, subcarrier_count, -1))
