"""GOSPA of the reference tracker on two movers that cross, with one detection in ten withheld."""

import itertools
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

import echosift
from benchmarks.common import seconds
from echosift.arrays import Real
from echosift_tracker.tracking import SensorTracker

_RUNS, _SWEEPS, _CUTOFF_M = 50, 18, 1.0
_MOVERS = [  # both pass (8, 0) after 2 s
    {"angle_deg": -14.93, "range_m": 11.64, "radial_velocity_mps": 1.953, "tangential_velocity_mps": 1.031},
    {"angle_deg": 21.8, "range_m": 5.385, "radial_velocity_mps": -1.021, "tangential_velocity_mps": -1.486},
]


def gospa(distances: Real) -> float:
    """Of order 2 with α = 2, from the distances (track, mover)."""
    costs = np.minimum(distances, _CUTOFF_M) ** 2
    return float(np.sqrt(costs[linear_sum_assignment(costs)].sum() + _CUTOFF_M**2 / 2 * np.ptp(costs.shape)))


def main() -> None:
    simulator = echosift.Simulator(echosift.load_scenario("paper").changed(movers=_MOVERS, frozen=False, snr_db=-30))
    reports = echosift.detect(np.stack([simulator.sweep(index).echo for index in range(_SWEEPS)]), simulator.radio)
    rng, scores, kept, spent = np.random.default_rng(0), [], 0, []
    for _ in range(_RUNS):
        tracker, owners = SensorTracker(itertools.count(1).__next__), set()
        for index, report in enumerate(reports):
            thinned = report.model_copy(update={"objects": [each for each in report.objects if rng.random() < 0.9]})
            tracks: list[echosift.Track] = []
            spent.append(
                seconds(partial(lambda into, update, one: into.extend(update(one)), tracks, tracker.update, thinned))
            )
            distances = np.zeros((len(tracks), 2))
            for row, track in zip(distances, tracks, strict=True):
                time_s = (track.time - reports[0].time).total_seconds()
                row[:] = np.abs(8 + (time_s - 2) * np.array([-1.62 + 1.5j, 1.5 - 1j]) - complex(track.x_m, track.y_m))
                owners |= {(track.track_id, row.argmin())} if abs(time_s - 2) > 0.4 else set()
            scores += [gospa(distances)] if index >= 5 else []
        kept += len(owners) == len({track_id for track_id, _ in owners}) == 2
    print(f"one identity each in {kept} of {_RUNS} runs; mean GOSPA from the sixth sweep {np.mean(scores):.2f} m")
    print(f"{np.median(spent) * 1e3:.1f} ms a report")
