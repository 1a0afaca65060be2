"""The joint maximum-likelihood fit of all movers to all dwells, by Gauss-Newton steps.

Each mover has a free complex amplitude in each dwell, and each dwell its own noise variance; both are solved for at
every step. All inner products between steering vectors are products of three short ones, one an axis.
"""

from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex, Real
from echosift.dsp.coherent.paths import Paths
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import Aperture, Factors, superpose

_MAX_STEPS = 20
_SETTLED = 0.5  # a step that gains less log-likelihood than this for each mover is taken as the last
_OVERLAP = 0.4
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
    inflation: Real  # (dwell, mover): an amplitude's variance over the noise's; above 1 where movers overlap
    covariance: Real  # (mover, parameter, parameter)
    noise: Real  # (dwell,) the variance that the covariance assumes
    steps: int

    @property
    def energies(self) -> Real:
        return np.asarray(np.abs(self.amplitudes) ** 2)

    def residual(self, moving: Complex) -> Complex:
        echoes = superpose(self.amplitudes.astype(np.complex64), self.factors)
        return np.subtract(moving, echoes, out=echoes)


@dataclass(frozen=True)
class _Linearised:
    """Inner products of the steering vectors and their slopes, ordered (kind, mover), with each other and the data."""

    gram: Complex
    matches: Complex
    amplitudes: Complex
    noise: Real

    @property
    def is_apart(self) -> bool:
        """Between movers that overlap the likelihood has long flat valleys, so small steps there prove less."""
        count = self.amplitudes.shape[1]
        return bool(np.abs(self.gram[:, :count, :count] - np.eye(count)).max() < _OVERLAP)


def fit_paths(dwells: Dwells, paths: Paths, most_steps: int) -> Fit:
    """Refine `paths` from a start within about half a cell."""
    aperture = dwells.aperture
    state = _linearise(dwells, paths)
    step, gain, covariance = _newton_step(dwells, paths, state)
    steps = 0
    while steps < min(most_steps, _MAX_STEPS):
        trial = Paths(paths.parameters + step, paths.times_s)
        if gain < (_SETTLED if state.is_apart else _SETTLED / 20) * len(paths):
            paths = trial
            break
        steps += 1
        tried = _linearise(dwells, trial)
        loss = aperture.moving_dimension * np.log(tried.noise / state.noise).sum()
        if loss > 1 + _ROUNDING * (dwells.energies / state.noise).sum():
            step, gain = step / 4, gain / 4
        else:
            paths, state = trial, tried
            step, gain, covariance = _newton_step(dwells, paths, state)
    points = paths.points(dwells)
    factors = aperture.moving_steering(points)
    inverse = np.linalg.inv(_gram(*factors) + _RIDGE * np.eye(len(paths)))
    matches = _correlate(dwells.moving, *(factor[:, :, None] for factor in factors))
    amplitudes = (inverse @ matches[..., 0, 0])[..., 0]
    inflation = np.broadcast_to(np.abs(np.diagonal(inverse, axis1=1, axis2=2)), amplitudes.shape)
    return Fit(
        paths,
        np.broadcast_to(points, (*amplitudes.shape, 3)),
        factors,
        amplitudes,
        inflation,
        covariance,
        state.noise,
        steps,
    )


def _correlate(moving: Complex, antenna: Complex, subcarrier: Complex, tone: Complex) -> Complex:
    """Factors are (dwell, mover, variant, index).

    The result is (dwell, mover, tone, antenna, subcarrier)."""
    count, antennas, subcarriers, symbols = moving.shape
    _, movers, variants, _ = tone.shape
    tones = tone.conj().astype(np.complex64).reshape(-1, movers * variants, symbols)
    gated = tones @ moving.reshape(count, -1, symbols).swapaxes(1, 2)
    gated = gated.reshape(count, movers, -1, subcarriers) @ subcarrier.conj().astype(np.complex64).swapaxes(2, 3)
    return np.asarray(antenna.conj()[:, :, None] @ gated.reshape(count, movers, variants, antennas, -1))


def _gram(*factors: Complex) -> Complex:
    antenna, subcarrier, tone = (factor.conj() @ factor.swapaxes(1, 2) for factor in factors)
    return np.asarray(antenna * subcarrier * tone)


def _with_slopes(aperture: Aperture, points: Real) -> list[Complex]:
    """Each axis's factor and its derivative, (dwell, mover, 2, index)."""
    pairs: list[Complex] = []
    for factor, rates in zip(aperture.moving_steering(points), aperture.slopes, strict=True):
        pairs.append(factor[:, :, None] * np.array([np.ones_like(rates), 1j * rates]))
    # What was projected out of the tone has a slope too. The part along the tone only changes the free amplitude.
    tone, slope = pairs[2][:, :, 0], pairs[2][:, :, 1]
    phasors = np.exp(1j * points[..., 2:] * aperture.slopes[2])
    scale = np.vecdot(tone, phasors)[..., None]
    slope[:] = aperture.without_clutter(1j * aperture.slopes[2] * phasors / np.where(scale == 0, 1, scale))
    slope -= tone * np.vecdot(tone, slope)[..., None]
    return pairs


