"""The joint maximum-likelihood fit of all movers to all dwells, by Gauss-Newton steps.

Each mover has a free complex amplitude in each dwell, and each dwell its own noise variance; both are solved for at
every step. All inner products between steering vectors are products of three short ones, one an axis.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Complex, Index, Mask, Real, as_real_matrix, times
from echosift.dsp.coherent.paths import Paths, prior_precision
from echosift.dsp.region import region_of
from echosift.dsp.sweep import Dwells
from echosift.model.aperture import Aperture
from echosift.model.phasors import Factors, superpose

OVERLAPPING = 1.25  # the inflation from which two movers share an echo
COLLAPSED = 12.0  # the inflation of two movers about 0.16 of a cell apart, which are taken for one
_MAX_STEPS = 20
_SETTLED = 0.5  # a step that gains less log-likelihood than this for each mover is taken as the last
_NEGLIGIBLE = 1.0  # a last step that gains less than this in all leaves the echoes as they were
_MARGINAL = 2.0  # times the threshold
_HOPELESS = 150.0  # a true pair that is barely resolved can overshoot to an inflation of 70 on its way
_CRAWL = 0.25  # of the last step's gain
_LITTLE = 0.03  # of the gain so far, and of the residual
_LONGEST_STEP_CELLS = 0.3
_SEEN = 6.0  # below this SNR a dwell would add more noise than information about a mover
_RIDGE = 1e-12
_ROUNDING = 1e-6  # of a dwell's energy, in single precision


class Fit(NamedTuple):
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


class _Linearised(NamedTuple):
    """Inner products with each other and the data: of every steering vector, and then of the slopes (mover, axis)."""

    gram: Complex
    matches: Complex
    pairs: Complex  # the factors and their slopes
    jacobian: Real
    inverse: Complex  # of the steering vectors' own products
    amplitudes: Complex  # (dwell, mover)
    snrs: Real  # likewise
    inflation: Real  # (dwell or 1, mover)
    apart: bool  # no movers overlap
    noise: Real
    rounded: bool  # in some dwell, rounding hides the noise


def fit_paths(dwells: Dwells, paths: Paths, most_steps: int) -> Fit:
    """Refine `paths` from a start within about half a cell.

    It also stops where more steps would be wasted: once two movers have collapsed onto each other, and once movers
    that lie apart only crawl. Their steps shrink fast if the model is right, so these trade one misfit for another.
    """
    dimension = dwells.aperture.moving_dimension
    state = _linearise(dwells, paths)
    step, gain, covariance = _newton_step(dwells, paths, state)
    steps, gained, crawling, stale = 0, 0.0, False, False
    while steps < min(most_steps, _MAX_STEPS):
        trial = Paths(paths.parameters + step, paths.times_s)
        # Between movers that overlap the likelihood has long flat valleys, so small steps there prove less.
        if gain < (_SETTLED if state.apart else _SETTLED / 20) * len(paths) or (state.apart and crawling):
            paths, stale = trial, gain > _NEGLIGIBLE or _needs_exact_echoes(dwells, state)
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
        if not state.apart and _is_hopeless(state):
            break
    points = paths.points(dwells)
    factors, amplitudes, inflation = dwells.aperture.split(state.pairs[:, :, 0]), state.amplitudes, state.inflation
    if stale:
        antenna, subcarrier, tone = factors = dwells.aperture.moving_steering(points)
        matches = _correlate(dwells.moving, *(each.conj()[:, :, None] for each in factors))
        gram = (antenna.conj() @ antenna.mT) * (subcarrier.conj() @ subcarrier.mT) * (tone.conj() @ tone.mT)
        _, amplitudes, inflation = _solve(gram, matches)
    points, inflation = (each.repeat(len(amplitudes) // len(each), axis=0) for each in (points, inflation))
    energies = np.square(np.abs(amplitudes))
    return Fit(paths, points, factors, amplitudes, energies, inflation, covariance, state.jacobian, state.noise, steps)


def _needs_exact_echoes(dwells: Dwells, state: _Linearised) -> bool:
    """Where what they leave would count: near the threshold, or for an estimate of jitter, which feeds on it."""
    if state.rounded or not state.apart or dwells.jittery:
        return True
    threshold = region_of(dwells.aperture).threshold(dwells.aperture.moving_dimension)
    return bool(state.snrs.max(axis=0).min() < _MARGINAL * threshold)


def _is_hopeless(state: _Linearised) -> bool:
    rows = state.snrs.argmax(axis=0) % len(state.inflation)
    return bool(state.inflation[rows, np.arange(len(rows))].max() > _HOPELESS)


def _correlate(moving: Complex, antenna: Complex, subcarrier: Complex, tone: Complex) -> Complex:
    """From conjugate factors (dwell, mover, variant, index) to each dwell's matches, in order of mover and then of the
    tone's, the antenna's and the subcarrier's variant."""
    count, antennas, subcarriers, symbols = moving.shape
    _, movers, variants, _ = tone.shape
    tones = as_real_matrix(tone.reshape(-1, movers * variants, symbols).mT)
    gated = np.ascontiguousarray(times(moving.reshape(count, -1, symbols), tones).mT)
    gated = gated.reshape(count, movers, -1, subcarriers) @ subcarrier.astype(np.complex64).mT
    return np.asarray(antenna[:, :, None] @ gated.reshape(count, movers, variants, antennas, -1)).reshape(count, -1)


def _solve(gram: Complex, matches: Complex) -> tuple[Complex, Complex, Real]:
    """The inverse, the amplitudes (dwell, mover) and their inflation."""
    inverse = np.linalg.inv(gram + _ridge(gram.shape[-1]))
    return inverse, np.matvec(inverse, matches), np.abs(inverse.diagonal(axis1=1, axis2=2))


