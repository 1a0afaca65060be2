"""Repeated axes, axes of length 1, the delay axis and the Doppler sign."""

import numpy as np
import pytest

import echosift
from support.scenes import mover, small, values
from support.stored import AXES, CUBE, PAIRS, RADIO, read_all

QAM = echosift.Simulator(small(modulation="16qam", snr_db=10)).sweep()
TIMES = np.cumsum(np.random.default_rng(0).uniform(1, 1.5, 16)) * RADIO.symbol_interval_s
ONE_BEAM = {"beam_angles_deg": None, "tx_elements": None}


def found(cube, changes=None, **beside):
    (report,) = echosift.detect(cube, RADIO.changed(**changes or {}), **beside)
    assert report.targets
    return values(report.targets)


def saved(tmp_path, array):
    np.save(tmp_path / "echo.npy", array)
    return tmp_path / "echo.npy"


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (CUBE.reshape(3, 9, 2, 2, 12, 16).transpose(0, 1, 5, 2, 4, 3), "sweep beam symbol antenna subcarrier antenna"),
        (
            PAIRS.reshape(3, 9, 4, 6, 2, 16, 2).transpose(0, 1, 5, 2, 3, 6, 4),
            "Sweep beam symbol antenna subcarrier IQ subcarrier",
        ),
        (CUBE.reshape(3, 3, 3, 4, 12, 4, 4), "sweep beam beam antenna subcarrier symbol symbol"),
        (CUBE[None, :, :, None, :, :, :, None], " ".join(AXES)),
    ],
)
def test_repeats_merge_and_axes_of_length_one_need_no_name(tmp_path, array, axes):
    assert np.array_equal(read_all(saved(tmp_path, array), {"axes": axes.split()}), CUBE)


@pytest.mark.parametrize("order", "CF")
def test_repeated_sweep_axes_count_in_c_order(tmp_path, order):
    six = np.concatenate([CUBE, 2 * CUBE])
    array = np.asarray(six.reshape(2, 3, *CUBE.shape[1:]).transpose(2, 0, 3, 4, 1, 5), order=order)
    axes = ["beam", "sweep", "antenna", "subcarrier", "sweep", "symbol"]
    assert np.array_equal(read_all(saved(tmp_path, array), {"axes": axes}), six)


@pytest.mark.parametrize("symbol_axes", [(4, 4), (16,)])
def test_symbols_and_times_may_have_repeated_axes_apart_or_merged(symbol_axes):
    beside = {"symbols": QAM.symbols.reshape(9, 12, *symbol_axes), "symbol_times": TIMES.reshape(symbol_axes)}
    axes = ["beam", "antenna", "antenna", "subcarrier", "symbol", "symbol"]
    expected = found(QAM.received, symbols=QAM.symbols, symbol_times=TIMES)
    assert np.array_equal(found(QAM.received.reshape(9, 2, 2, 12, 4, 4), {"axes": axes}, **beside), expected)


@pytest.mark.parametrize("axes", [None, ["antenna", "symbol", "subcarrier"]])
@pytest.mark.parametrize("antennas", [1, 4])
def test_sionnas_frequency_response_is_read_as_it_is(tmp_path, axes, antennas):
    cfr = CUBE[0, 2, :antennas].mT.reshape(1, antennas, 1, 1, 16, 12)
    assert np.array_equal(read_all(saved(tmp_path, cfr), ONE_BEAM | {"axes": axes}), CUBE[:1, 2:3, :antennas])


def test_a_batch_of_sionnas_responses_is_a_run_of_sweeps(tmp_path):
    batch = CUBE[:, 2].mT.reshape(3, 1, 4, 1, 1, 16, 12)
    assert np.array_equal(read_all(saved(tmp_path, batch), ONE_BEAM), CUBE[:, 2:3])


@pytest.mark.parametrize(
    ("shape", "axes", "message"),
    [
        ((1, 2, 1, 2, 16, 12), None, "transmit antennas"),
        ((1, 4, 1, 1, 16, 12), ["sweep", "antenna", "symbol", "subcarrier"], "may be .*4 (sweep|antenna).* or "),
    ],
)
def test_axes_that_could_be_read_two_ways_are_refused(shape, axes, message):
    with pytest.raises(echosift.InputError, match=message):
        found(CUBE[0, 0].reshape(shape), ONE_BEAM | {"axes": axes})


DELAY = {"axes": ["beam", "antenna", "delay", "symbol"]}


@pytest.mark.parametrize(
    ("taps", "changes"),
    [
        (np.fft.ifft(CUBE[0], axis=2), {}),
        (np.fft.ifft(np.fft.ifftshift(CUBE[0], 2), axis=2), {"subcarrier_order": "fft"}),
        (np.fft.fft(CUBE[0].conj(), axis=2), {"conjugate": True}),
        (np.fft.ifft(CUBE[0], 16, axis=2), {}),
    ],
    ids=["inverse transform", "baseband impulse response", "FMCW range transform", "padded with zeros"],
)
def test_taps_give_what_their_subcarriers_give(taps, changes):
    np.testing.assert_allclose(found(taps, DELAY | changes), found(CUBE[0]), atol=0.02 if taps.shape[2] > 12 else 1e-3)


def test_taps_take_symbols_and_times():
    beside = {"symbols": QAM.symbols, "symbol_times": TIMES}
    np.testing.assert_allclose(
        found(np.fft.ifft(QAM.received, axis=2), DELAY, **beside), found(QAM.received, **beside), atol=1e-3
    )


NR = {
    "numerology": 3,
    "resource_blocks": 2,
    "slot_pattern": "DDDSU",
    "special_downlink_symbols": 10,
    "symbols": [2, 11],
}


@pytest.mark.parametrize(
    ("radio", "scene"),
    [
        ({}, {}),
        ({"symbol_times_s": (TIMES * np.linspace(1, 1.4, 16)).tolist()}, {"frozen": False}),
        ({"antenna_time_offsets_s": [0, 0, 1e-4, 1e-4]}, {}),
        ({"processing": {"method": "paper"}}, {}),
        ({}, {"modulation": "64qam", "schedule": {"band_share": [0.5, 0.9], "block_subcarriers": 2}, "frozen": False}),
        (
            {"nr": NR, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 5 * 125e-6 / 14},
            {"subcarrier_count": 24, "movers": [mover(10, 400, 12), mover(-20, 800, -7)]},
        ),
    ],
    ids=["even", "uneven times", "antennas in turn", "paper", "scheduled", "nr"],
)
def test_reverse_doppler_turns_the_velocity_round_and_nothing_else(radio, scene):
    simulator = echosift.Simulator(small(radio, snr_db=10, **scene))
    echo, symbols = simulator.sweep().lossless
    plain, turned = (
        echosift.detect(echo, simulator.radio.changed(reverse_doppler=key), symbols=symbols)[0].targets
        for key in (False, True)
    )
    assert len(plain) >= 2
    # The paper's filter is causal, so it is not the same backwards.
    tolerance = 0.2 if "processing" in radio else 0.01
    np.testing.assert_allclose(values(turned), values(plain) * [1, 1, -1], atol=tolerance, rtol=1e-4)
    assert [each.time.timestamp() for each in turned] == pytest.approx(
        [each.time.timestamp() for each in plain], abs=2e-6
    )


def test_reverse_doppler_undoes_a_reversed_symbol_axis():
    np.testing.assert_allclose(found(CUBE[0, ..., ::-1], {"reverse_doppler": True}), found(CUBE[0]), atol=1e-4)
