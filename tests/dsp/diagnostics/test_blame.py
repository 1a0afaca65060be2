"""What a body, a tree or a fan does to its own echo is not blamed on the radio."""

import numpy as np
import pytest

import echosift
from support.outdoors import Run, scene, tree, turbine
from support.rooms import TIME, echo, gaussian, reports, walls
from support.rules import assert_needed, with_stand_in

SYMBOLS = np.arange(48)
RIPPLE = np.exp(0.5j * np.cos(2 * np.pi * 1.5 * np.arange(48) / 48))[:, None]  # across the band


def codes_of(scene, sweeps=3):
    return [report.warning_codes for report in reports(scene, sweeps)]


def is_never_said(code, scene, sweeps=3):
    return lambda: not any(code in codes for codes in codes_of(scene, sweeps))


def instead_of(name, stand_in):
    return with_stand_in(f"dsp.diagnostics.{name}", stand_in)


def crown(rng):
    places = rng.uniform([-0.6, 9, 3], [0.6, 11, 5], (12, 3))
    return walls(rng) + sum(echo(*place, 40, gain) for place, gain in zip(places, gaussian(rng, 12), strict=True))


def test_a_crown_that_fills_several_directions_asks_for_no_calibration():
    switch_off = instead_of("blame.has_one_wavefront", lambda *_: True)
    assert_needed(is_never_said("bent_across_antennas", crown, 4), switch_off)


def test_a_tree_that_outshines_the_walls_is_no_change_of_beam():
    clutter = {"count": 20, "range_m": (10, 140), "variance": 0.05}
    run = Run(scene(tree(10, 30, snr_db=57), seed=2, clutter=clutter, wind={"speed_mps": 8}), 1)
    by_energy = instead_of("precoding._are_common", lambda changes: changes.are_on_most(0.01))
    assert_needed(lambda: not echosift.detect(run.echo, run.radio)[0].warnings, by_energy)


def test_a_long_body_still_shows_channels_that_are_out_of_phase():
    def scene(rng):
        parts = sum(echo(0.3, 10 + cells, 9 + cells / 4, 40, gaussian(rng, 1)) for cells in (0, 0.7, 1.2, 2))
        return (walls(rng) + parts) * np.array([1, 1, 1j, 1j])[:, None, None]

    assert all("bent_across_antennas" in codes for codes in codes_of(scene))


def test_a_ripple_across_the_band_is_the_receivers_only_if_the_static_echoes_have_it():
    assert_needed(
        is_never_said("bent_across_band", lambda rng: walls(rng) + echo(0.3, 10, 9, 45) * RIPPLE),
        instead_of("blame._static_echoes_lack", lambda *_: False),
    )
    assert codes_of(lambda rng: (walls(rng) + echo(0.3, 10, 9, 45)) * RIPPLE) == [["bent_across_band"]] * 3


def test_the_order_of_the_band_is_named_though_it_leaves_the_leakage_straight():
    def scene(rng):
        return np.fft.ifftshift(echo(0, 0, 0, 70) + walls(rng) + echo(0.3, 10.4, 9, 45), axes=1)

    assert_needed(
        lambda: all("bent_across_band" in codes for codes in codes_of(scene)),
        instead_of("bends.Bend.has_a_jump", False),
    )


@pytest.mark.parametrize(
    ("phases", "rule"),
    [(0.8 * np.sin(2 * np.pi * 3 * TIME), "is_smooth"), (0.9 * (SYMBOLS % 7 == 3), "is_spikes")],
    ids=["wings", "blades"],
)
def test_moving_parts_are_no_wrong_times(phases, rule):
    assert_needed(
        is_never_said("bent_across_symbols", lambda rng: walls(rng) + echo(0.3, 10, 9, 45, np.exp(1j * phases))),
        instead_of(f"bends.Bend.{rule}", False),
    )


def test_a_phase_that_jitters_is_wrong_times_only_if_another_mover_has_it():
    def scene(rng, share):
        late = rng.uniform(-0.5, 0.5, 48)
        drone = echo(0.3, 10, 9, 45, np.exp(1j * late))
        return walls(rng) + drone + echo(-0.4, 30, -7, 35, np.exp(-1j * share * late * 7 / 9))

    assert_needed(
        is_never_said("bent_across_symbols", lambda rng: scene(rng, 0)),
        instead_of("blame._other_movers_lack", lambda *_: False),
    )
    assert all("bent_across_symbols" in codes for codes in codes_of(lambda rng: scene(rng, 1)))


def test_a_wheel_is_not_asked_where_its_vehicle_is_straight():
    def scene(rng):
        return walls(rng) + echo(0.3, 10, 9, 50) + echo(0.3, 12, 15.5, 35, np.exp(0.5j * (SYMBOLS % 4)))

    assert_needed(is_never_said("bent_across_symbols", scene), instead_of("profiles.LONGEST_GAP_M", 0))


def test_a_bus_that_outshines_the_scene_is_no_free_clock():
    def scene(rng):
        return walls(rng, 45) + sum(echo(0.3, cells, 9, 70, gaussian(rng, 1)) for cells in (10, 12, 15, 17))

    assert_needed(is_never_said("free_clock", scene), instead_of("free_clock._holds_the_scene", lambda *_: True))


def test_a_drone_whose_phase_jumps_about_and_outshines_the_scene_is_no_free_clock():
    def scene(rng):
        return walls(rng, 45) + echo(0.3, 30, 9, 75, np.exp(0.6j * rng.standard_normal(48)))

    assert_needed(is_never_said("free_clock", scene), instead_of("free_clock._stirs_up_most_paths", lambda *_: False))


def test_a_fan_at_broadside_is_no_swap_of_the_axes():
    def scene(rng):
        return walls(rng) + sum(echo(0, 10, cells, 30, np.exp(6j * rng.random())) for cells in range(-20, 22, 3))

    assert_needed(is_never_said("swapped_axes", scene), instead_of("crowd._outreach_a_body", lambda *_: True))


def test_blades_that_fill_all_velocities_are_no_interference():
    run = Run(scene(turbine(15, 78, snr_db=60, rotor_hz=30, blade_m=4)), 1)
    assert_needed(
        lambda: not echosift.detect(run.echo, run.radio, max_targets=8)[0].warnings,
        instead_of("residual._is_of_blades", lambda *_: False),
    )
