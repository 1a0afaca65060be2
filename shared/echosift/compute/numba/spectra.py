"""The transforms that each new schedule needs of its own weights, for symbols that start on whole intervals."""

import math

import numpy as np

from echosift.arrays import Array, Complex, Index, Real, phasor
from echosift.compute.layout import MapLayout
from echosift.compute.numba.kernels import fft, maps, spectra
from echosift.compute.numba.kernels.memory import aligned, workspace
from echosift.compute.numba.kernels.nufft import Nufft, nufft
from echosift.compute.numba.kernels.simd import LANES, RUN, whole_runs
from echosift.model.grid import Grid


def spread(dwell: Complex, gains: Real, band: Nufft) -> Complex:
    """Channels times some gains, onto the band's lattice: (channel, run of points, symbol, lane)."""
    channels, subcarriers, symbols = dwell.shape
    out = aligned((channels, math.ceil(len(band.slots) / LANES), symbols, LANES), np.complex64)
    dwell = np.ascontiguousarray(dwell)
    maps.spread(dwell, np.ascontiguousarray(gains), band, workspace(subcarriers), workspace(LANES), out)
    return out


def sampled_ambiguity(grid: Grid, shape: tuple[int, int], first: int, count: int) -> Real:
    """As `model.ambiguity.sampled`, for one state, whole places, and a shape whose factors are 2 and 3."""
    rows, columns = shape
    band = nufft(-grid.places, True, rows, 0, rows)
    times = nufft(np.rint(grid.steps), True, columns, first, columns)
    wanted = np.arange(whole_runs(count)) % columns
    times = times._replace(bins=times.bins[wanted], scales=times.scales[wanted] / np.float32(grid.total_weight))

    (weights,) = spread(grid.gains[None].astype(np.complex64), grid.gains, band)
    by_velocity = aligned((len(weights) * LANES, 2, len(wanted)), np.float32)
    maps.doppler(weights, times, workspace(columns), workspace(LANES), by_velocity)
    levels = np.empty((rows, count), np.float32)
    spectra.range_powers(by_velocity, band, workspace(rows), levels)
    return levels


def in_clutter(grid: Grid, layout: MapLayout, streams: Complex | Real, band: Index | slice) -> Complex:
    """(column, stream, stream): the products of what the clutter takes of each column's echo, on some subcarriers."""
    size = layout.sizes[1]
    plan = fft.plan(size)
    slots = np.rint(grid.steps).astype(np.intp) % size * RUN
    channels = _in_lanes(streams.conj() * grid.clutter[:, None, band], np.complex64)
    bend = _in_lanes(np.outer(grid.offsets[band], grid.doppler_slopes), np.float32)
    half_a_column = phasor(-np.pi / size * grid.steps)[:, None]  # by which all lie off the transform's bins
    work = workspace(len(streams) * (size + 1)).reshape(len(streams), -1)

    parts = []
    for hypothesis in layout.hypotheses:
        bins = plan.order[(math.floor(hypothesis.first) + np.arange(hypothesis.columns)) % size]
        turns = phasor(np.float32(-hypothesis.migration_mps) * bend) * half_a_column
        sums = np.zeros((len(bins), len(streams), len(streams), LANES), np.complex64)
        spectra.doppler_products(channels, turns, slots, plan, bins, work, sums)
        parts.append(sums.sum(axis=-1, dtype=complex))
    return np.concatenate(parts)


def _in_lanes(values: Complex | Real, dtype: type) -> Array:
    """(..., subcarrier, symbol) to (..., run of subcarriers, symbol, lane)."""
    *batch, subcarriers, symbols = values.shape
    whole: Array = np.zeros((*batch, whole_runs(subcarriers), symbols), dtype)
    whole[..., :subcarriers, :] = values
    return np.ascontiguousarray(whole.reshape(*batch, -1, LANES, symbols).mT)
