"""A cell that says what each port sent."""

import numpy as np
import pytest

import echosift
from support.cells import HALF_WAVE_M, LOUD, known_ports, ports
from support.grids import DDDSU, station, with_snr
from support.scenes import assert_rate, mover, rms, rms_margin, trials, values

SQUARE = [[y * HALF_WAVE_M, z * HALF_WAVE_M] for y in (-0.5, 0.5) for z in (-0.5, 0.5)]
CELLS = {
    "two ports": known_ports(2),
    "eight ports": known_ports(8),
    "two layers": known_ports(4, precoding={"layers": 2}),
    "one beam throughout": known_ports(
        4, precoding={"handsets": [{"angle_deg": 0}]}, movers=[mover(10, 41, 9), mover(-8, 93, -17, 0.2)]
    ),
    "a schedule": known_ports(4, schedule={}),
    "TDD gaps": known_ports(4, {"symbol_times_s": DDDSU}),
    "one antenna": known_ports(4, antenna_count=1, snr_db=6),
    "two groups": known_ports(4, {"rx_groups": [0, 0, 1, 1]}),
    "a panel": known_ports(4, {"tx_positions_m": SQUARE, "rx_positions_m": SQUARE}, snr_db=3),
    "loud clutter": known_ports(4, clutter=LOUD),
    "small jitter": known_ports(4, clutter=LOUD, impairments={"phase_jitter_deg": 10}),
    "random phases": known_ports(4, clutter=LOUD, impairments={"phase_jitter_deg": 200}),
    "a strong mover in one beam": known_ports(8, snr_db=20, movers=[mover(21, 41, 9), mover(24, 93, -17, 0.02)]),
}


@pytest.mark.parametrize("name", CELLS)
def test_the_movers_are_found_with_no_warning(name):
    outcome = trials(CELLS[name], 2, gate=0.25)
    outcome.assert_clean()
    assert [(report.warnings, report.left_out_share) for report in outcome.reports] == [([], 0)] * 2


def test_the_ports_sharpen_the_angle_to_the_bound_of_the_virtual_array():
    sizes = {"subcarrier_count": 24, "symbol_count": 16, "antenna_count": 2, "modulation": "qpsk"}
    plain = with_snr(station(movers=[mover(14, 41, 19)], **sizes), 30)
    virtual = plain.changed(radio=plain.radio.changed(tx_positions_m=ports(4, step=2)))
    bound = echosift.cramer_rao_bound(virtual)[0]
    assert bound[0] < echosift.cramer_rao_bound(plain)[0][0] / 4

    outcome = trials(virtual, 60)
    assert np.abs(rms(outcome.errors[:, 0] / bound, axis=0) - 1).max() < rms_margin(60)
    assert np.abs(rms(outcome.errors / outcome.stated, axis=(0, 1)) - 1).max() < rms_margin(60)


@pytest.mark.slow
def test_false_alarms_come_at_the_rate_that_is_set():
    empty = known_ports(4, movers=[], subcarrier_count=24, symbol_count=16, antenna_count=2)
    assert_rate(np.count_nonzero(trials(empty, 150, pfa=0.2).strays), 150, 0.2)


@pytest.mark.parametrize("key", ["conjugate", "subcarrier_indices", "reverse_doppler"])
def test_the_precoders_follow_the_echo_into_the_models_convention(key):
    simulator = echosift.Simulator(known_ports(4))
    arrays = simulator.sweep().lossless
    (expected,) = echosift.detect(arrays[0], simulator.radio, symbols=arrays[1])
    value, (echo, symbols) = {
        "conjugate": (True, [each.conj() for each in arrays]),
        "subcarrier_indices": (list(range(95, -1, -1)), [each[..., ::-1, :] for each in arrays]),
        "reverse_doppler": (True, [each[..., ::-1] for each in arrays]),
    }[key]
    (report,) = echosift.detect(echo, simulator.radio.changed(**{key: value}), symbols=symbols)
    np.testing.assert_allclose(values(report.targets), values(expected.targets), atol=0.01)


def test_an_array_with_many_receive_beams_is_searched_with_its_ports():
    trials(known_ports(4, antenna_count=32, snr_db=-6), 1, gate=0.25).assert_clean()
