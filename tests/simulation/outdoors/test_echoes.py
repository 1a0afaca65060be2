import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echosift
from echosift.schemas.scenario.bodies import Bird, Drone, Person, Vehicle
from echosift.simulation.scoring import match, on_bodies
from support.outdoors import Run, body, fan, rain, scene, tree, turbine
from support.spectra import alone, mean_power, slow_time

BARE = {"parts_db": -200, "steady_share": 1, "drift_m": 0}
HALF_M = 0.015
RADIOS = {
    "plain": {},
    "scan": {"radio": {"beam_angles_deg": [0, 15], "tx_elements": 4}},
    "ports": {"radio": {"tx_positions_m": [[0, 0], [HALF_M, 0]]}, "modulation": "qpsk"},
    "bistatic": {"radio": {"transmitter_m": [5, 30, 0]}},
    "tdm": {"radio": {"antenna_time_offsets_s": [0, 0, 1e-4, 1e-4]}},
    "nulls": {"radio": {"null_subcarriers": [3]}},
    "ground": {"planes": [{"point_m": [0, 0, -5], "normal": [0, 0, 1], "gain": -0.5}]},
    "sway": {"impairments": {"sensor_velocity_mps": [0.3, 0.1, 0], "sway_hz": 1}},
}


@pytest.mark.parametrize("name", RADIOS)
def test_a_bare_hull_is_an_exact_point_on_any_radio(name):
    def received(kind, **keys):
        changes = RADIOS[name] | {"radio": {"subcarrier_spacing_hz": 4e6} | RADIOS[name].get("radio", {})}
        sizes = {"antenna_count": 4, "subcarrier_count": 32, "symbols": 64, "interval_s": 1e-3}
        return alone(body(kind, 10, 30, 20, 10, snr_db=0, **keys), **sizes, **changes).sweep(1).received

    point, hull = received("point"), received("drone", **BARE)
    phase = np.exp(1j * np.angle(np.vdot(point, hull)))
    assert mean_power(hull - phase * point) < 1e-3 * mean_power(point)


@pytest.mark.parametrize("kind", ["drone", "bird", "person", "car"])
def test_a_body_goes_on_from_one_sweep_to_the_next(kind):
    thing = body(kind, 10, 30, 3, 1, snr_db=0, turn_rate_dps=20)
    halves, whole = slow_time(alone(thing, symbols=64), 2), slow_time(alone(thing, symbols=128))
    np.testing.assert_allclose(halves.ravel(), whole[0], atol=1e-3)


EVERYTHING = body("drone", 0, 60), body("bus", 20, 90, 8), tree(-30, 40), fan(30, 30), turbine(0, 120), rain()


def test_a_sweep_depends_on_the_seed_and_its_index_alone():
    run = Run(scene(*EVERYTHING, snr_db=None, clutter={}), 3)
    again = echosift.Simulator(echosift.Scenario.parse(run.simulator.scenario.model_dump(mode="json")))
    np.testing.assert_array_equal(again.sweep(2).echo, run.echo[2])
    assert not np.allclose(echosift.Simulator(again.scenario.changed(seed=1)).sweep(2).echo, run.echo[2])


def test_the_outdoors_leaves_the_points_the_clutter_and_the_noise_as_they_were():
    point = body("point", -10, 70, 5, fluctuation="sweep")
    without, added = (Run(scene(point, *things), 1).echo for things in ((), EVERYTHING[2:]))
    np.testing.assert_allclose(added - without, Run(scene(*EVERYTHING[2:], snr_db=None, clutter={}), 1).echo, atol=1e-4)


def test_a_body_is_the_same_from_a_mast_that_is_turned_and_tilted():
    def echo(**pose):
        mover = {"site_m": [40, 20, 10], "site_velocity_mps": [3, -4, 0], "body": "person"}
        fans = [{"site_m": [30, -5, 3], "axis": [1, 2, 0]}]
        return slow_time(alone(symbols=128, movers=[mover], fans=fans, trees=[{"site_m": [50, 0, 0]}], radio=pose))

    np.testing.assert_allclose(echo(heading_deg=30, tilt_deg=15), echo(), atol=1e-3)


def test_the_truth_lists_bodies_and_not_their_parts():
    (truth,) = Run(scene(body("point", 0, 20, 1), *EVERYTHING), 1).truth
    assert [(each.kind, each.extent_m) for each in truth] == [(None, 0), ("drone", 0.59), ("vehicle", 12)]


def test_the_points_of_a_bus_are_scored_as_its_own():
    run = Run(scene(body("bus", 20, 90, 8, snr_db=38), body("point", 20, 110, 8)), 1)
    targets, truth = run.reports[0].targets, run.truth[0]
    rows = match(run.simulator.aperture, targets, truth)
    assert None not in rows
    assert len(targets) > 3
    assert np.flatnonzero(~on_bodies(run.simulator.aperture, targets, truth)).tolist() == [rows[1]]


def test_the_bundled_bodies_stay_in_view():
    simulator = echosift.Simulator(echosift.load_scenario("outdoors"))
    truths = [each for index in range(0, 400, 7) for each in simulator.truth(index)]
    assert {each.kind for each in truths} == {"drone", "bird", "person", "vehicle"}
    assert all(20 < each.range_m < 200 and abs(each.angle_deg) < 50 for each in truths)


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        ({"body": "cat"}, {}, "'drone', 'bird', 'person', 'vehicle'"),
        ({"body": {"length_m": 4}}, {}, "needs a kind"),
        ({"body": {"kind": "Bird", "rotor_hz": 4}}, {}, "unknown key 'rotor_hz'"),
        ({"stops_s": [(1, 2), (3, 4)]}, {}, "twice braking_s apart"),
        ({"body": "drone"}, {"frozen": True}, "frozen scene has no mover with a body"),
        ({}, {"fans": [{"site_m": (9, 0, 0), "axis": (0, 0, 0)}]}, "axis has no length"),
        ({}, {"rain": {}}, "rain.range_m: is required"),
    ],
)
def test_a_scene_that_cannot_be_is_refused_with_its_cause(keys, changes, message):
    with pytest.raises(echosift.InputError, match=message):
        scene(body("point", 0, 50, 1, **keys), **changes)


def test_a_body_has_no_bound():
    with pytest.raises(echosift.InputError, match="has a body"):
        echosift.cramer_rao_bound(scene(body("car", 0, 50, 5)))


@settings(max_examples=60, deadline=None)
@given(st.data(), st.sampled_from([Drone, Bird, Person, Vehicle]), st.sampled_from([0, 1e-9, 1.5, 300]))
def test_any_body_is_refused_or_gives_finite_samples(data, model, speed_mps):
    values = st.sampled_from([-1, 0, 1e-9, 0.2, 1, 2, 16, 1e9, "x"])
    keys = data.draw(st.dictionaries(st.sampled_from(sorted(set(model.model_fields) - {"kind"})), values, max_size=2))
    thing = body("point", 0, data.draw(st.sampled_from([0, 50])), speed_mps, body={"kind": model.__name__} | keys)
    try:
        simulator = alone(thing, symbols=4)
    except echosift.InputError as error:
        message = str(error)
        assert any(key in message for key in keys)
    else:
        assert np.isfinite(simulator.sweep(3).received).all()
