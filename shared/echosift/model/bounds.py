"""The Cramér-Rao bound on the movers' angle, range and radial velocity, from one dwell.

With mean μ(η) and circular Gaussian noise of variance σ², the Fisher matrix is (2/σ²) Re(JᴴJ), J = ∂μ/∂η. The complex
amplitudes and the clutter are nuisance parameters. The bound is the inverse of the Fisher matrix of what is left of
the movers' columns once the nuisance columns are projected out, which is the inverse of the Schur complement.

The amplitude is free, so the transmit gain's slope carries no information within one dwell. Each of the
radio's `rx_groups` has an amplitude of its own. The clock is taken as known.
"""

from typing import Literal

import numpy as np
import scipy

from echosift.arrays import Complex, Real
from echosift.errors import InputError
from echosift.model.antennas import Antennas
from echosift.model.aperture import SINE, VELOCITY, Aperture
from echosift.model.grid import Grid
from echosift.model.simulator import Simulator, coefficients_of
from echosift.model.steering import separable
from echosift.schemas.scenario import Scenario

_MAX_JACOBIAN_ENTRIES = 2**27


def cramer_rao_bound(scenario: Scenario, clutter: Literal["static", "scatterers"] = "static") -> Real:
    """Root bounds (mover, 3) on angle in degrees, range in metres and radial velocity in m/s.

    Range and velocity are a report's: half the path from the transmitter, and half the rate at which it shortens.
    Each mover's bound is from the dwell that lights it best, with the scene as at time zero. The grid is the scenario's
    with the first sweep's schedule, and the data symbols count with their mean power. With `clutter="static"` the
    clutter is anything constant over symbols. With `"scatterers"` each scatterer has an unknown angle, range and
    amplitude; that is tighter for sparse scenes, and the same once the scatterers span the static subspace.
    """
    if scenario.snr_db is None:
        raise InputError("the bound needs the scenario's snr_db")
    if clutter not in ("static", "scatterers"):
        raise InputError(f"clutter is 'static' or 'scatterers', not {clutter!r}")
    simulator = Simulator(scenario.changed(frozen=True, exact_delays=None))
    aperture, points = simulator.aperture_of(0), simulator.starting_points
    amplitudes = simulator.amplitudes(coefficients_of(scenario.movers), points)
    static_points, static_coefficients = simulator.scatterers
    static_amplitudes = simulator.amplitudes(static_coefficients, static_points)
    best_beams = np.array([truth.beam_index for truth in simulator.truth()], int)
    bounds = np.full((len(points), 3), np.inf)
    for beam in set(best_beams.tolist()):
        # Magnitudes only scale columns, so they are put back at the end; phases do shape the bound.
        grid = aperture.grid(beam)
        scatterers = (
            _echoes(simulator, grid, static_points, static_amplitudes[beam], 1) if clutter == "scatterers" else None
        )
        echoes = _echoes(simulator, grid, points, amplitudes[beam], scenario.symbol_count)
        variances = _variances(aperture.antennas, grid, echoes, scatterers)
        snrs = 10 ** (scenario.snr_db / 10) * np.abs(amplitudes[beam]) ** 2
        own = (best_beams == beam) & (snrs > 0)
        bounds[own] = np.sqrt(variances[own] / snrs[own, None])
        if not scenario.frozen and scenario.exact_delays is not False:
            bounds[own] /= [1 + grid.centre, 1, 1 + grid.centre]  # the slopes of the grid's own frequencies
    bounds[:, SINE] = np.degrees(bounds[:, SINE] / np.maximum(np.sqrt(1 - points[:, SINE] ** 2), 1e-300))
    return bounds


