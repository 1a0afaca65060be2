"""Single trials. Each depends only on its arguments, so the results do not depend on the number of workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

import numpy as np

from echosift.arrays import Real
from echosift.dsp import paper
from echosift.dsp.condition import condition
from echosift.dsp.estimate import root_music
from echosift.dsp.report import build_report
from echosift.dsp.stages import process
from echosift.dsp.sweep import Sweep
from echosift.errors import InputError
from echosift.files.layout import StoredSweep, arrange
from echosift.files.sweeps import EPOCH
from echosift.model.aperture import RANGE, SINE, VELOCITY
from echosift.model.frames import angles_of, triad
from echosift.offline import PLANNER
from echosift.schemas.radio import Radio
from echosift.schemas.report import Target
from echosift.schemas.scenario import MoverTruth, Scenario
from echosift.simulation.scoring import match, points_seen, sines_seen, unmatched
from echosift.simulation.simulator import Simulator
from echosift.simulation.sweep import SimulatedSweep

METHODS = ("coherent", "paper")
UNFILTERED = "no clutter filter"
PFAS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_ELEVATION = 3  # its column, after those of a point


@dataclass(frozen=True)
class Score:
    """Rows are movers, NaN for a miss. Columns are angle, range, velocity and elevation, in a report's units."""

    errors: Real
    stated: Real
    position_errors_m: Real
    unmatched: int


def paper_refusal(scenario: Scenario) -> str | None:
    """Why the paper method cannot take a scenario's sweeps, if it cannot."""
    simulator = _simulator(scenario)
    schedule = scenario.schedule
    stored = StoredSweep(*simulator.sweep().lossless)
    _arranged(stored, simulator, "coherent", PFAS[0])  # what neither takes stays an error
    try:
        _arranged(stored, simulator, "paper", PFAS[0])
    except InputError as error:
        return str(error).removesuffix(": use the coherent method")
    if schedule and (schedule.idle_share or schedule.band_share[0] < 1):
        return "the paper method needs a full grid, but the schedule leaves gaps in some sweeps"
    return None


def score_methods(scenario: Scenario, methods: tuple[str, ...], pfa: float, trial: int) -> dict[str, Score]:
    """Each method on the same sweep. With the paper's goes root-MUSIC without a filter, on each mover's true beam."""
    simulator = _simulator(scenario)
    sweep = simulator.sweep(trial=trial)
    stored = StoredSweep(*sweep.lossless)
    true = _points_with_elevation(simulator, sweep.truth)
    scores = {}
    for method in methods:
        targets = _targets(stored, simulator, method, pfa)
        found, stated = np.full((2, *true.shape), np.nan)
        rows = match(simulator.aperture, targets, sweep.truth)
        for mover, row in enumerate(rows):
            if row is not None:
                target = targets[row]
                found[mover] = _points_with_elevation(simulator, [target])[0]
                found[mover, RANGE] += _approach_m(simulator, trial, sweep.truth[mover], target)
                angle_std = target.angle_std_deg or np.nan
                elevation_std = target.elevation_std_deg or np.nan
                stated[mover] = angle_std, target.range_std_m, target.radial_velocity_std_mps, elevation_std
        scores[method] = _score(simulator, found, true, stated, len(unmatched(targets, rows)))
    if "paper" in methods:
        scores[UNFILTERED] = _score(simulator, _unfiltered_points(simulator, sweep), true, np.nan * true, 0)
    return scores


def statistics(scenario: Scenario, methods: tuple[str, ...], trial: int) -> dict[str, tuple[float, int]]:
    """Each method's GLR for the first mover, or without movers its highest, under a very lenient threshold.

    Without movers, the second number says at how many of `PFAS` the method raises a false alarm.
    """
    simulator = _simulator(scenario)
    sweep = simulator.sweep(trial=trial)
    stored = StoredSweep(*sweep.lossless)

    def measure(method: str) -> tuple[float, int]:
        targets = _lenient_targets(stored, simulator, method)
        if sweep.truth:
            row = match(simulator.aperture, targets, sweep.truth)[0]
            return 0.0 if row is None else targets[row].glr, 0
        # A lower pfa only raises the threshold, so the first quiet one settles the rest.
        alarms = takewhile(lambda pfa: bool(targets and _targets(stored, simulator, method, pfa)), PFAS)
        return max((target.glr for target in targets), default=0.0), len(list(alarms))

    return {method: measure(method) for method in methods}


