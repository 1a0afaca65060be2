import numpy as np
import pytest

import echosift
from echosift.dsp import tuning
from echosift.dsp.samples import gridding
from echosift.dsp.samples.band import occupied
from echosift.dsp.samples.dwell import Dwell
from echosift.dsp.samples.faults import of_the_converter
from echosift.dsp.samples.front_end import ArrayRun, FrontEnd
from support.samples import (
    COUNT,
    MOVER,
    RADIO,
    RATE_HZ,
    SAMPLE_M,
    assert_is_the_mover,
    delayed,
    detected,
    echo_of,
    waveform,
    white,
)

SENT = waveform()
ECHO = echo_of(SENT)
NOISE = white(np.random.default_rng(5), 2, COUNT)


@pytest.mark.parametrize("kind", ["noise", "white", "narrow", "bursts", "chirp"])
def test_a_mover_has_the_matched_filters_snr_under_strong_clutter(kind):
    sent = waveform(kind)
    (report,) = detected(echo_of(sent, 38), sent)
    assert_is_the_mover(report)
    assert 37 < report.targets[0].snr_db < 38.3


@pytest.mark.parametrize("snr_db", [19, 24, 50])
@pytest.mark.parametrize("kind", ["speech", "zadoff-chu"])
@pytest.mark.slow
def test_a_waveform_of_lines_neither_dims_nor_doubles_a_mover(kind, snr_db):
    sent = waveform(kind)
    (report,) = detected(echo_of(sent, snr_db, antennas=4), sent, processing={})
    assert_is_the_mover(report, range_m=60)
    assert report.targets[0].snr_db == pytest.approx(snr_db, abs=1.5)


def test_the_ringing_between_short_bursts_is_no_jitter():
    sent = waveform("beacons", dwells=2)
    slow = 20.0, 1700.0, 20.0
    (report,) = detected(echo_of(sent, mover=slow), sent, dwell_s=0.02, processing={"speed_interval_mps": [0, 30]})
    assert_is_the_mover(report, slow)
    assert report.targets[0].snr_db == pytest.approx(33, abs=1)


def test_a_far_mover_loses_nothing_though_its_delay_is_longer_than_a_block():
    far = 20.0, 300 * SAMPLE_M, 55.0
    search = {"range_interval_m": [0, 320 * SAMPLE_M], "speed_interval_mps": [0, 90]}
    (sweep,) = echosift.read_sweeps(ECHO, RADIO | {"processing": search}, reference=SENT)
    assert COUNT / sweep.samples.shape[-1] < 300
    (report,) = detected(echo_of(SENT, 38, mover=far), SENT, processing=search)
    assert_is_the_mover(report, far)
    assert report.targets[0].snr_db > 37


@pytest.mark.parametrize("kind", ["bursts", "chirp"])
def test_a_strong_mover_is_one_target_only_because_it_is_made_exact(kind, monkeypatch):
    sent = waveform(kind)
    echo = echo_of(sent, 65)
    assert_is_the_mover(detected(echo, sent)[0])
    monkeypatch.setattr(tuning, "EXACT_NOISE_RISK", 0)
    (report,) = detected(echo, sent)
    assert len(report.targets) > 1 or report.warnings


@pytest.mark.parametrize("kind", ["noise", "chirp"])
def test_clutter_from_past_the_search_is_cancelled_too(kind):
    sent = waveform(kind)
    (report,) = detected(echo_of(sent, clutter=[(7.4, 30), (190.3, 35), (415.6, 25)]), sent)
    assert_is_the_mover(report)
    assert report.targets[0].snr_db > 28.5


def test_a_noisy_reference_leaves_no_ghosts_on_bursts(monkeypatch):
    sent = waveform("bursts")
    channels = np.vstack([sent + 0.3 * NOISE[0], echo_of(sent, 42, direct_db=20, clutter=[(7.4, 15)], antennas=1)])
    (report,) = detected(channels, reference_channel=0)
    assert [round(each.radial_velocity_mps) for each in report.targets] == [MOVER[2]]
    monkeypatch.setattr(gridding, "without_ghost", lambda moving, *_: moving)
    (worse,) = detected(channels, reference_channel=0)
    assert len(worse.targets) > 1 or worse.warnings != report.warnings


def test_dc_offsets_and_any_scale_change_nothing():
    (plain,) = detected(ECHO, SENT)
    (offset,) = detected((ECHO + np.array([[300], [-200j]])) * 1e-22, (SENT + 0.5) * 1e18)
    assert_is_the_mover(offset)
    assert offset.targets[0].snr_db == pytest.approx(plain.targets[0].snr_db, abs=0.05)


