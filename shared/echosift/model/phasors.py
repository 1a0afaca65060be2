"""Separable complex exponentials over a dwell, made and summed without ever building one cube for each point."""

import numpy as np

from echosift.arrays import Complex, Real, as_real_matrix, times

Factors = tuple[Complex, Complex, Complex]  # along the antennas, the subcarriers and the symbols
_BLOCK = 16


class Phasors:
    """Gives exp(j · points @ rates) along all three axes, end to end, for rates (coordinate, index) in radians a unit.

    Exponentials are dear, so in a large dwell each is the product of two from a short list. For that the rates along
    the subcarriers and the symbols must be evenly spaced.
    """

    def __init__(self, antenna: Real, subcarrier: Real, symbol: Real) -> None:
        rates = np.hstack([antenna, subcarrier, symbol])
        self._rates, self._pairs = 1j * rates, None
        if rates.shape[1] >= 8 * _BLOCK:
            columns = [np.zeros((3, 1)), antenna]
            pairs = [(1 + index, 0) for index in range(antenna.shape[1])]
            for axis in (subcarrier, symbol):
                first, coarse = sum(each.shape[1] for each in columns), axis[:, ::_BLOCK]
                columns += [coarse, axis[:, :_BLOCK] - axis[:, :1]]
                pairs += [(first + k // _BLOCK, first + coarse.shape[1] + k % _BLOCK) for k in range(axis.shape[1])]
            self._rates, self._pairs = 1j * np.hstack(columns), np.array(pairs).T.copy()

    def __call__(self, points: Real) -> Complex:
        phasors: Complex = np.exp(points @ self._rates)
        if self._pairs is None:
            return phasors
        return np.asarray(phasors.take(self._pairs[0], axis=-1) * phasors.take(self._pairs[1], axis=-1))


def superpose(amplitudes: Complex, factors: Factors) -> Complex:
    """Single-precision dwells from amplitudes (beam, point) and factors (beam, point, index)."""
    antenna, subcarrier, symbol = factors
    channels = np.multiply(antenna.mT[:, :, None], subcarrier.mT[:, None], dtype=np.complex64, order="C")
    beams, antennas, subcarriers, points = channels.shape
    dwells = times(
        channels.reshape(beams, antennas * subcarriers, points), as_real_matrix(amplitudes[..., None] * symbol)
    )
    return dwells.reshape(len(amplitudes), antennas, subcarriers, -1)
