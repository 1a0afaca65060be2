"""What real radios do to a sweep, and the remedy for each."""

import numpy as np
import pytest
from scipy import stats

import echosift
from echosift.arrays import energy
from echosift.dsp.clock import Alignment, Clock
from echosift.dsp.condition import align, clutter, condition, jitter
from echosift.files.layout import StoredSweep, arrange
from echosift.model.steering import separable
from support.scenes import PAPER, RISK, beams, mover, paper, small, trials, values

STARING = {"beam_angles_deg": None}
WIDE = {"antenna_count": 4, "subcarrier_count": 64, "symbol_count": 64, "modulation": "none"}
FEW_BEAMS = {"beam_angles_deg": beams(np.arange(-6, 7) / 32)}
IN_VIEW = [mover(-5, 4.3, 3.9), mover(6, 2.7, 1.5)]


def noise_like(cube):
    rng = np.random.default_rng(cube.view(np.uint32).flat[0])
    return rng.standard_normal((*cube.shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def warnings_of(scenario, **options):
    return " ".join(trials(scenario, 1, **options).reports[0].warnings)


def test_without_a_scan_the_whole_field_is_searched():
    movers = [mover(-70, 3, 2), mover(0, 6, -4), mover(55, 6, -4)]
    trials(small(STARING, antenna_count=8, movers=movers), 3).assert_clean()


@pytest.mark.parametrize("method", ["coherent", "paper"])
def test_one_antenna_gives_range_and_velocity_with_a_null_angle(method):
    outcome = trials(small(STARING, antenna_count=1, movers=[mover(30, 5, 2)], snr_db=10), 1, method=method)
    outcome.assert_clean()
    for row in (*outcome.reports[0].targets, *outcome.reports[0].objects):
        assert (row.angle_deg, row.angle_std_deg, row.x_m, row.y_m) == (None,) * 4


def sloping_floor(cube):
    return cube + np.fft.fft(noise_like(cube) * np.geomspace(6, 0.1, 64)[:, None], axis=2, norm="ortho")


def slightly_uneven_floor(cube):
    return cube + np.fft.fft(noise_like(cube) * (np.arange(64) < 20)[:, None], axis=2, norm="ortho")


def noisy_leakage(cube):
    return cube + 300 + 3 * noise_like(cube)[:, :1, :1]


def drifting_leakage(cube):
    return cube + 1000 * np.exp(0.01j * np.sin(np.linspace(0, 2.5, 64) + cube.real.flat[0]))


def doppler_ridge(cube):
    return cube + 2 * noise_like(cube)[..., :1] * np.exp(0.7j * np.arange(64))


def jammer(cube):
    return cube + 3 * noise_like(cube)[:, :1] * np.exp(2j * np.arange(4))[:, None, None]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil", [sloping_floor, slightly_uneven_floor, noisy_leakage, drifting_leakage, doppler_ridge, jammer]
)
def test_an_uneven_floor_raises_no_false_targets_and_hides_no_true_one(spoil):
    outcome = trials(small(STARING, movers=[mover(-20, 13, -3, 0.2)], **WIDE), 12, spoil=spoil)
    assert outcome.found[0] == 12
    assert (outcome.strays > 0).sum() <= stats.binom.isf(RISK, 12, 0.01)


def test_the_noise_is_measured_where_the_target_is():
    (report,) = trials(small(STARING, movers=[mover(0, 1.5, 3)], **WIDE), 1, spoil=sloping_floor).reports
    assert report.targets[0].snr_db == pytest.approx(10 * np.log10(4 * 64 * 64 / 17), abs=1.5)  # the floor there is 17


def test_movers_in_a_row_do_not_mask_each_other():
    movers = [mover(10, range_m, 2, phase_deg=70 * range_m) for range_m in (2, 4.3, 6.5, 9, 12)]
    trials(paper(STARING, antenna_count=1, movers=movers, snr_db=10), 2).assert_clean()


@pytest.mark.parametrize(
    ("snr_db", "variance", "phase_deg", "timing_s"),
    [(-20, 500, 3, 50e-12), (-20, 5000, 0, 200e-12), (10, 0.5, 3, 0), (10, 5000, 10, 200e-12), (-10, 500, 200, 0)],
)
def test_jitter_is_removed_without_ghosts(snr_db, variance, phase_deg, timing_s):
    scenario = paper(
        FEW_BEAMS,
        movers=IN_VIEW,
        snr_db=snr_db,
        clutter={"count": 400, "variance": variance},
        impairments={"phase_jitter_deg": phase_deg, "timing_jitter_s": timing_s},
    )
    outcome = trials(scenario, 3)
    outcome.assert_clean()
    mean_delay_m = 1.5e8 * timing_s / np.sqrt(20)  # moves the clutter too, so nothing can tell it from range
    assert np.abs(outcome.errors / np.hypot(echosift.cramer_rao_bound(scenario), [0, mean_delay_m, 0])).max() < 6


@pytest.mark.parametrize(("snr_db", "phase_deg", "timing_s"), [(20, 2, 0), (10, 3, 0), (10, 0, 300e-12)])
def test_jitter_is_removed_where_strong_movers_hide_it(snr_db, phase_deg, timing_s):
    faults = {"phase_jitter_deg": phase_deg, "timing_jitter_s": timing_s}
    trials(small(snr_db=snr_db, clutter={"count": 10, "variance": 0.05}, impairments=faults), 10).assert_clean()


@pytest.mark.parametrize("velocity_mps", [-4, 2.5])
def test_removing_jitter_leaves_no_mirror_image_of_a_mover_beside_a_reflector(velocity_mps):
    simulator = echosift.Simulator(small(movers=[mover(0, 5, velocity_mps)], snr_db=10, clutter={"count": 0}))
    rng, aperture = np.random.default_rng(0), simulator.aperture
    place = np.array([0, 5 + 0.35 * aperture.cells[1], 0])
    reflector = 100 * np.einsum("m,l,p->mlp", *separable(aperture.antennas, aperture.grids[0], place))
    for trial in range(10):
        turns = np.exp(1j * np.radians(3) * rng.standard_normal((9, 1, 1, 16)))
        (report,) = echosift.detect((simulator.sweep(trial=trial).echo + reflector) * turns, simulator.radio)
        np.testing.assert_allclose(values(report.targets), [[0, 5, velocity_mps]], atol=0.15)


def test_a_mover_that_outshines_the_clutter_is_not_held_still_in_its_place():
    rng = np.random.default_rng(0)
    still, echo = rng.standard_normal((2, 40, 4, 12, 2)).view(complex)
    strengths = np.repeat([0, 3], [25, 15])[:, None, None, None]
    turns = np.exp(1j * np.radians(30) * rng.standard_normal((40, 1, 1, 16)))
    cube = ((still + strengths * echo * np.exp(1j * np.arange(16))) * turns).astype(np.complex64)
    radio = PAPER.radio.changed(beam_angles_deg=np.linspace(-50, 50, 40).tolist())
    dwells = align.on_clutter(clutter.split(arrange(StoredSweep(cube), radio), Clock(Alignment.PHASE)))
    assert (energy(dwells.moving[:25]) < 1e-3 * energy(dwells.static[:25])).all()
    assert (energy(dwells.moving[25:]) > 2 * 16 * energy(dwells.static[25:])).all()


def test_jitter_costs_dearly_if_it_is_left_in():
    faults = {"clutter": {"count": 400, "variance": 500}, "impairments": {"phase_jitter_deg": 3}}
    scenario = paper(FEW_BEAMS, movers=IN_VIEW, snr_db=-10, **faults)
    removed, left = (trials(scenario, 1, remove_jitter=flag, max_targets=4).reports[0] for flag in (True, False))
    assert removed.targets[0].snr_db > max((target.snr_db for target in left.targets), default=15) + 6
    assert left.warnings


@pytest.mark.parametrize("velocity", [0.16, 2.0, 6.2])
def test_a_mover_without_clutter_is_not_mistaken_for_jitter(velocity):
    scenario = small(STARING, movers=[mover(10, 5, velocity)], clutter={}, snr_db=10)
    trials(scenario, 2).assert_clean()
    if velocity > 1:
        trials(scenario.changed(impairments={"phase_jitter_deg": 2}), 2).assert_clean()


def test_a_strong_movers_leakage_is_not_mistaken_for_jitter_or_steps_of_gain():
    aligned = []
    for trial, velocity in enumerate(np.linspace(0.6, 3, 150)):
        scenario = small(STARING, movers=[mover(10, 5, velocity)], clutter={"count": 10, "variance": 2}, snr_db=40)
        simulator = echosift.Simulator(scenario.changed(seed=trial))
        aligned.append(condition(arrange(StoredSweep(simulator.sweep().echo), simulator.radio)).dwells.clock.alignment)
    assert not any(aligned)


@pytest.mark.slow
def test_noise_that_is_smooth_by_chance_is_not_mistaken_for_steps_of_gain():
    simulator = echosift.Simulator(small(STARING, movers=[], clutter={"count": 10, "variance": 2}, snr_db=0))
    sweeps = (arrange(StoredSweep(simulator.sweep(trial=trial).echo), simulator.radio) for trial in range(1000))
    assert not any(jitter.needed_alignment(own, own.moving, own.energies) for own in map(clutter.split, sweeps))


def test_clutter_that_sways_is_projected_out_up_to_the_speed_given():
    scenario = paper(FEW_BEAMS, movers=IN_VIEW, snr_db=-20, clutter={"count": 200, "variance": 100, "sway_mps": 0.1})
    trials(scenario, 3, clutter_speed_mps=0.35).assert_clean()


def test_clutter_that_barely_sways_needs_no_setting():
    scenario = paper(FEW_BEAMS, movers=IN_VIEW, snr_db=-20, clutter={"count": 400, "variance": 10, "sway_mps": 0.01})
    trials(scenario, 4).assert_clean()


@pytest.mark.parametrize("fluctuation", ["sweep", "dwell"])
def test_a_fluctuating_echo_is_one_target(fluctuation):
    outcome = trials(paper(FEW_BEAMS, movers=[mover(3, 4, 2, fluctuation=fluctuation)], snr_db=0), 8)
    outcome.assert_clean()
    assert np.ptp([report.targets[0].snr_db for report in outcome.reports]) > 3


def test_swapped_i_and_q_raise_a_warning_that_conjugate_clears():
    assert "conjugate" in warnings_of(small(), spoil=np.conj)
    assert not warnings_of(small(), spoil=np.conj, radio={"conjugate": True})


def test_mirrored_angles_are_cured_by_the_antenna_order():
    def flip(cube):
        return cube[:, ::-1]

    assert "antenna order" in warnings_of(paper(snr_db=0), spoil=flip)
    trials(small(), 2, spoil=flip, radio={"antenna_order": "descending"}).assert_clean()


def test_wrong_channel_phases_raise_a_warning():
    scenario = small(STARING, antenna_count=8, snr_db=10)
    assert "calibrate" in warnings_of(scenario.changed(impairments={"channel_phase_deg": 70}))
    assert not warnings_of(scenario.changed(impairments={"channel_phase_deg": 5}))


@pytest.mark.parametrize("method", ["coherent", "paper"])
@pytest.mark.parametrize("fault", ["zero", "stuck", "noise only", "copy"])
def test_a_dead_or_duplicated_channel_is_left_out_and_named(method, fault):
    def spoil(cube):
        cube[:, 2] = {"zero": 0, "stuck": 7, "noise only": noise_like(cube)[:, 0] / 3, "copy": cube[:, 0]}[fault]
        return cube

    outcome = trials(small(snr_db=10, antenna_count=5), 1, spoil=spoil, gate=0.03, method=method)
    outcome.assert_clean()
    assert [warning[:9] for warning in outcome.reports[0].warnings] == ["antenna 2"]


def test_equal_channels_are_copies_only_if_their_noise_is_equal_too():
    scenario = small(STARING, movers=[mover(0, 4, 2)], clutter={})
    assert trials(scenario.changed(snr_db=None), 1).reports[0].targets[0].angle_deg == pytest.approx(0, abs=1e-4)
    (report,) = trials(scenario, 1, spoil=lambda cube: cube[:, [0, 0, 0, 0]]).reports
    assert (report.targets[0].angle_deg, len(report.warnings)) == (None, 3)


def test_wide_spacing_without_a_scan_warns_with_the_unambiguous_field():
    assert "±30 degrees" in warnings_of(small(STARING | {"rx_spacing_m": PAPER.radio.wavelength_m}))


def test_beam_angles_in_radians_raise_a_warning():
    assert "radians" in warnings_of(
        small(), radio={"beam_angles_deg": np.radians(small().radio.beam_angles_deg).tolist()}
    )


def test_two_coherent_echoes_in_one_range_doppler_cell_are_resolved():
    trials(
        small(STARING, antenna_count=8, movers=[mover(-10, 5, 2), mover(12, 5, 2)], snr_db=10), 2, 0.1
    ).assert_clean()


@pytest.mark.parametrize("velocity", [4.0, 9.0])
def test_time_multiplexed_antennas_keep_their_angle_even_when_the_velocity_is_aliased(velocity):
    radio = STARING | {"antenna_time_offsets_s": [0] * 4 + [1.0005e-4] * 4}
    trials(small(radio, antenna_count=8, movers=[mover(20, 5, velocity)], snr_db=10), 2, 0.05).assert_clean()


def test_a_car_with_its_wheels_is_one_object():
    body = [mover(5 + 3 * part, 7 + part, -3 - 0.1 * part, 1 - 0.2 * part) for part in range(4)]
    wheels = [mover(4, 7.4, -5.5, 0.1), mover(9, 9.2, -0.5, 0.1)]
    (report,) = trials(small(STARING, movers=body + wheels, **WIDE | {"antenna_count": 8}), 1, object_size_m=2).reports
    (car,) = report.objects
    assert (car.target_count, {target.object_id for target in report.targets}) == (6, {0})
    assert values([car])[0] == pytest.approx([7.5, 7.85, -3.1], abs=0.3)
    assert car.range_std_m == pytest.approx(1, abs=0.2)


def test_two_people_who_pass_each_other_are_two_objects():
    people = [mover(0, 4, 1.2), mover(3, 4.2, -1.1, 0.6), mover(1, 3.8, 0.1, 0.1)]
    (report,) = trials(small(STARING, movers=people, **WIDE), 1).reports
    assert len(report.targets) == 3
    assert [round(each.radial_velocity_mps, 1) for each in report.objects] == [1.2, -1.1]


def test_a_limb_between_two_people_does_not_tie_them_together():
    people = [mover(-8, 4, -0.6), mover(12, 4.6, 0.7, 0.8)]
    limbs = [mover(-8, 3.4, 0.9, 0.1), mover(3, 4.1, 1.1, 0.05)]
    sizes = WIDE | {"antenna_count": 16, "snr_db": 10}
    (report,) = trials(small(STARING, movers=people + limbs, **sizes), 1, object_size_m=1.1).reports
    assert (len(report.targets), [round(each.radial_velocity_mps, 1) for each in report.objects]) == (4, [-0.6, 0.7])
