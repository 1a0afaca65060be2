"""Default settings outdoors, on three radios: restless clutter, bodies, kinds, hovering drones and faint movers."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

import echosift
from echosift.arrays import Mask
from echosift.dsp.plan import Planner
from echosift.schemas.report import Target
from echosift.schemas.scenario import MoverTruth
from echosift.schemas.track import Kind

Keys = dict[str, Any]

_SWEEP_S = 0.1
_CLUTTER_S = 15.0
_SETTLING_S = 10.0  # false objects count from then on
_BODY_S = 4.0
_FOOTPATH_S = 8.0
_HOVER_S = 5.0
_DRAWS = 5  # of each body, and of the hovering drone at each strength
_ROTOR_SNRS_DB = 20, 25, 30
_UNDER_THRESHOLD_DB = 4, 5, 6
_FAINT_SWEEPS = 20
_EMPTY_SWEEPS = 1000
_GATE_M = 3.0  # past a body's edge. The gate is wider by `_GATE_SINE` of the range, for the error in angle
_GATE_SINE = 0.03
_GATE_MPS = 2.0


@dataclass(frozen=True)
class Rig:
    carrier_hz: float
    spacing_hz: float
    interval_s: float
    shape: tuple[int, int, int]  # antennas, subcarriers, symbols

    def __str__(self) -> str:
        return f"{self.carrier_hz / 1e9:g} GHz, {' × '.join(map(str, self.shape))}"

    def amplitude(self, snr_db: float) -> float:
        """Of an echo with that energy in a dwell, over the noise of one sample."""
        return math.sqrt(10 ** (snr_db / 10) / math.prod(self.shape))

    def scenario(self, seed: int, **things: object) -> echosift.Scenario:
        radio = {"carrier_hz": self.carrier_hz, "subcarrier_spacing_hz": self.spacing_hz}
        radio |= {"symbol_interval_s": self.interval_s, "sweep_interval_s": _SWEEP_S}
        counts = dict(zip(("antenna_count", "subcarrier_count", "symbol_count"), self.shape, strict=True))
        clutter = {"count": 40, "range_m": (10, 190), "variance": self.amplitude(45) ** 2}
        keys = {"radio": radio, "clutter": clutter, "snr_db": 0, "modulation": "none", "seed": seed}
        return echosift.Scenario.parse(keys | counts | things)


RIGS = (
    Rig(3.7e9, 600e3, 0.5e-3, (8, 64, 96)),
    Rig(10e9, 720e3, 0.25e-3, (4, 128, 128)),
    Rig(26e9, 720e3, 0.125e-3, (8, 128, 128)),
)


@dataclass(frozen=True)
class Sweep:
    """What the product made of one sweep of a scene with one body."""

    time_s: float
    own_objects: int
    false_objects: int
    own_tracks: list[echosift.SiteTrack]
    false_tracks: list[echosift.SiteTrack]


def watch(scenario: echosift.Scenario, duration_s: float) -> list[Sweep]:
    simulator = echosift.Simulator(scenario)
    simulated = (simulator.sweep(index) for index in range(round(duration_s / _SWEEP_S)))
    echoes, truths = zip(*((each.echo, each.truth[0]) for each in simulated), strict=True)
    reports = echosift.detect(np.stack(echoes), simulator.radio)
    sweeps = []
    for report, tracked, truth in zip(reports, echosift.track(reports), truths, strict=True):
        is_own = _on_body(truth, [(each.x_m or 0.0, each.y_m or 0.0) for each in report.objects])
        follows = _on_body(truth, [each.site_m[:2] for each in tracked.tracks])
        own_tracks = [track for track, is_on in zip(tracked.tracks, follows, strict=True) if is_on]
        false_tracks = [track for track in tracked.tracks if track not in own_tracks]
        sweeps.append(Sweep(tracked.time, int(is_own.sum()), int((~is_own).sum()), own_tracks, false_tracks))
    return sweeps


def _on_body(truth: MoverTruth, places: Sequence[tuple[float, float]]) -> Mask:
    """A row of antennas sees no height, and puts a body in its plane at the same range and y."""
    seen_at = math.hypot(truth.x_m, truth.z_m), truth.y_m
    distances_m = np.linalg.norm(np.reshape(places, (-1, 2)) - seen_at, axis=1)
    return np.asarray(distances_m <= truth.extent_m / 2 + _GATE_M + _GATE_SINE * truth.range_m)


def _drone(rng: np.random.Generator) -> Keys:
    blade_m = rng.uniform(0.07, 0.2)
    rotor_hz = rng.uniform(50, 90) / (2 * np.pi * blade_m)  # from the tips' speed
    rotors = {"rotors": int(rng.choice([4, 6])), "blade_m": blade_m, "rotor_hz": rotor_hz, "span_m": 3 * blade_m}
    return {"kind": "drone", "rotor_wander": rng.uniform(0.005, 0.03), "parts_db": rng.uniform(-18, -8)} | rotors


def _bird(rng: np.random.Generator) -> Keys:
    span_m = rng.uniform(0.5, 1.5)
    return {"kind": "bird", "span_m": span_m, "wingbeat_hz": 4 / span_m, "glide_share": rng.choice([0, 0.3])}


# Each one's keys, and the intervals of its speed and its height over the array.
_BODIES: dict[str, tuple[Callable[[np.random.Generator], Keys], tuple[float, float], tuple[float, float]]] = {
    "drone": (_drone, (3, 14), (5, 35)),
    "bird": (_bird, (7, 14), (5, 35)),
    "person": (lambda rng: {"kind": "person", "height_m": rng.uniform(1.5, 1.95)}, (1, 3), (-5, 0)),
    "car": (lambda rng: {"kind": "vehicle", "length_m": rng.uniform(3.5, 5.5)}, (4, 14), (-5, 0)),
    "bus": (lambda rng: {"kind": "vehicle", "length_m": rng.uniform(10, 14)}, (4, 12), (-5, 0)),
}


def _passing(rig: Rig, name: str, rng: np.random.Generator) -> Keys:
    """A mover of 25 to 40 dB, which comes or goes within 60° of the array's broadside."""
    draw_body, speeds_mps, heights_m = _BODIES[name]
    heading = np.radians(rng.uniform(-60, 60) + rng.choice([0, 180]))
    velocity = rng.uniform(*speeds_mps) * np.array([np.cos(heading), np.sin(heading), 0])
    halfway = rng.uniform((80, -25, heights_m[0]), (130, 25, heights_m[1]))
    course = {"site_m": (halfway - velocity * _BODY_S / 2).tolist(), "site_velocity_mps": velocity.tolist()}
    return course | {"body": draw_body(rng), "amplitude": rig.amplitude(rng.uniform(25, 40))}