def test_a_slow_turn_of_the_echo_is_taken_out(monkeypatch):
    echo = ECHO * np.exp(2j * np.pi * 0.2 * np.arange(COUNT) / COUNT)
    (report,) = detected(echo, SENT)
    assert_is_the_mover(report)
    assert report.targets[0].snr_db > 29
    monkeypatch.setattr(tuning, "STEADY_TURN", 2)
    (report,) = detected(echo, SENT)
    assert report.warnings
    assert len(report.targets) != 1


@pytest.mark.parametrize("kind", ["noise", "bursts", "chirp"])
@pytest.mark.parametrize("silent", [slice(0, 400), slice(0, 3000), slice(-2300, None)])
def test_a_transmitter_that_starts_late_or_stops_early_costs_only_that_time(kind, silent):
    sent = waveform(kind)
    aired = sent.copy()
    aired[silent] = 0
    (report,) = detected(echo_of(aired, 36), sent)
    assert_is_the_mover(report)
    assert report.targets[0].snr_db > 34


@pytest.mark.parametrize(("true", "given"), [(2, 3), (3, 2), (4, 2), (5, 4)])
@pytest.mark.parametrize("reference_gain", [1, 180])
def test_a_wrong_count_of_interleaved_channels_is_named(true, given, reference_gain):
    sent = waveform("narrow", dwells=2)
    stream = np.vstack([reference_gain * sent, echo_of(sent, antennas=true - 1) * 1j]).T.ravel()
    (report,) = detected(stream[: given * COUNT].reshape(-1, given).T, reference_channel=0)
    assert "mixed_channels" in report.warning_codes


def test_the_peaks_of_a_waveform_that_repeats_are_no_clipping():
    period = np.array([1, -1, 1j, -1j, *[0.3 + 0.2j] * 60])
    echo = 500 * np.resize(period, COUNT) + NOISE
    radio = echosift.load_radio(RADIO)
    assert of_the_converter(Dwell(echo, SENT, slice(None)), radio) == []
    assert of_the_converter(Dwell(echo.real.clip(-400, 400) + 1j, SENT, slice(None)), radio) == ["clipped"]


@pytest.mark.parametrize("lag", [-2300.4, 9.6, 25_000.3])
def test_a_latency_is_found_or_given(lag):
    sent = waveform(dwells=3)
    echo = np.array([delayed(each, lag) for each in echo_of(sent)])
    for setting in ("auto", lag / RATE_HZ):
        assert_is_the_mover(detected(echo, sent, reference_delay_s=setting)[-1], range_m=10)


def test_auto_follows_a_channel_that_loses_samples():
    sent = waveform(dwells=3)
    echo = echo_of(sent)
    echo[:, COUNT:] = np.roll(echo, -17, axis=1)[:, COUNT:]
    for report in detected(echo, sent, reference_delay_s="auto"):
        assert_is_the_mover(report)


def test_a_passive_radar_has_positions_only_with_its_transmitter():
    channels = np.insert(ECHO, 1, 1000 * SENT + NOISE[0], axis=0)
    (unplaced,) = detected(channels, reference_channel=1)
    assert_is_the_mover(unplaced)
    assert (unplaced.range_is_excess, unplaced.targets[0].x_m) == (True, None)

    (placed,) = detected(channels, reference_channel=1, transmitter_m=[0, -1200, 0])
    assert_is_the_mover(placed, (MOVER[0], MOVER[1] + 600, MOVER[2]))
    place = np.array([placed.targets[0].x_m, placed.targets[0].y_m])
    assert np.linalg.norm(place) + np.linalg.norm(place - [0, -1200]) == pytest.approx(2 * MOVER[1] + 1200, abs=50)


def test_the_samples_as_sent_reach_a_distant_receiver_late():
    echo = np.array([delayed(each, 600 / SAMPLE_M) for each in ECHO])
    assert_is_the_mover(detected(echo, SENT, transmitter_m=[0, -1200, 0])[0], (MOVER[0], MOVER[1] + 600, MOVER[2]))


def test_swapped_i_and_q_are_undone_by_conjugate():
    assert_is_the_mover(detected(ECHO.conj(), SENT.conj(), conjugate=True)[0])


def test_the_search_needs_no_setting():
    assert_is_the_mover(detected(ECHO, SENT, processing={})[0])