def _linearise(dwells: Dwells, paths: Paths) -> _Linearised:
    aperture, count = dwells.aperture, len(paths)
    points, jacobian = paths.points_with_jacobian(dwells)
    pairs = aperture.moving_steering_with_slopes(points)
    conjugates, (wanted, *entries) = pairs.conj(), _layout(count)
    matches = _correlate(dwells.moving, *aperture.split(conjugates)).take(wanted, axis=1)
    lefts, rights = (aperture.split(each.reshape(len(pairs), 2 * count, -1)) for each in (conjugates, pairs))
    antenna, subcarrier, tone = (
        (left @ right.mT).reshape(len(pairs), -1).take(own, axis=1)
        for left, right, own in zip(lefts, rights, entries, strict=True)
    )
    gram = antenna * subcarrier * tone
    inverse, amplitudes, inflation = _solve(gram[:, :count, :count], matches[:, :count])
    freedom = max(aperture.moving_dimension - count, 1)
    measured = (dwells.energies - np.vecdot(matches[:, :count], amplitudes).real) / freedom
    noise = np.maximum(np.maximum(measured, _ROUNDING / freedom * dwells.energies), dwells.least_noise)
    snrs = np.square(np.abs(amplitudes)) / noise[:, None]
    apart, rounded = not np.count_nonzero(inflation >= OVERLAPPING), bool(np.count_nonzero(noise > measured))
    return _Linearised(gram, matches, pairs, jacobian, inverse, amplitudes, snrs, inflation, apart, noise, rounded)


def _newton_step(dwells: Dwells, paths: Paths, state: _Linearised) -> tuple[Real, float, Real]:
    """The step (mover, parameter), the gain in log-likelihood that it promises, and each mover's covariance."""
    count, size = paths.parameters.shape
    seen = state.snrs >= np.minimum(state.snrs.max(axis=0), _SEEN)
    gradient, fisher = _information(state, seen)
    if paths.moves:  # from each dwell's points to the parameters
        chain = (state.jacobian[:, :, :, None] * np.eye(count)[:, None, :, None]).reshape(len(seen), 3 * count, -1)
        stacked = chain.reshape(-1, count * size)
        gradient, fisher = gradient.ravel() @ stacked, stacked.T @ (fisher @ chain).reshape(stacked.shape)
    else:
        gradient, fisher = gradient.sum(axis=0), fisher.sum(axis=0)

    prior, scale, least = _priors(dwells.aperture, count, size)
    gradient -= prior * paths.parameters.ravel()
    covariance = np.linalg.inv(fisher * scale + least)
    step = covariance.dot(gradient)
    gain, step = float(gradient.dot(step)) / 2, step.reshape(count, size)
    moves = np.matvec(state.jacobian, step) * seen[..., None] if paths.moves else step[None]
    lengths = np.abs(moves / dwells.aperture.cells)
    if np.count_nonzero(lengths > _LONGEST_STEP_CELLS):
        step *= _LONGEST_STEP_CELLS / lengths.max(axis=(0, 2), initial=_LONGEST_STEP_CELLS)[:, None]
    return step, gain, covariance.reshape(count, size, count, size).diagonal(axis1=0, axis2=2).transpose(2, 0, 1)


def _information(state: _Linearised, seen: Mask) -> tuple[Real, Real]:
    """Each dwell's gradient and Fisher matrix over the points (mover, axis), with the amplitudes eliminated.

    A dwell says nothing of a mover that it does not see. Nor may that mover's amplitude blur a neighbour there.
    """
    count, gram, inverse, amplitudes = seen.shape[1], state.gram, state.inverse, state.amplitudes
    if not state.apart and not seen.all():
        both = seen[:, :, None] & seen[:, None]
        inverse, amplitudes, _ = _solve(
            np.where(both, gram[:, :count, :count], np.eye(count)), state.matches[:, :count] * seen
        )
        inverse *= both
    cross = gram[:, count:, :count]
    left = state.matches[:, count:] - np.matvec(cross, amplitudes)
    reduced = gram[:, count:, count:] - cross @ (inverse @ gram[:, :count, count:])
    amplitudes = (amplitudes * seen).repeat(3, axis=1)
    weights = amplitudes.conj() * (2 / state.noise)[:, None]
    return (weights * left).real, (weights[:, :, None] * reduced * amplitudes[:, None]).real


@lru_cache(maxsize=256)
def _priors(aperture: Aperture, count: int, size: int) -> tuple[Real, Real, Real]:
    """The parameters' prior precision about zero, and a factor and a term that make the Fisher matrix invertible."""
    prior = np.tile(prior_precision(aperture)[:size], count)
    # No point is less certain than a cell, which also settles what the data cannot: one antenna's angle.
    within_a_cell = np.tile(np.pad(aperture.cells**-2, (0, size - 3)), count)
    return prior, 1 + _ridge(count * size), np.diag(prior + within_a_cell)


@lru_cache(maxsize=32)
def _layout(count: int) -> list[Index]:
    """Where each vector's match lies among `_correlate`'s, and then each pair's product among each axis's."""
    movers = np.concatenate([np.arange(count), np.arange(count).repeat(3)])
    variants = np.hstack([np.zeros((3, count), int), np.tile(np.eye(3, dtype=int), count)])  # (axis, vector)
    rows = 2 * movers + variants
    return [8 * movers + np.array([2, 1, 4]) @ variants, *(2 * count * rows[:, :, None] + rows[:, None])]


@lru_cache(maxsize=64)
def _ridge(count: int) -> Real:
    return _RIDGE * np.eye(count)
