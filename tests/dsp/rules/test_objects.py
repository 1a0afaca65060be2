"""The rules that group targets into objects and mark multipath: each with a scene that goes wrong without it."""

import numpy as np
import pytest

import echosift
from echosift.dsp import report
from echosift.dsp.report import multipath
from support import links
from support.outdoors import Run, body, scene
from support.panels import drone, mast, panel, report_of
from support.rules import assert_needed, with_margins, with_stand_in
from support.scenes import mover, small

WALL = {"point_m": [0, 25, 0], "normal": [0, 1, 0], "gain": -0.35}
GROUND = {"point_m": [0, 0, -20], "normal": [0, 0, 1], "gain": 0.3}
ON_A_MAST = {"position_m": (0, 0, 20)}
CAR = drone(-5, 0, 45, 12)


def replacing(name, stand_in):
    return with_stand_in(f"dsp.report.{name}", stand_in)


def always(name, answer):
    return replacing(name, lambda *_: answer)


def room(*movers, radio=None, **changes):
    """Cells of 0.23 m and 0.2 m/s."""
    keys = {"antenna_count": 8, "subcarrier_count": 64, "symbol_count": 64, "modulation": "none", "clutter": {}}
    return small({"beam_angles_deg": None} | (radio or {}), movers=movers, **keys | changes)


def street(*movers, radio=None, **changes):
    """Cells of 1.2 m and 3.6 m/s."""
    return mast(radio or {}, movers, **{"subcarrier_count": 128, "symbol_count": 24, "snr_db": 0} | changes)


def has_objects(count, scenario, **processing):
    def is_right():
        reports = [report_of(scenario, trial=trial, **processing)[0] for trial in range(2)]
        return all(len(report.objects) == count for report in reports)

    return is_right


# Objects


def test_slow_walkers_who_meet_are_two():
    scenario = room(mover(0, 4, 0.3), mover(0, 4.6, -0.3, 0.8), symbol_count=16, snr_db=10)
    assert_needed(has_objects(2, scenario), always("objects._go_one_way", True))


def test_a_cyclist_who_overtakes_a_walker_is_another_object():
    scenario = room(mover(0, 4, 1.2), mover(5, 4.3, 5, 0.8))
    assert_needed(has_objects(2, scenario), always("objects._are_as_fast", True))


def test_a_phase_step_between_tdm_turns_makes_no_second_object():
    radio = {"antenna_time_offsets_s": [0] * 4 + [1e-4] * 4}
    scenario = room(mover(10, 9, 2), radio=radio, impairments={"shifted_antennas": [4, 5, 6, 7], "shift_deg": 70})
    assert_needed(has_objects(1, scenario), with_margins(SAME_CELL=0))


def test_wheels_belong_to_their_car():
    scenario = room(mover(5, 7, -3), mover(4, 8.3, -5.5, 0.1), mover(6, 5.7, -0.5, 0.1))
    assert_needed(has_objects(1, scenario), with_margins(MINOR_PART=0))


def test_limbs_belong_to_a_walker_who_crosses_the_beam():
    scenario = room(mover(0, 4, 0.4), mover(2, 4.2, -0.8, 0.1), mover(-2, 3.8, 1.6, 0.1))
    assert_needed(has_objects(1, scenario, object_size_m=1), with_margins(LIMB_MPS=0))


def test_a_faint_fast_mover_is_no_limb_of_a_walker_of_a_stated_size():
    scenario = room(mover(0, 4, 1), mover(3, 4.3, -4, 0.1))
    assert_needed(has_objects(2, scenario, object_size_m=1), always("objects._could_roll", True))


def test_a_foot_as_strong_as_the_torso_is_the_walkers():
    assert_needed(has_objects(1, room(mover(0, 4, 1.2), mover(1, 4.2, 3.6, 0.8))), with_margins(FOOT_MPS=0))


def road(*movers, **changes):
    """Cells of 1.2 m and 0.9 m/s."""
    return street(*movers, symbol_count=96, **changes)