@pytest.mark.parametrize(
    ("echo", "sent", "message"),
    [
        (ECHO, waveform(seed=1), "does not match the echo"),
        (echo_of(waveform("bursts")), waveform("bursts", seed=1), "does not match the echo"),
        (ECHO, SENT.conj(), "I before Q"),
        (ECHO, 0 * SENT, "zero or constant"),
        (np.roll(ECHO, 3000, axis=1), SENT, r"0.0015 s later.*reference_delay_s"),
        (np.roll(ECHO, -40, axis=1), SENT, r"2e-05 s earlier.*reference_delay_s"),
        (np.where(np.arange(COUNT) == 77, np.nan, ECHO), SENT, "NaN.*sample 77"),
    ],
)
def test_a_reference_that_is_not_the_echos_is_refused(echo, sent, message):
    with pytest.raises(echosift.InputError, match=message):
        detected(echo, sent)


def test_a_latency_in_microseconds_is_named():
    with pytest.raises(echosift.InputError, match=r"reference_delay_s.*the unit is seconds"):
        detected(ECHO, SENT, reference_delay_s=12)


@pytest.mark.parametrize("gain", [0.05j, 0.3, -0.2 + 0.2j])
def test_a_references_own_echo_does_not_copy_a_mover(gain):
    channels = np.vstack([SENT + gain * delayed(SENT, 12.3), echo_of(SENT, 45)])
    assert_is_the_mover(detected(channels, reference_channel=0)[0])


def test_a_second_mover_at_the_same_velocity_and_angle_is_no_copy():
    behind = MOVER[0], MOVER[1] + 12.3 * SAMPLE_M, MOVER[2]
    second = echo_of(SENT, 33, mover=behind) - echo_of(SENT, None)
    (report,) = detected(np.vstack([SENT, echo_of(SENT, 45) + second]), reference_channel=0)
    assert [each.range_m for each in report.targets] == pytest.approx([MOVER[1], behind[1]], abs=10)


def test_a_latency_of_several_dwells_is_named():
    sent = waveform(dwells=5)
    with pytest.raises(echosift.InputError, match=r"0.015 s later"):
        detected(np.roll(echo_of(sent), 30_000, axis=1), sent)


def test_only_the_dwells_without_their_reference_are_lost():
    sent = waveform(dwells=3)
    echo = echo_of(sent)
    sent[:COUNT] = 0
    first, *others = detected(echo, sent)
    assert (first.warning_codes, first.targets) == (["unmatched_reference"], [])
    for report in others:
        assert_is_the_mover(report)


def test_a_mover_without_any_clutter_is_no_mismatch():
    assert_is_the_mover(detected(echo_of(SENT, 45, direct_db=-100, clutter=()), SENT)[0])


@pytest.mark.parametrize(
    ("code", "echo", "sent"),
    [
        ("clipped", np.clip(ECHO.real, -300, 300) + 1j * np.clip(ECHO.imag, -300, 300), SENT),
        ("real_only", ECHO.real + 0j, SENT),
        ("noise_only", NOISE, SENT),
        ("late_echo", np.roll(ECHO, 200, axis=1), SENT),
        ("far_clutter", echo_of(SENT, clutter=[(6000, 20)]), SENT),
        ("frequency_offset", ECHO * np.exp(2j * np.pi * 2.3 * np.arange(COUNT) / COUNT), SENT),
        ("narrow_band", echo_of(waveform("tone")), waveform("tone")),
        ("ambiguous_grid", echo_of(waveform("short")), waveform("short")),
        ("distorted_clutter", ECHO, SENT + 0.05 * NOISE[0]),
    ],
)
def test_a_fault_is_named_in_the_words_of_samples(code, echo, sent):
    (report,) = detected(echo, sent)
    assert code in report.warning_codes
    assert not [text for text in report.warnings if "symbol" in text or "subcarrier" in text or "clock =" in text]


def test_a_waveform_that_repeats_within_the_search_shows_a_mover_once():
    sent = waveform("short")
    assert_is_the_mover(detected(echo_of(sent, 45), sent, processing={})[0])


def test_a_narrow_band_is_found_over_the_references_noise_and_little_is_passed_on():
    sent = waveform("narrow")
    assert occupied(sent + 0.3 * NOISE[0]) == pytest.approx((0.2, 0.3), abs=0.01)
    echo = echo_of(sent)
    gridded = FrontEnd(echosift.load_radio(RADIO)).sweep(ArrayRun(echo, sent), 0)
    assert gridded.echo.nbytes < echo.nbytes / 6
    assert gridded.radio.carrier_hz == pytest.approx(RADIO["carrier_hz"] + RATE_HZ / 4, abs=0.01 * RATE_HZ)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["noise", "bursts", "chirp"])
def test_false_alarms_come_at_the_rate_that_is_set(kind):
    sent = waveform(kind, dwells=300)
    reports = echosift.detect(echo_of(sent, None), RADIO, reference=sent, pfa=0.2)
    assert 0.11 < np.mean([bool(report.targets) for report in reports]) < 0.29
