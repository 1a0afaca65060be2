"""The vetoes on movers, and each of their conditions."""

import numpy as np
import pytest

from support import rooms
from support.rooms import TIME, echo, gaussian, has_target, packet_phases, reports, sway, walls, with_image
from support.rules import assert_needed, with_margins, with_stand_in, without_veto
from support.scenes import mover, small, trials

FREE = {"clock": "free"}


def instead_of(function, stand_in):
    return with_stand_in(f"dsp.vetoes.movers.{function}", stand_in)


def for_images(function, stand_in):
    return with_stand_in(f"dsp.vetoes.iq_image.{function}", stand_in)


def has_at_most(most, scene, sweeps, radio=None, **processing):
    """Targets, in all sweeps together."""

    def is_right():
        return sum(len(each.targets) for each in reports(scene, sweeps, radio, **processing)) <= most

    return is_right


def finds(place, scene, sweeps=3, radio=None, misses=0):
    def is_right():
        return sum(not has_target(each, *place) for each in reports(scene, sweeps, radio)) <= misses

    return is_right


# The I/Q image


@pytest.mark.parametrize("before_the_fft", [True, False])
def test_a_movers_image_is_no_target(before_the_fft):
    def scene(rng):
        return with_image(walls(rng) + echo(0.5, 10, 9, 50), before_the_fft=before_the_fft)

    assert_needed(has_at_most(3, scene, 3), without_veto("iq_image"))


def test_the_image_of_a_car_at_broadside_is_no_limb():
    def scene(rng):
        return with_image(walls(rng) + echo(0, 10, 15, 50))

    assert_needed(has_at_most(3, scene, 3), with_margins(LIMB_MPS=np.inf))


def test_a_limb_that_swings_back_is_no_image():
    def scene(rng):
        return walls(rng) + echo(0, 10, 3, 45) + echo(0, 10, -3, 22)

    assert_needed(finds((10, -3), scene), for_images("_may_be_a_limb", lambda *_: False))


def test_an_image_in_a_limbs_place_is_known_by_another_movers_image():
    def scene(rng):
        return with_image(walls(rng) + echo(0, 10, 3, 50) + echo(0.5, 16, -11, 48))

    assert_needed(has_at_most(6, scene, 3), for_images("_another_has_its_image", lambda *_: False))


def test_a_mover_in_the_mirrors_place_stays_if_another_has_no_image():
    def scene(rng):
        return walls(rng) + echo(0.5, 10, 9, 50) + echo(-0.5, 10, -9, 30) + echo(0.2, 16, -14, 48)

    assert_needed(finds((10, -9), scene), for_images("_another_lacks_its_image", lambda *_: False))


def test_an_image_that_the_search_had_no_room_for_refutes_nothing():
    def scene(rng):
        return with_image(walls(rng) + echo(0.5, 10, 9, 55) + echo(0.2, 16, -14, 51))

    assert has_at_most(6, scene, 3, max_targets=3)()


def test_a_mover_in_the_mirrors_place_stays_if_the_clutter_has_no_image():
    def scene(rng):
        return walls(rng, 30) + echo(0.5, 10, 0, 60) + echo(0.5, 10, 9, 50) + echo(-0.5, 38, -9, 30)

    assert_needed(finds((38, -9), scene), for_images("_clutter_lacks_its_image", lambda *_: False))


def test_a_like_mover_in_the_mirrors_place_stays():
    def scene(rng):
        return walls(rng, 20) + echo(0.5, 10, 9, 40) + echo(-0.5, 10, -9, 32)

    assert_needed(finds((10, -9), scene), with_margins(IMAGE_BELOW=1))


def test_a_free_clock_leaves_no_image_so_a_mover_in_its_place_stays():
    def scene(rng):
        return (echo(0, 0, 0, 60) + echo(0.5, 10, 9, 45) + echo(-0.5, 10, -9, 25)) * packet_phases(rng)

    assert_needed(finds((10, -9), scene, radio=FREE), for_images("_can_have_images", lambda _: True))


def test_slight_errors_of_the_channels_do_not_move_an_image_out_of_its_place():
    def scene(rng):
        return with_image(walls(rng) + echo(0.5, 10.3, 9, 65)) * np.exp(0.03j * np.array([0, 1, 1, 3]))[:, None, None]

    assert_needed(has_at_most(3, scene, 3), with_margins(SAME_PLACE_CELLS=0))


def test_an_image_is_mirrored_about_the_receivers_own_zero_range():
    def scene(rng):
        return with_image(walls(rng) + echo(0.5, 10, 9, 50), before_the_fft=False)

    calibrated = {"calibration": {"range_offset_m": -3 * rooms.RANGE_CELL_M}}
    assert has_at_most(3, scene, 3, calibrated)()


# The threshold


def test_noise_gives_false_alarms_at_the_rate_asked_for():
    assert_needed(has_at_most(17, walls, 40, pfa=0.3), without_veto("glr_test"))


def test_a_strong_mover_beside_the_scan_is_reported():
    scenario = small({"beam_angles_deg": [-5, 0, 5]}, antenna_count=8, movers=[mover(30, 5, 2)], snr_db=8)

    def is_right():
        return trials(scenario, 5).found[0] >= 3

    assert_needed(is_right, instead_of("_passes_from_any_direction", lambda *_: False))


