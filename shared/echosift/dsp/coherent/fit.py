"""The joint maximum-likelihood fit of all movers to all dwells, by Gauss-Newton steps.

Each mover has a free complex amplitude in each dwell, and each dwell its own noise variance; both are solved for at
every step. All inner products between steering vectors are products of three short ones, one an axis.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real, as_real_matrix, times
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.sweep import Dwells
from echosift.model.phasors import Factors, superpose

OVERLAPPING = 1.25  # the inflation from which two movers share an echo
COLLAPSED = 12.0  # the inflation of two movers about 0.16 of a cell apart, which are taken for one
_MAX_STEPS = 20
_SETTLED = 0.5  # a step that gains less log-likelihood than this for each mover is taken as the last
_HOPELESS = 150.0  # a true pair that is barely resolved can overshoot to an inflation of 70 on its way
_CRAWL = 0.25  # of the last step's gain
_LITTLE = 0.03  # of the gain so far, and of the residual
_LONGEST_STEP_CELLS = 0.3
_SEEN = 6.0  # below this SNR a dwell would add more noise than information about a mover
_RIDGE = 1e-12
_ROUNDING = 1e-6  # of a dwell's energy, in single precision
# Which factor is differentiated, for the steering vector itself and then its slopes along sine, range and velocity.
_ORDERS = np.eye(4, 3, k=-1, dtype=int)


@dataclass(frozen=True)
class Fit:
    paths: Paths
    points: Real  # (dwell, mover, 3)
    factors: Factors  # of unit length, so that a squared amplitude is an energy
    amplitudes: Complex  # (dwell, mover)
    energies: Real  # (dwell, mover)
    inflation: Real  # (dwell, mover): an amplitude's variance over the noise's; above 1 where movers overlap
    covariance: Real  # (mover, parameter, parameter)
    jacobian: Real  # of the points by the parameters
    noise: Real  # (dwell,) the variance that the covariance assumes
    steps: int

    def residual(self, moving: Complex) -> Complex:
        echoes = superpose(self.amplitudes, self.factors)
        return np.subtract(moving, echoes, out=echoes)


@dataclass(frozen=True)
class _Linearised:
    """Inner products of the steering vectors and their slopes, ordered (kind, mover), with each other and the data."""

    gram: Complex
    matches: Complex
    jacobian: Real
    noise: Real
    snrs: Real  # (dwell, mover)
    inflation: Real  # likewise


def fit_paths(dwells: Dwells, paths: Paths, most_steps: int) -> Fit:
    """Refine `paths` from a start within about half a cell.

    It also stops where more steps would be wasted: once two movers have collapsed onto each other, and once movers
    that lie apart only crawl. Their steps shrink fast if the model is right, so these trade one misfit for another.
    """
    dimension = dwells.aperture.moving_dimension
    state = _linearise(dwells, paths)
    step, gain, covariance = _newton_step(dwells, paths, state)
    steps, gained, crawling = 0, 0.0, False
    while steps < min(most_steps, _MAX_STEPS):
        trial = Paths(paths.parameters + step, paths.times_s)
        # Between movers that overlap the likelihood has long flat valleys, so small steps there prove less.
        apart = state.inflation.max() < OVERLAPPING
        if gain < (_SETTLED if apart else _SETTLED / 20) * len(paths) or (apart and crawling):
            paths = trial
            break
        steps, last_gain = steps + 1, gain
        tried = _linearise(dwells, trial)
        won = dimension * np.log(state.noise / tried.noise).sum()
        if won < -1 - _ROUNDING * (dwells.energies / state.noise).sum():
            step, gain = step / 4, gain / 4
            continue
        paths, state, gained = trial, tried, gained + won
        step, gain, covariance = _newton_step(dwells, paths, state)
        crawling = _CRAWL * last_gain < gain < _LITTLE * min(gained, dimension)
        if (state.inflation[state.snrs.argmax(axis=0), np.arange(len(paths))] > _HOPELESS).any():
            break
    points = paths.points(dwells)
    antenna, subcarrier, tone = factors = dwells.aperture.moving_steering(points)
    matches = _correlate(dwells.moving, antenna[:, :, None], subcarrier[:, :, None], tone[:, :, None])
    amplitudes, inflation = _solve(_gram(antenna) * _gram(subcarrier) * _gram(tone), matches[..., 0, 0, 0])
    points = points.repeat(len(amplitudes) // len(points), axis=0)
    energies = np.abs(amplitudes) ** 2
    return Fit(paths, points, factors, amplitudes, energies, inflation, covariance, state.jacobian, state.noise, steps)


def _correlate(moving: Complex, antenna: Complex, subcarrier: Complex, tone: Complex) -> Complex:
    """From factors (dwell, mover, variant, index) to (dwell, mover, tone, antenna, subcarrier) by their variants."""
    count, antennas, subcarriers, symbols = moving.shape
    _, movers, variants, _ = tone.shape
    tones = as_real_matrix(tone.conj().reshape(-1, movers * variants, symbols).mT)
    gated = np.ascontiguousarray(times(moving.reshape(count, -1, symbols), tones).mT)
    gated = gated.reshape(count, movers, -1, subcarriers) @ subcarrier.astype(np.complex64).conj().mT
    return np.asarray(antenna.conj()[:, :, None] @ gated.reshape(count, movers, variants, antennas, -1))


def _gram(vectors: Complex) -> Complex:
    return np.asarray(vectors.conj() @ vectors.mT)


def _solve(gram: Complex, matches: Complex) -> tuple[Complex, Real]:
    """The amplitudes (dwell, mover) and their inflation."""
    inverse = np.linalg.inv(gram + _RIDGE * _identity(gram.shape[-1]))
    inflation = np.abs(inverse.diagonal(axis1=1, axis2=2)).repeat(len(matches) // len(gram), axis=0)
    return (inverse @ matches[..., None])[..., 0], inflation


def _linearise(dwells: Dwells, paths: Paths) -> _Linearised:
    count, dimension = len(paths), dwells.aperture.moving_dimension
    points, jacobian = paths.points_with_jacobian(dwells)
    pairs = dwells.aperture.moving_steering_with_slopes(points)
    products = _correlate(dwells.moving, *pairs)
    matches = products[:, :, _ORDERS[:, 2], _ORDERS[:, 0], _ORDERS[:, 1]].mT.reshape(-1, 4 * count)
    antenna, subcarrier, tone = (
        _gram(pair.reshape(len(pair), 2 * count, -1)).take(rows, axis=2).take(rows, axis=1)
        for pair, rows in zip(pairs, _variant_rows(count), strict=True)
    )
    gram = antenna * subcarrier * tone
    amplitudes, inflation = _solve(gram[:, :count, :count], matches[:, :count])
    left = np.maximum(dwells.energies - np.vecdot(matches[:, :count], amplitudes).real, _ROUNDING * dwells.energies)
    noise = np.maximum(left / max(dimension - count, 1), dwells.least_noise)
    return _Linearised(gram, matches, jacobian, noise, np.abs(amplitudes) ** 2 / noise[:, None], inflation)


def _newton_step(dwells: Dwells, paths: Paths, state: _Linearised) -> tuple[Real, float, Real]:
    """The step (mover, parameter), the gain in log-likelihood that it promises, and each mover's covariance."""
    count, size = paths.parameters.shape
    seen = state.snrs >= np.minimum(state.snrs.max(axis=0), _SEEN)
    rows = seen.any(axis=1).nonzero()[0]
    gradient, fisher = _information(state, rows, seen[rows])

    # From each dwell's points to the parameters, ordered (mover, parameter).
    cells, jacobian = dwells.aperture.cells, state.jacobian
    if paths.moves:
        jacobian = jacobian[rows]
        chain = (jacobian.swapaxes(1, 2)[:, :, :, None] * _identity(count)[:, :, None]).reshape(
            len(rows), 3 * count, -1
        )
        stacked = chain.reshape(-1, count * size)
        gradient, fisher = gradient.ravel() @ stacked, stacked.T @ (fisher @ chain).reshape(stacked.shape)
    else:
        gradient = gradient.sum(axis=0).reshape(3, count).T.ravel()
        fisher = fisher.sum(axis=0).reshape(3, count, 3, count).transpose(1, 0, 3, 2).reshape(3 * count, -1).copy()

    prior = paths.prior_precision(dwells.aperture)
    gradient = gradient - (prior * paths.parameters).ravel()
    diagonal = fisher.reshape(-1)[:: count * size + 1].reshape(count, size)
    diagonal += prior + _RIDGE * np.abs(diagonal)
    # No point is less certain than a cell, which also settles what the data cannot: one antenna's angle.
    diagonal[:, :3] += cells**-2
    covariance = np.linalg.inv(fisher)
    step = (covariance @ gradient).reshape(count, size)
    lengths = (np.abs(jacobian @ step[:, :, None])[..., 0] / cells).max(axis=-1) * seen[rows]
    shrink = _LONGEST_STEP_CELLS / lengths.max(axis=0, initial=_LONGEST_STEP_CELLS)
    blocks = covariance.reshape(count, size, count, size).diagonal(axis1=0, axis2=2).transpose(2, 0, 1)
    return step * shrink[:, None], float(gradient @ step.ravel()) / 2, blocks