def restless(rig: Rig) -> None:
    """A car of 28 dB drives through each scene, past its trees or its rotor."""
    places = (60, -30, 0), (66, -38, 0), (85, 22, 0), (110, -8, 0), (125, 50, 0), (150, 20, 0)
    scenes: dict[str, Keys] = {
        "six trees of 45 dB": {"trees": [{"site_m": place, "amplitude": rig.amplitude(45)} for place in places]},
        "rain of 48 dB": {"rain": {"range_m": (10, 190), "amplitude": rig.amplitude(48)}},
        "a fan of 35 dB": {"fans": [{"site_m": (80, 25, 0), "amplitude": rig.amplitude(35)}]},
        "a turbine of 45 dB": {"turbines": [{"site_m": (130, -60, 35), "amplitude": rig.amplitude(45)}]},
        "rain of 60 dB nearby": {"rain": {"range_m": (10, 60), "amplitude": rig.amplitude(60)}},
    }
    car = {"site_m": (170, 5, 0), "site_velocity_mps": (-9, 0, 0), "body": "vehicle", "amplitude": rig.amplitude(28)}
    for seed, (name, things) in enumerate(scenes.items()):
        sweeps = watch(rig.scenario(seed, movers=[car], **things), _CLUTTER_S)
        settled = [each for each in sweeps if each.time_s >= _SETTLING_S]
        false_ids = {track.track_id for each in sweeps for track in each.false_tracks}
        print(
            f"  {name}: after {_SETTLING_S:g} s, {np.mean([each.false_objects for each in settled]):.2f} false objects "
            f"and {np.mean([len(each.false_tracks) for each in settled]):.2f} false tracks a sweep; "
            f"{len(false_ids)} false tracks in all; the car has a track in {_tracked_share(sweeps):.0%} of sweeps"
        )