def beam_spectra(scenario: Scenario) -> tuple[Real, Real, Real]:
    """The beams' angles in order, and the paper's P(b) without and with its filter."""
    simulator = _simulator(scenario)
    echo = simulator.sweep().echo
    dwells = condition(_arranged(StoredSweep(echo), simulator, "paper", PFAS[0])).dwells
    raw = (np.abs(echo.astype(complex)) ** 2).sum(axis=1).mean(axis=(1, 2))
    scaled = (np.abs(dwells.moving + dwells.static[..., None]) ** 2).sum(axis=1).mean(axis=(1, 2))
    order = np.argsort(simulator.aperture.beams.sines)
    filtered = paper.beam_spectrum(dwells) * raw.sum() / scaled.sum()
    return np.degrees(np.arcsin(simulator.aperture.beams.sines[order])), raw[order], filtered[order]


_simulator = lru_cache(maxsize=2)(Simulator)


@lru_cache(maxsize=32)
def _radio(radio: Radio, method: str, pfa: float) -> Radio:
    return radio.with_processing(method=method, pfa=pfa)


def _arranged(stored: StoredSweep, simulator: Simulator, method: str, pfa: float) -> Sweep:
    return arrange(stored, _radio(simulator.radio, method, pfa), PLANNER)


def _targets(stored: StoredSweep, simulator: Simulator, method: str, pfa: float) -> list[Target]:
    return process(_arranged(stored, simulator, method, pfa), "trial", "0", EPOCH).targets


def _lenient_targets(stored: StoredSweep, simulator: Simulator, method: str) -> list[Target]:
    if method != "paper":
        return _targets(stored, simulator, method, 1.2 * PFAS[0])
    estimates = paper.estimate(
        paper.scan(condition(_arranged(stored, simulator, method, simulator.radio.processing.pfa)).dwells)
    )
    return build_report(paper.confirm(estimates, threshold=1.0), "trial", "0", EPOCH).targets


def _approach_m(simulator: Simulator, trial: int, truth: MoverTruth, target: Target) -> float:
    """How much nearer a mover has come between the truth's moment and the target's.

    They differ if another dwell saw it best, and because the data symbols' magnitudes move a dwell's middle.
    """
    if simulator.scenario.frozen:
        return 0.0
    time_s = (target.time - EPOCH).total_seconds()
    if simulator.scenario.exact_delays is False:  # the range is held for the whole dwell
        time_s = simulator.aperture_of(0, trial).times_s[target.beam_index]
    return truth.radial_velocity_mps * (time_s - truth.time_s)


def _unfiltered_points(simulator: Simulator, sweep: SimulatedSweep) -> Real:
    aperture = simulator.aperture
    points = []
    for mover in sweep.truth:
        dwell = sweep.echo[mover.beam_index]
        doppler = root_music.masked_frequency(paper.principal_vector(dwell, VELOCITY), aperture.shape[VELOCITY])
        points.append((*paper.locate(aperture, dwell, mover.beam_index, doppler), 0.0))
    return np.reshape(points, (-1, 4))


def _points_with_elevation(simulator: Simulator, rows: Sequence[Target] | Sequence[MoverTruth]) -> Real:
    """(row, 4): sine, range, velocity and elevation sine. An array without height sees all in the x-y plane."""
    elevation_sines = sines_seen(rows)[:, 1] if simulator.radio.has_height else np.zeros(len(rows))
    return np.column_stack([points_seen(rows), elevation_sines])


def _score(simulator: Simulator, found: Real, true: Real, stated: Real, false_count: int) -> Score:
    errors = np.empty(true.shape)
    sines = [SINE, _ELEVATION]
    errors[:, :_ELEVATION] = simulator.aperture.separation(found[:, :_ELEVATION], true[:, :_ELEVATION])
    found_angles = angles_of(found[:, sines])
    true_angles = angles_of(true[:, sines])
    errors[:, sines] = np.degrees(np.subtract(found_angles, true_angles)).T
    found_place = (true + errors)[:, RANGE, None] * triad(*found_angles)[:, 0]
    positions = np.linalg.norm(found_place - true[:, RANGE, None] * triad(*true_angles)[:, 0], axis=-1)
    if not simulator.aperture.gives_angle:
        errors[:, SINE] = np.nan
        positions = np.abs(errors[:, RANGE])
    return Score(errors, stated, positions, false_count)