def _linearise(dwells: Dwells, paths: Paths) -> _Linearised:
    count, dimension = len(paths), dwells.aperture.moving_dimension
    pairs = _with_slopes(dwells.aperture, paths.points(dwells))
    products = _correlate(dwells.moving, *pairs)
    matches = products[:, :, _ORDERS[:, 2], _ORDERS[:, 0], _ORDERS[:, 1]].swapaxes(1, 2).reshape(-1, 4 * count)
    gram = np.ones((1, 1, 1), complex)
    for pair, orders in zip(pairs, _ORDERS.T, strict=True):
        flat = pair.reshape(len(pair), 2 * count, -1)
        rows = (2 * np.arange(count) + orders[:, None]).ravel()
        gram = gram * (flat.conj() @ flat.swapaxes(1, 2)).take(rows, axis=1).take(rows, axis=2)
    amplitudes = (np.linalg.inv(gram[:, :count, :count] + _RIDGE * np.eye(count)) @ matches[:, :count, None])[..., 0]
    left = np.maximum(dwells.energies - np.vecdot(matches[:, :count], amplitudes).real, _ROUNDING * dwells.energies)
    return _Linearised(gram, matches, amplitudes, np.maximum(left / max(dimension - count, 1), dwells.least_noise))


def _newton_step(dwells: Dwells, paths: Paths, state: _Linearised) -> tuple[Real, float, Real]:
    """The step (mover, parameter), the gain in log-likelihood that it promises, and each mover's covariance."""
    count, size = paths.parameters.shape
    snrs = np.abs(state.amplitudes) ** 2 / state.noise[:, None]
    seen = (snrs > _SEEN) | (snrs == snrs.max(axis=0))
    rows = np.flatnonzero(seen.any(axis=1))
    gram, jacobian = (each if len(each) == 1 else each[rows] for each in (state.gram, paths.jacobian(dwells)))
    seen, matches = seen[rows], state.matches[rows]

    # Eliminate the amplitudes, with each mover left out of the dwells that do not see it.
    own = gram[:, :count, :count] * (seen[:, :, None] & seen[:, None, :]) + (~seen + _RIDGE)[:, :, None] * np.eye(count)
    cross = gram[:, :count, count:] * seen[:, :, None]
    solved = np.linalg.solve(own, np.concatenate([(matches[:, :count] * seen)[..., None], cross], axis=2))
    explained = cross.conj().swapaxes(1, 2) @ solved
    weights = np.tile(solved[:, :, 0], 3) * np.sqrt(2 / state.noise[rows, None])
    gradient = (weights.conj() * (matches[:, count:] - explained[:, :, 0])).real * np.sqrt(2 / state.noise[rows, None])
    fisher = (weights.conj()[:, :, None] * (gram[:, count:, count:] - explained[:, :, 1:]) * weights[:, None, :]).real

    # From each dwell's points, ordered (axis, mover), to the parameters, ordered (mover, parameter).
    if len(jacobian) == 1:
        gradient, fisher = gradient.sum(axis=0, keepdims=True), fisher.sum(axis=0, keepdims=True)
    chain = (jacobian.swapaxes(1, 2)[:, :, :, None] * np.eye(count)[:, :, None]).reshape(-1, 3 * count, count * size)
    stacked = chain.reshape(-1, count * size)
    prior = np.tile(paths.prior_precision(dwells.aperture), count)
    gradient = gradient.ravel() @ stacked - prior * paths.parameters.ravel()
    fisher = stacked.T @ (fisher @ chain).reshape(-1, count * size)

    # No point is less certain than a cell, which also settles what the data cannot: one antenna's angle.
    cells = dwells.aperture.cells
    damping = np.tile(np.concatenate([cells**-2, np.zeros(size - 3)]), count)
    covariance = np.linalg.inv(fisher + np.diag(prior + damping + _RIDGE * np.abs(np.diag(fisher))))
    step = (covariance @ gradient).reshape(count, size)
    lengths = (np.abs(jacobian @ step[:, :, None])[..., 0] / cells).max(axis=-1) * seen
    shrink = np.minimum(1, _LONGEST_STEP_CELLS / np.maximum(lengths.max(axis=0), 1e-300))
    blocks = covariance.reshape(count, size, count, size)[np.arange(count), :, np.arange(count)]
    return step * shrink[:, None], float(gradient @ step.ravel()) / 2, blocks
