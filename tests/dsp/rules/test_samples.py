"""The rules of the front end for samples in time."""

import numpy as np
import pytest

from echosift.dsp.samples import drift
from echosift.dsp.samples.band import occupied
from support.rules import assert_grows, assert_needed, with_margins
from support.samples import COUNT, MOVER, SAMPLE_M, delayed, detected, echo_of, in_band, waveform, white
from support.staring import calls

SENT = waveform()


def has_ranges(ranges_m, *arguments, within_m=10, **keys):
    """In every dwell."""
    return lambda: all(
        [target.range_m for target in report.targets] == pytest.approx(ranges_m, abs=within_m)
        for report in detected(*arguments, **keys)
    )


def test_the_faint_tails_of_a_spectrum_do_not_widen_the_band():
    assert_grows(lambda: np.ptp(occupied(waveform("speech"))), with_margins(BAND_TAIL=1e-9), 1.3)


def test_the_weaker_part_of_a_band_is_not_taken_for_noise():
    uneven = waveform("white") + 1.2 * in_band(waveform("white"), 0.3)
    assert_needed(lambda: np.ptp(occupied(uneven)) > 0.9, with_margins(CLEAR_BAND=0))


def test_the_window_of_a_narrow_band_does_not_bias_the_range():
    sent = in_band(white(np.random.default_rng(0), COUNT), 0.02)
    sent /= sent.std()
    echo = echo_of(sent, 55, mover=(20, 3700, 55))
    assert_needed(has_ranges([3700], echo, sent, within_m=6), with_margins(MARGIN_CELLS=0))


def test_the_latency_of_a_waveform_with_a_short_period_is_found():
    sent = np.resize(in_band(white(np.random.default_rng(0), 25)), COUNT)
    echo = np.roll(echo_of(sent, 45, mover=(20, 500, 55), clutter=()), 7, axis=1)
    is_right = has_ranges([500], echo, sent, reference_delay_s="auto", processing={})
    assert_needed(is_right, with_margins(PLAIN_MATCH=np.inf))


def test_two_paths_of_like_strength_do_not_take_turns_as_the_direct_one():
    sent = waveform(dwells=3)
    echo = echo_of(sent) + 10 ** (45 / 20) * delayed(sent, 5) * np.repeat([0.9, 1.1, 0.9], COUNT)
    assert_needed(has_ranges([MOVER[1]], echo, sent, reference_delay_s="auto"), with_margins(NEW_DIRECT_PATH=1))


def test_a_turn_is_sought_only_until_noise_is_left():
    echo = echo_of(SENT) * np.exp(2j * np.pi * 0.2 * np.arange(COUNT) / COUNT)
    assert_grows(lambda: len(calls(drift, "_slope", lambda: detected(echo, SENT))), with_margins(TURN_LEFT=0), 1.2)


def test_the_edges_of_the_band_do_not_hide_an_echo_in_the_reference():
    channels = np.vstack([SENT + 0.3 * delayed(SENT, 2.3), echo_of(SENT, 45)])
    assert_needed(has_ranges([MOVER[1]], channels, reference_channel=0), with_margins(BAND_EDGE=0))


def test_a_mover_at_a_copys_range_but_another_velocity_stays():
    behind = MOVER[0], MOVER[1] + 12.3 * SAMPLE_M, -30
    second = 1j * (echo_of(SENT, 34.5, mover=behind) - echo_of(SENT, None))
    channels = np.vstack([SENT + 0.3 * delayed(SENT, 12.3), echo_of(SENT, 45) + second])
    is_right = has_ranges([MOVER[1], behind[1]], channels, reference_channel=0)
    assert_needed(is_right, with_margins(COPY_DOPPLER_CELLS=np.inf))