BUS = [drone(5, 0, 60 + along, 9, gain) for along, gain in ((0, 1), (3.5, 0.4), (8.5, 0.7), (12, 0.5))]


def test_a_bus_is_one_object_with_its_length():
    assert_needed(has_objects(1, road(*BUS)), always("objects._are_rigid", False))
    (bus,) = report_of(road(*BUS))[0].objects
    assert (bus.range_extent_m, bus.cross_extent_m) == pytest.approx((12, 0), abs=0.5)


def test_a_slow_bus_whose_points_lie_a_cell_apart_is_one_object():
    scenario = road(*(drone(5, 0, 60 + 1.6 * part, 1.5, 1 - 0.1 * part) for part in range(4)))
    assert_needed(has_objects(1, scenario), with_margins(UNRESOLVED_CELLS=0))


NARROW_5_8_GHZ = {"radio": "5.8 GHz", "subcarrier_count": 64, "symbol_count": 64}
NEAR_BUS = scene(body("bus", -5.9, 18, -8.1, 8.4, snr_db=40), seed=36, **NARROW_5_8_GHZ)
COARSE = {"subcarrier_count": 8, "radio_keys": {"subcarrier_spacing_hz": 360e3}}


@pytest.mark.parametrize(
    ("scenario", "margin"),
    [
        (NEAR_BUS, "RIGID_STDS"),
        (NEAR_BUS, "RIGID_CELLS"),
        (NEAR_BUS, "RIGID_SKEW"),
        (scene(body("person", -24.5, 54.5, 0.8, snr_db=50), seed=18, **NARROW_5_8_GHZ), "SPOT_M"),
        (scene(body("drone", -19.5, 117.7, 7.9, snr_db=45), seed=3, **COARSE), "SPOT_CELLS"),
    ],
    ids=["a bus's errors", "its wheels", "its heading", "a walker", "a drone in cells of 50 m"],
)
def test_a_simulated_body_is_one_object(scenario, margin):
    run = Run(scenario, 1)
    assert_needed(
        lambda: len(echosift.detect(run.echo, run.radio, max_targets=12)[0].objects) == 1, with_margins(**{margin: 0})
    )


def test_a_stated_size_is_kept_to():
    assert has_objects(4, road(*BUS), object_size_m=2)()
    assert has_objects(1, road(*BUS), object_size_m=6)()


def test_a_wheel_past_the_last_main_point_is_the_buss():
    assert_needed(has_objects(1, road(*BUS[:3], drone(5, 0, 71, 15, 0.1))), with_margins(WHEEL_REACH=0))


def test_a_rotor_is_its_drones_at_any_velocity():
    assert has_objects(1, road(drone(5, 0, 60, 4), drone(5, 0, 60.1, -25, 0.1), drone(5, 0, 60, 31, 0.1)))()


@pytest.mark.parametrize(
    "movers",
    [
        pytest.param([drone(5, 0, 60, 9), drone(5, 0, 67, 9, 0.5)], id="drones in line"),
        pytest.param([drone(5, 0, 60, 9), drone(10, 0, 62, 9, 0.8)], id="drones abreast"),
        pytest.param([drone(5, 0, 60, 9), drone(5, 0, 64, 11, 0.8)], id="one that overtakes"),
        pytest.param([drone(5, 0, 60, 1.5), drone(5, 0, 62.5, 1.5, 0.8)], id="walkers in file"),
    ],
)
def test_close_neighbours_are_two(movers):
    assert has_objects(2, road(*movers, antenna_count=16))()


def test_a_cars_points_are_not_its_own_reflections():
    car = road(drone(5, 0, 60, 9), drone(5, 0, 62.3, 9, 0.6), drone(5, 0, 64.6, 9, 0.09))

    def are_whole():
        return report_of(car)[0].objects[0].target_count == 3

    assert_needed(are_whole, replacing("owners._outside_their_bodies", lambda proven, _: proven))