def bodies(rig: Rig) -> None:
    """Each alone in still clutter, so all objects and tracks are its doing. Its kind is its last longest track's."""
    for number, name in enumerate(_BODIES):
        runs = []
        for seed in range(_DRAWS):
            mover = _passing(rig, name, np.random.default_rng([number, seed]))
            runs.append(watch(rig.scenario(seed, movers=[mover]), _BODY_S))
        sweeps = [each for run in runs for each in run]
        counts = [count for each in sweeps if (count := each.own_objects + each.false_objects)]
        ids = [{track.track_id for each in run for track in each.own_tracks + each.false_tracks} for run in runs]
        kinds = Counter(map(_last_kind, runs))
        print(
            f"  {name}: {np.mean(counts or [0]):.2f} objects when seen, {np.mean(list(map(len, ids))):.2f} tracks, "
            f"tracked in {_tracked_share(sweeps):.0%} of sweeps; taken for "
            + ", ".join(f"{kind} {kinds[kind]}" for kind in (*get_args(Kind), "nothing"))
        )


def footpath(rig: Rig) -> None:
    """Six walkers of 30 to 45 dB pass each other on one bearing. The clutter map must not learn them."""
    rng = np.random.default_rng(0)
    walkers = [
        {"angle_deg": 10, "range_m": 60 + 6 * number, "radial_velocity_mps": (-1) ** number * rng.uniform(1.1, 1.7)}
        | {"body": "person", "amplitude": rig.amplitude(rng.uniform(30, 45))}
        for number in range(6)
    ]
    simulator = echosift.Simulator(rig.scenario(0, movers=walkers))
    count = round(_FOOTPATH_S / _SWEEP_S)
    reports = echosift.detect(np.stack([simulator.sweep(index).echo for index in range(count)]), simulator.radio)
    found = [
        any(_is_of(target, truth) for target in reports[index].targets)
        for index in range(count // 2, count)
        for truth in simulator.truth(index)
    ]
    ids = {track.track_id for each in echosift.track(reports) for track in each.tracks}
    print(f"  six walkers on a path: found in {np.mean(found):.0%} of the later sweeps; {len(ids)} tracks in all")


def _is_of(target: Target, truth: MoverTruth) -> bool:
    goes_its_way = target.radial_velocity_mps * truth.radial_velocity_mps > 0
    return goes_its_way and abs(target.range_m - truth.range_m) < 1


def hovering(rig: Rig) -> None:
    """The rotors have 12 dB less than the hull. The drone holds its place to 1 cm, so the hull is mostly clutter."""
    for snr_db in _ROTOR_SNRS_DB:
        waits_s = []
        drones = 0
        for seed in range(_DRAWS):
            rng = np.random.default_rng(seed)
            mover = {"site_m": rng.uniform((50, -30, 5), (150, 30, 35)).tolist(), "site_velocity_mps": (0, 0, 0)}
            body = _drone(rng) | {"parts_db": -12, "drift_m": 0.01}
            scenario = rig.scenario(seed, movers=[mover | {"body": body, "amplitude": rig.amplitude(snr_db + 12)}])
            sweeps = watch(scenario, _HOVER_S)
            waits_s += [each.time_s for each in sweeps if each.own_tracks][:1]
            drones += _last_kind(sweeps) == "drone"
        wait = f", after {np.median(waits_s):.1f} s at the median and {max(waits_s):.1f} s at most" if waits_s else ""
        print(f"  hovering, rotors of {snr_db} dB: {len(waits_s)} of {_DRAWS} tracked{wait}; {drones} end as drones")


def faint(rig: Rig) -> None:
    """Six steady points a scene, each at one range. Each counts if it has a track after the last sweep.

    So faint an echo has a poor angle, above all on a short array. So the angle's error is a figure of its own.
    """
    empty = echosift.Simulator(rig.scenario(0))
    threshold_db = 10 * math.log10(Planner().plan(empty.aperture).region.usual_threshold)
    for under_db in _UNDER_THRESHOLD_DB:
        errors_deg = []
        for seed in range(_DRAWS):
            rng = np.random.default_rng([under_db, seed])
            movers = [_steady(rng, range_m, rig.amplitude(threshold_db - under_db)) for range_m in range(50, 180, 25)]
            simulator = echosift.Simulator(rig.scenario(seed, movers=movers))
            tracks = _tracked(simulator, range(_FAINT_SWEEPS))[-1].tracks
            errors_deg += [_angle_error_deg(rig, truth, tracks) for truth in simulator.truth(_FAINT_SWEEPS - 1)]
        held = [each for each in errors_deg if each is not None]
        print(
            f"  {under_db} dB under the threshold of {threshold_db:.1f} dB: {len(held) / len(errors_deg):.0%} of "
            f"{len(errors_deg)} tracked, {np.mean(np.square(held or [0])) ** 0.5:.1f}° RMS off in angle"
        )
    runs = (_tracked(empty, range(first, first + 100)) for first in range(0, _EMPTY_SWEEPS, 100))
    false = sum(len({track.track_id for each in run for track in each.tracks}) for run in runs)
    print(f"  noise alone: {false} false tracks in {_EMPTY_SWEEPS} sweeps")


def _angle_error_deg(rig: Rig, truth: MoverTruth, tracks: Sequence[echosift.SiteTrack]) -> float | None:
    """Of a track that has the mover's range and radial velocity, and lies in its beam. None if there is no such."""
    half_beam = 1 / rig.shape[0]  # in sine
    for track in tracks:
        range_m = math.hypot(*track.site_m)
        approach_mps = -np.dot(track.site_m, track.site_velocity_mps) / range_m
        sine = track.site_m[1] / range_m
        is_in_beam = abs(sine - truth.y_m / truth.range_m) < half_beam
        is_at_range = abs(range_m - truth.range_m) < _GATE_M
        if is_in_beam and is_at_range and abs(approach_mps - truth.radial_velocity_mps) < _GATE_MPS:
            return math.degrees(math.asin(sine)) - truth.angle_deg
    return None


def _steady(rng: np.random.Generator, range_m: float, amplitude: float) -> Keys:
    motion = {
        "radial_velocity_mps": rng.choice([-1, 1]) * rng.uniform(2, 15),
        "tangential_velocity_mps": rng.normal(0, 4),
    }
    return {"angle_deg": rng.uniform(-40, 40), "range_m": range_m, "amplitude": amplitude} | motion


def _tracked(simulator: echosift.Simulator, indices: range) -> list[echosift.TrackedSweep]:
    return echosift.track(np.stack([simulator.sweep(index).echo for index in indices]), radio=simulator.radio)


def _tracked_share(sweeps: Sequence[Sweep]) -> float:
    return float(np.mean([bool(each.own_tracks) for each in sweeps]))


def _last_kind(sweeps: Sequence[Sweep]) -> str:
    latest = next((each.own_tracks for each in reversed(sweeps) if each.own_tracks), None)
    return max(latest, key=lambda track: track.update_count).kind if latest else "nothing"


def main() -> None:
    for rig in RIGS:
        print(rig, flush=True)
        restless(rig)
        bodies(rig)
        footpath(rig)
        hovering(rig)
        faint(rig)
