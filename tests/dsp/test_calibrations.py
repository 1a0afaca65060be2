"""Calibrations that have gone stale, and channels whose delays differ."""

from dataclasses import replace

import numpy as np
import pytest

import echosift
from echosift.dsp.calibrate import calibrate
from echosift.files.layout import StoredSweep, arrange
from support.exact import LIGHT_SPEED, Site, places
from support.rules import assert_needed, with_margins

SITE = Site()
MOVER = 20, 30, 4
DELAYS_S = np.array([2, -5, 6, -3]) * 1e-9


def calibrated(site, channel, *place):
    echo = site.received(np.random.default_rng(9), channel)
    result = calibrate([arrange(StoredSweep(echo), echosift.load_radio(site.radio))], *place, None)
    return replace(site, keys=site.keys | {"calibration": result.calibration.model_dump()})


def room(leakage_db=70, offset_m=11.0, more=0):
    channel = SITE.walls(np.random.default_rng(0)) + SITE.echo(0, 0, 0, leakage_db, is_flat=True) + more
    return (channel + SITE.echo(*MOVER, 35)) * SITE.late(2 * offset_m / LIGHT_SPEED)


def report_of(site, channel):
    return site.report(np.random.default_rng(1), channel)


def assert_right(report):
    np.testing.assert_allclose(places(report), [MOVER], atol=0.6)
    assert not report.warnings


@pytest.mark.parametrize("offset_m", [11.0, 12.3, -20.0, 95.0])
@pytest.mark.parametrize("leakage_db", [60, 90])
def test_the_range_offset_follows_the_leakage(offset_m, leakage_db):
    assert_right(report_of(calibrated(SITE, room(leakage_db), 0, None), room(leakage_db, offset_m)))


def test_so_it_does_after_a_calibration_on_a_reflector_that_is_then_taken_away():
    site = calibrated(SITE, room(more=SITE.echo(10, 72, 0, 64)), 72, 10)
    assert_right(report_of(site, room(offset_m=40)))


def test_a_lorry_that_outshines_the_leakage_moves_nothing():
    assert_right(report_of(calibrated(SITE, room(), 0, None), room(more=SITE.echo(-10, 18, 0, 92))))


def test_a_leakage_that_is_gone_is_named_and_no_wall_is_taken_for_it():
    report = report_of(calibrated(SITE, room(), 0, None), room(leakage_db=0))
    np.testing.assert_allclose(places(report), [MOVER], atol=0.6)
    assert report.warning_codes == ["stale_calibration"]


def lorry(level_db):
    return SITE.echo(-10, 18, 0, level_db)


@pytest.mark.parametrize(
    ("before", "after", "codes", "margins"),
    [
        (room(), 0 * room(), ["noise_only"], {"CLEAR_LEAKAGE": 0}),
        (room(80), room(90, 40), [], {"MOST_LEAKAGE_LEAD_DB": np.inf}),
    ],
    ids=["the transmitter is off", "a leakage far over all else grows"],
)
def test_a_calibration_is_not_called_stale_for_another_cause(before, after, codes, margins):
    assert_needed(
        lambda: report_of(calibrated(SITE, before, 0, None), after).warning_codes == codes, with_margins(**margins)
    )


@pytest.mark.parametrize(("leakage_db", "lorry_db"), [(70, 55), (50, 0)], ids=["another lead", "hardly any lead"])
def test_a_lorry_is_not_taken_for_a_leakage_that_is_gone(leakage_db, lorry_db):
    report = report_of(calibrated(SITE, room(leakage_db), 0, None), room(0, more=lorry(lorry_db)))
    np.testing.assert_allclose(places(report), [MOVER], atol=0.6)
    assert report.warning_codes == ["stale_calibration"]


def test_a_calibration_that_has_not_seen_the_leakage_stands():
    report = report_of(replace(SITE, keys={"calibration": {"range_offset_m": 11}}), room(offset_m=16))
    assert places(report)[0, 1] == pytest.approx(35, abs=0.1)


@pytest.mark.parametrize("scale", [1, 3])
def test_calibrate_measures_the_channels_delays_and_they_are_taken_out(scale):
    faults = SITE.late(scale * DELAYS_S) * np.exp(1j * np.array([0, 2, -1, 3]))[:, None, None]
    site = calibrated(SITE, SITE.echo(35, 40, 0, 60) * faults, 40, 35)
    np.testing.assert_allclose(site.keys["calibration"]["channel_delay_s"], scale * DELAYS_S, atol=5e-11)
    assert_right(report_of(site, (SITE.walls(np.random.default_rng(0)) + SITE.echo(*MOVER, 50)) * faults))


def test_the_waves_travel_across_a_long_array_is_no_delay_of_its_channels():
    site = Site(columns=24, symbols=8)
    delays_s = calibrated(site, site.echo(50, 60, 0, 70, is_flat=True), 60, 50).keys["calibration"]["channel_delay_s"]
    np.testing.assert_allclose(delays_s, 0, atol=5e-11)


@pytest.mark.parametrize("delays_s", [DELAYS_S, DELAYS_S / 3, [0, 0, 16e-9, 16e-9], [0, 6e-9]])
def test_delays_that_are_not_calibrated_are_named(delays_s):
    site = Site(columns=len(delays_s))
    assert report_of(site, site.echo(*MOVER, 45) * site.late(delays_s)).warning_codes == ["unequal_delays"]


@pytest.mark.parametrize("seed", range(4))
def test_a_body_of_several_points_is_not_taken_for_them(seed):
    rng = np.random.default_rng(seed)
    body = sum(SITE.echo(rng.uniform(0, 40), rng.uniform(28, 32), 4, rng.uniform(35, 45)) for _ in range(2 + seed % 2))
    assert "unequal_delays" not in SITE.report(rng, body).warning_codes