def test_a_limb_between_two_walkers_joins_only_the_nearer():
    scenario = room(mover(0, 4, -0.6), mover(0, 5.3, 1.3, 0.8), mover(0, 4.6, 0.25, 0.1))
    assert_needed(has_objects(2, scenario, object_size_m=1), replacing("objects._nearest", lambda allowed, _: allowed))


def test_a_faint_part_of_one_walker_does_not_tie_it_to_the_next():
    scenario = room(mover(0, 4, -0.6), mover(0, 5.3, 0.7, 0.8), mover(0, 4.6, 0.7, 0.1))
    assert_needed(has_objects(2, scenario), replacing("objects._leaders", lambda joined: np.arange(len(joined))))


def test_a_wheel_does_not_pull_a_cars_velocity():
    scenario = room(mover(5, 7, -3), mover(4, 7.4, -5.8, 0.3))
    assert_needed(
        lambda: abs(report_of(scenario)[0].objects[0].radial_velocity_mps + 3) < 0.05,
        replacing("objects._weighted_median", lambda values, weights: weights @ values),
    )


def test_noise_in_the_angles_does_not_split_a_far_car():
    scenario = street(*(drone(5, 0, 120 + 2 * part, 12) for part in range(3)), antenna_count=2, snr_db=-14)

    def whole():
        return sum(len(report_of(scenario, trial=trial, object_size_m=3)[0].objects) == 1 for trial in range(4))

    assert_needed(lambda: whole() >= 3, with_margins(SAME_ANGLE_STDS=0))


def test_a_body_at_the_end_of_the_field_is_not_split_between_its_ends():
    points = [(0.998, 5.0, 1.0), (-0.999, 5.4, 1.0)]
    assert_needed(
        lambda: len(links.report_of(points, beam_angles_deg=None).objects) == 1,
        replacing("objects.nearest_alias", lambda offsets, _: offsets),
    )


def test_points_that_lie_apart_need_no_gaps_measured():
    def is_right():
        with pytest.MonkeyPatch.context() as patch:
            measured = []
            gaps = report.objects._gaps
            replacing("objects._gaps", lambda *own: measured.append(own) or gaps(*own))(patch)
            report_of(street(CAR, drone(5, 0, 60, 12)))
        return not measured

    assert_needed(is_right, always("objects._all_lie_apart", False))


def test_a_long_body_near_the_baseline_has_a_position():
    transmitter = (10, 0, 0)
    points = [links.point_at(5, y, transmitter) for y in (1.5, 2.3, 3.1, 3.9)]

    def is_right():
        (whole,) = links.report_of(points, transmitter_m=transmitter).objects
        return whole.x_m is not None

    has_position = report._has_position
    assert_needed(is_right, replacing("_has_position", lambda aperture, found, _: has_position(aperture, found, found)))


# Multipath: the proofs


@pytest.mark.parametrize(
    ("proof", "scenario"),
    [
        ("_by_all_three", street(CAR, radio={"transmitter_m": [10, -30, 0]}, planes=[WALL])),
        ("_by_energies", street(drone(10, 0, 60, 12), planes=[GROUND])),
        ("_by_pair", street(CAR, planes=[WALL | {"gain": 0.09}], snr_db=-4)),
        (
            "_by_ground",
            street(
                drone(10, 15, 70, 12),
                radio=panel(2, 4) | ON_A_MAST,
                planes=[GROUND | {"point_m": [0, 0, 0], "gain": 0.04}],
            ),
        ),
    ],
    ids=["all three", "energies", "pair", "ground"],
)
def test_each_proof_finds_reflections_that_no_other_does(proof, scenario):
    assert_needed(has_objects(1, scenario), always(f"multipath.{proof}", ()))