def test_a_mover_outside_the_search_is_cancelled_and_not_reported():
    def scene(rng):
        return walls(rng) + echo(0.3, 30, 9, 50)

    assert_needed(has_at_most(0, scene, 2, range_interval_m=[0, 40]), without_veto("outside_region"))


@pytest.mark.usefixtures("sway_is_not_learned")
def test_a_field_that_sways_gives_few_targets():
    def scene(rng):
        return walls(rng, 25, 30, lambda: 1 + sway(rng, 0.3))

    assert_needed(has_at_most(5, scene, 6), without_veto("restless_margin"))


def test_packets_that_are_disturbed_now_and_then_give_few_targets():
    def scene(rng):
        courses = gaussian(rng, 3, 48) * (rng.random((3, 48)) < 0.1) / 0.1**0.5
        bursts = sum(echo(rng.uniform(-1, 1), rng.uniform(0, 2), 0, 27.5, course) for course in courses)
        return (echo(0, 0, 0, 60) + walls(rng, 45) + bursts) * packet_phases(rng)

    assert_needed(has_at_most(7, scene, 12, FREE), without_veto("uneven_packets"))


def test_on_a_free_clock_a_field_that_sways_needs_both_margins_at_once():
    def scene(rng):
        return (echo(0, 0, 0, 50) + walls(rng, 26, 30, lambda: 1 + sway(rng, 0.4))) * packet_phases(rng)

    assert_needed(has_at_most(11, scene, 4, FREE), instead_of("_packet_margin", lambda *_: 2))


def test_an_uneven_floor_on_a_shared_clock_costs_no_sensitivity_elsewhere():
    def scene(rng):
        near_noise = np.fft.fft(3 * gaussian(rng, *rooms.SHAPE) * (np.arange(48) < 12)[:, None], axis=1, norm="ortho")
        return walls(rng) + near_noise + echo(0.2, 30, 8, 17.5)

    assert_needed(finds((30, 8), scene, 6, misses=2), instead_of("_has_uneven_packets", lambda each: each.is_uneven))


# Static echoes that change


def curtain_on_a_link(rng):
    return (echo(0, 0, 0, 65) + walls(rng, 40) + echo(0.3, 10, 0, 30, sway(rng, 0.3))) * packet_phases(rng)


@pytest.mark.parametrize(
    "switch_off",
    [without_veto("locked_clutter"), instead_of("_locked_echo", lambda mover: mover.clutter)],
    ids=["at all", "away from the direct path"],
)
def test_a_faint_drift_on_a_free_clock_is_no_target(switch_off):
    assert_needed(has_at_most(1, curtain_on_a_link, 6, FREE), switch_off)


@pytest.mark.parametrize(
    "switch_off",
    [
        instead_of("_falling", lambda *_: 1),
        instead_of("_is_under_clutter", lambda _, mover, share: mover.energy < share * mover.clutter),
    ],
    ids=["the drift's spectrum falls", "the direct path is no leakage"],
)
def test_a_slow_walker_beside_a_free_clocks_direct_path_is_found(switch_off):
    def scene(rng):
        return (echo(0, 0, 0, 65) + walls(rng, 45) + echo(0.2, 0.6, 2, 35)) * packet_phases(rng)

    def is_right():
        return all(report.targets for report in reports(scene, 3, FREE))

    assert_needed(is_right, switch_off)


@pytest.mark.parametrize(
    ("range_cells", "walls_db", "switch_off"),
    [
        (0, 40, without_veto("leakage")),
        (0, 70, instead_of("_is_at_zero_range", lambda *_: False)),
        (5, 40, with_margins(DOMINANT_CLUTTER=np.inf)),
    ],
    ids=["at all", "among walls as strong", "behind a cable's delay"],
)
def test_leakage_whose_phase_wanders_is_no_target(range_cells, walls_db, switch_off):
    def scene(rng):
        phases = 0.01 * np.sin(2 * np.pi * 1.2 * TIME + rng.uniform(0, 6))
        return walls(rng, walls_db) + echo(0, range_cells, 0, 70, np.exp(1j * phases))

    assert_needed(has_at_most(1, scene, 5), switch_off)


def test_a_fast_mover_beside_the_leakage_is_found():
    def scene(rng):
        return echo(0, 0, 0, 70) + walls(rng, 45) + echo(0.1, 0.6, 8, 30)

    assert_needed(finds((0.6, 8), scene), instead_of("_is_slow", lambda *_: True))


def test_a_wall_whose_echo_creeps_is_no_target():
    def scene(rng):
        return walls(rng, 55) + echo(0.3, 12, 0, 60, 1 + 0.03 * TIME)

    assert_needed(has_at_most(2, scene, 8), without_veto("zero_velocity"))


@pytest.mark.usefixtures("sway_is_not_learned")
def test_trees_among_still_walls_give_few_targets():
    def scene(rng):
        return walls(rng, 55, 20) + walls(rng, 42, 16, lambda: 1 + 0.5 * sway(rng, 0.15))

    assert_needed(has_at_most(6, scene, 3, max_targets=8), without_veto("restless_clutter"))
