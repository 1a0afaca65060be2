import numpy as np
import pytest

import echosift
from echosift.dsp import stamps
from echosift.dsp.condition import condition
from echosift.files.layout import StoredSweep, arrange
from support.exact import Site, places
from support.rules import assert_needed, with_margins

SITE = Site(symbols=48)
EVEN_S = np.arange(48) * SITE.interval_s
MOVERS = [(20, 25, 7), (-30, 50, -10)]


def in_bunches(times_s, sizes):
    """Each packet is stamped just after the last of its bunch has come."""
    ends = np.minimum(np.cumsum(np.resize(sizes, len(times_s))), len(times_s)) - 1
    bunches = ends.searchsorted(np.arange(len(times_s)))
    return times_s[ends[bunches]] + 3e-5 * (np.arange(len(times_s)) - np.append(0, ends + 1)[bunches])


def report_of(sent_s, stamps_s, movers=MOVERS, site=SITE, seed=0):
    rng = np.random.default_rng(seed)
    channel = site.walls(rng) + sum(site.echo(*each, 38 - 10 * n, times_s=sent_s) for n, each in enumerate(movers))
    if site.keys.get("clock") == "free":
        channel = (channel + site.echo(0, 0, 0, 65)) * np.exp(2j * np.pi * rng.random(48))
    return site.report(rng, channel, symbol_times=stamps_s)


def do_stand(echo, stamps_s):
    sweep = arrange(StoredSweep(echo, symbol_times=stamps_s), echosift.load_radio(SITE.radio))
    return stamps.judged(condition(sweep).dwells) is stamps.Stamps.STAND


def assert_right(report, movers=MOVERS):
    np.testing.assert_allclose(places(report)[:, 2], [each[2] for each in movers], atol=0.1)
    assert not report.warnings


@pytest.mark.parametrize("sizes", [[2], [5], [8], [3, 6, 2, 4]])
def test_packets_that_were_sent_evenly_get_even_times(sizes):
    assert_right(report_of(EVEN_S, in_bunches(EVEN_S, sizes)))


def test_on_a_free_clock_too():
    assert_right(report_of(EVEN_S, in_bunches(EVEN_S, [4]), site=Site(symbols=48, keys={"clock": "free"})))


def test_a_weak_mover_tells_where_the_strong_one_is_too_slow_to():
    movers = [(20, 25, 0.4), (-30, 50, -10)]
    assert_right(report_of(EVEN_S, in_bunches(EVEN_S, [3]), movers), movers)


def test_the_pace_is_that_of_the_stamps_if_the_stated_interval_is_off():
    assert_right(report_of(1.1 * EVEN_S, in_bunches(1.1 * EVEN_S, [4])))


@pytest.mark.parametrize("movers", [MOVERS, [(20, 25, 0.5)], []])
def test_real_bursts_keep_their_times(movers):
    sent_s = np.sort(np.random.default_rng(1).uniform(0, 0.048, 16)).repeat(3) + 2e-5 * np.arange(48)
    assert_right(report_of(sent_s, sent_s, movers), movers)


def test_so_they_do_for_a_mover_that_turns_by_a_whole_cycle_from_burst_to_burst():
    sent_s = in_bunches(EVEN_S, [3])
    echo = SITE.received(np.random.default_rng(0), SITE.echo(20, 25, 8.7, 45, times_s=sent_s))
    assert do_stand(echo, sent_s)


def test_random_traffic_is_not_in_bunches():
    sent_s = np.cumsum(np.random.default_rng(0).exponential(1e-3, 48)) + 2e-5 * np.arange(48)

    def slow_body(rng):
        course = 1 + np.sin(2 * np.pi * rng.uniform(20, 140) * sent_s + 6 * rng.random())
        return SITE.received(
            rng, SITE.walls(rng) + SITE.echo(5, 67, rng.uniform(0.1, 0.8), 60, times_s=sent_s) * course
        )

    echoes = [slow_body(np.random.default_rng(seed)) for seed in range(12)]
    assert_needed(lambda: all(do_stand(echo, sent_s) for echo in echoes), with_margins(BUNCHED_SHARE=0))


def test_a_body_that_is_no_point_casts_no_doubt_on_real_bursts():
    sent_s = in_bunches(EVEN_S, [6])
    rng = np.random.default_rng(0)
    body = SITE.echo(-3, 33, 11.3, 60, times_s=sent_s) * (1 + np.sin(2 * np.pi * 60 * sent_s + 4))
    echo = SITE.received(rng, SITE.walls(rng) + body)
    assert_needed(lambda: do_stand(echo, sent_s), with_margins(STAMPS_SLACK=0))


def test_uneven_packets_with_bunched_stamps_are_named():
    sent_s = np.cumsum(np.random.default_rng(2).uniform(0.3e-3, 1.7e-3, 48))
    assert "bunched_stamps" in report_of(sent_s, in_bunches(sent_s, [6])).warning_codes