def test_the_best_proof_comes_first_so_that_cars_in_a_line_keep_their_own_reflections():
    scenario = street(CAR, drone(-5, 0, 80, 15, 0.6), planes=[WALL])
    proofs = multipath._proofs
    assert_needed(has_objects(2, scenario), replacing("multipath._proofs", lambda aperture: proofs(aperture)[::-1]))


def reflections(middle_m=0.0):
    """The echoes of CAR by a wall, each a point of its own."""
    return [drone(-5, 0, 55 + middle_m, 10, 0.3), drone(40, 0, 55 + middle_m, 10, 0.3), drone(40, 0, 65, 8, 0.09)]


def test_echoes_that_go_out_by_one_wall_and_back_by_another_make_no_object():
    other_wall = [drone(-5, 0, 63, 7, 0.3), drone(-45, 0, 63, 7, 0.3), drone(-45, 0, 81, 2, 0.09)]
    by_both = [drone(40, 0, 73, 5, 0.09), drone(-45, 0, 73, 5, 0.09)]
    scenario = street(CAR, *reflections(), *other_wall, *by_both, snr_db=5)
    assert_needed(has_objects(1, scenario), always("multipath._by_two_planes", ()))


def test_a_wall_need_not_be_flat_to_within_the_noise():
    scenario = street(CAR, *reflections(middle_m=0.08), snr_db=20)
    assert_needed(has_objects(1, scenario), with_margins(MULTIPATH_SLACK_CELLS=0))


def test_a_reflections_minor_points_make_no_object():
    scenario = street(CAR, *reflections(), drone(40, 0, 57, 15, 0.06), snr_db=5)
    assert_needed(
        has_objects(1, scenario, object_size_m=3), replacing("owners._with_minor_points", lambda proven, _: proven)
    )


def test_the_ground_reflects_a_drone_that_climbs():
    climbing = drone(10, 15, 70, 12, vertical_velocity_mps=9)
    ground = GROUND | {"point_m": [0, 0, 0], "gain": 0.04}
    scenario = street(climbing, radio=panel(2, 4) | ON_A_MAST, planes=[ground])
    assert_needed(has_objects(1, scenario), with_margins(CLIMB_STD_MPS=0))


# Multipath: movers that only look like it


@pytest.mark.parametrize(
    ("movers", "switch_off"),
    [
        pytest.param(
            [drone(5, 0, 50, 12, 0.2), drone(5, 0, 60, 12), drone(30, 0, 60, 12), drone(30, 0, 70, 12)],
            with_margins(MOST_REFLECTION=np.inf),
            id="cars behind a cyclist",
        ),
        pytest.param(
            [drone(5, 0, 50, 12), drone(5, 0, 57, 12), drone(30, 0, 63, 12), drone(30, 0, 70, 12)],
            with_stand_in("dsp.report.multipath._could_pair", lambda _, backs: np.ones((len(backs), 1), bool)),
            id="two lanes with like gaps",
        ),
        pytest.param(
            [drone(5, 0, 50 + 10 * place, 12, 0.5**place) for place in range(3)],
            with_margins(PROVING_ENERGY_RATIO=10),
            id="an even platoon",
        ),
        pytest.param(
            [drone(5, 0, 50, 12), drone(27, 0, 60, 12, 0.42), drone(5, 0, 70, 12)],
            always("multipath._is_near_top", True),
            id="a mover beside the middle of a gap",
        ),
        pytest.param(
            [drone(5, 0, 50, 12), drone(5, 0, 60, 12, 0.5), drone(30, 0, 60, 12, 0.5)],
            always("multipath._must_have_shown", False),
            id="two abreast behind a leader",
        ),
        pytest.param(
            [drone(5, 0, 50, 12), drone(5, 0, 60, 12, 0.3), drone(30, 0, 60, 12, 0.04)],
            always("multipath._within", True),
            id="a car and a cyclist abreast behind a leader",
        ),
    ],
)
def test_traffic_is_not_taken_for_reflections(movers, switch_off):
    assert_needed(has_objects(len(movers), street(*movers)), switch_off)