def _information(state: _Linearised, rows: Index, seen: Mask) -> tuple[Real, Real]:
    """The gradient and the Fisher matrix over the points (axis, mover) of some dwells, with the amplitudes eliminated.

    Each mover is left out of the dwells that do not see it.
    """
    count = seen.shape[1]
    gram, matches = state.gram if len(state.gram) == 1 else state.gram[rows], state.matches[rows]
    own = gram[:, :count] * seen[:, :, None]
    square = own[:, :, :count] * seen[:, None] + (~seen + _RIDGE)[:, :, None] * _identity(count)
    cross = own[:, :, count:]
    solved = np.linalg.solve(square, np.concatenate([(matches[:, :count] * seen)[..., None], cross], axis=2))
    explained = cross.conj().mT @ solved
    amplitudes = np.concatenate([solved[:, :, 0]] * 3, axis=1)
    weights = amplitudes.conj() * (2 / state.noise[rows, None])
    gradient = (weights * (matches[:, count:] - explained[:, :, 0])).real
    return gradient, (weights[:, :, None] * (gram[:, count:, count:] - explained[:, :, 1:]) * amplitudes[:, None]).real


@cache
def _variant_rows(count: int) -> list[Index]:
    """For each axis, where the vectors (kind, mover) lie among its factors (mover, variant)."""
    return [(2 * np.arange(count) + orders[:, None]).ravel() for orders in _ORDERS.T]


@cache
def _identity(count: int) -> Mask:
    return np.eye(count, dtype=bool)
