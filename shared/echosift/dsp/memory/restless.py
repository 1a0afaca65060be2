"""Learns the clutter that moves but stays: trees, fans, turbines and rain.

Each cell keeps a running mean of its power. A body raises cells too, so only two kinds of power count as clutter:

- *Anchored.* What goes nowhere recedes as much as it approaches: its level at v is the lesser of those at v and −v.
- *Volume.* Rain drifts one way, but it fills many ranges at once: its level is the geometric mean along range.

A body is neither, however long it stays. Nor can passers-by add up to clutter, as on a road with two lanes: a cell's
mean counts only up to some multiple of its typical power, which is its geometric mean over time.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from echosift.arrays import Array, Mask, Real
from echosift.dsp import tuning
from echosift.dsp.clutter_map import ClutterMap, Raster

_FORGOTTEN_DB = 0.5  # nothing is kept once every cell's typical power is lower. It is under the map's least level


@dataclass(frozen=True, eq=False)
class RunningPower:
    raster: Raster
    excess: Array  # the mean of the power, less the noise and in its unit
    typical_db: Array  # the mean of its decibels over the noise
    weight: float  # that the last sweep had in both


def weight_of(sweep_count: int, interval_s: float) -> float:
    """The first sweeps weigh alike. Later ones push the earlier out exponentially."""
    return max(1 / sweep_count, min(interval_s / tuning.MEMORY_S, 1 / tuning.FEWEST_SWEEPS_REMEMBERED))


def updated(before: RunningPower | None, seen: ClutterMap | None, weight: float) -> RunningPower | None:
    latest = seen or before
    if latest is None:
        return None
    raster = latest.raster
    excess = np.zeros(raster.shape, np.float32)
    typical_db = np.zeros(raster.shape, np.float32)
    if before:
        excess += (1 - weight) * before.raster.resampled(before.excess, raster)
        typical_db += (1 - weight) * before.raster.resampled(before.typical_db, raster)
    if seen:
        excess += weight * (_ratios(seen.decibels) - 1)
        typical_db += weight * seen.decibels
    return RunningPower(raster, excess, typical_db, weight) if seen or typical_db.max() > _FORGOTTEN_DB else None


def clutter_map(power: RunningPower, sweep_count: int) -> ClutterMap | None:
    """None if no cell is proven to lie above the noise."""
    if sweep_count < tuning.FEWEST_SWEEPS_FOR_A_MAP:
        return None
    typical_db = power.typical_db
    sweeps = min(sweep_count, 1 / power.weight)
    least_anchored_db = _least_db(sweeps)
    least_volume_db = _least_db(sweeps * tuning.VOLUME_CELLS**0.5)
    if typical_db.max() <= least_volume_db:
        return None
    mean_db = 10 * np.log10(1 + power.excess)

    is_proven = _with_sidelobes(_both_ways(typical_db) > least_anchored_db)
    anchored_db = _both_ways(np.minimum(mean_db, typical_db + _most_over_typical_db(power.raster, is_proven)))
    is_anchored = is_proven & (anchored_db > least_anchored_db)

    along_range_db = over_best_stretch(typical_db)
    is_volume = np.minimum(along_range_db, typical_db) > least_volume_db
    volume_db = np.minimum(mean_db, along_range_db + tuning.VOLUME_SLOPE_DB)

    level_db = np.maximum(is_anchored * anchored_db, is_volume * volume_db)
    if not level_db.any():
        return None
    level_db = np.maximum(level_db, _in_gusts(power.raster, level_db))
    return ClutterMap.of(power.raster, level_db + tuning.CLUTTER_MARGIN_DB * (level_db > 0))


def _most_over_typical_db(raster: Raster, is_proven: Mask) -> Real:
    """(range, 1). Only a rotor flashes, and it fills the speeds of blades too, or else all that they alias to."""
    speeds_mps = np.abs(raster.velocities_mps)
    has_rotor = is_proven[:, speeds_mps >= min(tuning.SLOWEST_TIP_MPS, speeds_mps.max())].any(axis=1, keepdims=True)
    return np.where(has_rotor, tuning.FLASHES_OVER_TYPICAL_DB, tuning.MEAN_OVER_TYPICAL_DB).astype(np.float32)


def _with_sidelobes(cells: Mask) -> Mask:
    """(range, velocity): in any beam, and at the ranges around. A flash's sidelobes are seldom over the noise."""
    return np.asarray(scipy.ndimage.maximum_filter1d(cells.any(axis=0), tuning.VOLUME_CELLS, axis=0, mode="wrap"))


def over_best_stretch(decibels: Real) -> Real:
    """The highest mean over any stretch of ranges that holds the cell. Rain may begin anywhere."""
    means = scipy.ndimage.uniform_filter1d(decibels, tuning.VOLUME_CELLS, axis=1, mode="wrap")
    return np.asarray(scipy.ndimage.maximum_filter1d(means, tuning.VOLUME_CELLS, axis=1))


def _in_gusts(raster: Raster, level_db: Real) -> Real:
    """Wind scales the velocities of leaves and drops. It leaves a fan's lines, which are narrow, where they are."""
    broad_db = scipy.ndimage.grey_opening(level_db, size=(1, 1, 3))
    scales = tuning.GUST ** np.array([-1, -0.5, 0.5, 1])
    fastest_mps = raster.velocities_mps[-1]
    cells = [raster.velocity_cells((scale * raster.velocities_mps).clip(-fastest_mps, fastest_mps)) for scale in scales]
    return np.asarray(np.max([broad_db.take(each, axis=2) for each in cells], axis=0))


def _both_ways(values: Real) -> Real:
    return np.asarray(np.minimum(values, values[..., ::-1]))


def _least_db(samples: float) -> float:
    """The typical power of noise stays under it."""
    return float(tuning.LEAST_CLUTTER_DB + tuning.CLUTTER_PROOF_DB / samples**0.5)


def _ratios(decibels: Real) -> Real:
    return np.asarray(np.exp(decibels * np.float32(np.log(10) / 10)))