def lone_point_variances(aperture: Aperture, points: Real) -> Real:
    """The bound (point, 3) on lone points in static clutter, at unit integrated SNR, on a grid without gaps."""
    grid = aperture.grids[0]
    symbol = separable(aperture.antennas, grid, points)[VELOCITY]
    tone, slope = (each - each.mean(axis=-1, keepdims=True) for each in (symbol, symbol * grid.slopes[1]))
    energy = np.maximum(np.vecdot(tone, tone).real, 1e-300)
    across = slope - tone * (np.vecdot(tone, slope) / energy)[:, None]
    spreads = np.broadcast_arrays(
        aperture.antennas.spread[0, 0], grid.spread[0, 0], np.vecdot(across, across).real / energy
    )
    return np.asarray(0.5 / np.maximum(np.stack(spreads, axis=-1), 1e-300))


def _echoes(simulator: Simulator, grid: Grid, points: Real, amplitudes: Complex, symbol_count: int) -> Complex:
    """(point, antenna, subcarrier, symbol) with the amplitudes' phases and unit magnitude."""
    antennas = simulator.aperture.antennas
    columns = (6 + 2 * len(antennas.groups)) * len(points)
    if columns * antennas.count * len(grid.places) * symbol_count > _MAX_JACOBIAN_ENTRIES:
        raise InputError("too many reflectors to compute this form of the bound for a dwell of this size")
    antenna, subcarrier, symbol = separable(simulator.whole_row, grid, points)
    phases = np.exp(1j * np.angle(amplitudes))
    return np.asarray(np.einsum("k,km,kl,kp->kmlp", phases, antenna, subcarrier, symbol[:, :symbol_count]))


def _variances(antennas: Antennas, grid: Grid, echoes: Complex, scatterers: Complex | None) -> Real:
    """The bound's diagonal (mover, 3) at unit noise variance."""
    across = antennas.slopes[0]  # from each group's own centre: its amplitude absorbs the rest
    slopes = across[:, None, None], grid.slopes[0][:, None], grid.slopes[1] + antennas.lateness[:, None, None]
    amplitudes = [part * member[:, None, None] * echoes for member in antennas.groups for part in (1, 1j)]
    columns = np.stack([1j * slope * echoes for slope in slopes] + amplitudes, axis=1)
    columns = columns.reshape(-1, *echoes.shape[1:])
    means = np.vecdot(grid.weights, columns) / np.maximum(grid.subcarrier_weights, 1e-300)
    moving = ((columns - means[..., None]) * grid.gains).reshape(len(columns), -1)
    fisher = 2 * (moving.conj() @ moving.T).real
    if scatterers is not None:
        lengths = np.sqrt(grid.subcarrier_weights)
        kept = _outside_scatterers(antennas, grid, _as_real(means * lengths), scatterers[..., 0] * lengths)
        fisher += 2 * kept @ kept.T
    scale = np.sqrt(np.diag(fisher))
    seen = scale > 0
    variances = np.full(len(scale), np.inf)
    try:
        inverse = np.linalg.inv(fisher[np.ix_(seen, seen)] / np.outer(scale[seen], scale[seen]))
    except np.linalg.LinAlgError:
        raise InputError("the movers cannot be told apart, so their bound is infinite") from None
    variances[seen] = np.diag(inverse) / scale[seen] ** 2
    return variances.reshape(len(echoes), -1)[:, :3]


def _outside_scatterers(antennas: Antennas, grid: Grid, rows: Real, echoes: Complex) -> Real:
    """The part of static real vectors that no change of the scatterers' parameters could make."""
    if not len(echoes):
        return rows
    slopes = antennas.slopes[0, :, None] * antennas.cells[0], grid.slopes[0] * grid.cells[0]
    amplitudes = [part * member[:, None] * echoes for member in antennas.groups for part in (1, 1j)]
    nuisance = np.concatenate([*amplitudes, *(1j * slope * echoes for slope in slopes)])
    basis = scipy.linalg.orth(_as_real(nuisance).T)
    return np.asarray(rows - rows @ basis @ basis.T)


def _as_real(vectors: Complex) -> Real:
    rows = vectors.reshape(len(vectors), -1)
    return np.hstack([rows.real, rows.imag])
