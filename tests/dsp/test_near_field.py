import numpy as np
import pytest

import echosift
from echosift.dsp import near_field, stages
from echosift.dsp.plan import Planner
from echosift.files.layout import StoredSweep, arrange
from echosift.streams.handover import pack_handover, unpack_handover
from support.exact import Site, places
from support.rules import assert_grows, assert_needed, with_margins, with_stand_in
from support.staring import calls

ROW = Site(3.5e9, 3e6, columns=32, subcarriers=32, symbols=16)  # 1.3 m long


def report_of(site, channel):
    return site.report(np.random.default_rng(0), channel)


@pytest.mark.parametrize(("angle_deg", "range_m", "snr_db"), [(0, 2.5, 40), (-40, 4, 55), (15, 6, 25), (10, 30, 60)])
@pytest.mark.parametrize("is_flat", [False, True])
def test_a_near_mover_is_one_target_whether_its_front_is_curved_or_flat(angle_deg, range_m, snr_db, is_flat):
    near = ROW.echo(angle_deg, range_m, 5, snr_db, is_flat=is_flat)
    report = report_of(ROW, near + ROW.echo(-20, 40, -9, 25, is_flat=is_flat))
    np.testing.assert_allclose(places(report), [(angle_deg, range_m, 5), (-20, 40, -9)], atol=0.3)
    assert not report.warnings


def test_so_it_is_on_a_panel():
    panel = Site(3.5e9, 3e6, columns=12, rows=6, subcarriers=24, symbols=12)
    (target,) = report_of(panel, panel.echo(20, 2, 5, 50, elevation_deg=-15)).targets
    assert (target.angle_deg, target.elevation_deg) == pytest.approx((20, -15), abs=0.1)


def test_on_a_link_the_curve_is_that_of_the_distance_from_the_receiver():
    link = Site(3.5e9, 3e6, columns=32, subcarriers=32, symbols=16, keys={"transmitter_m": [-5, 25, 0]})
    (target,) = report_of(link, link.echo(-10, 5, 9, 45)).targets
    assert target.angle_deg == pytest.approx(-10, abs=0.1)


def test_two_flat_fronts_side_by_side_stay_two():
    pair = ROW.echo(10, 5, 5, 40, is_flat=True) + ROW.echo(14, 5.01, 5, 38, is_flat=True)
    assert sorted(places(report_of(ROW, pair))[:, 0]) == pytest.approx([10, 14], abs=0.1)


def with_a_pair(rng, angle_deg, range_m):
    """Flat fronts. The two side by side may add up to one that looks curved."""
    places = (angle_deg, range_m, 12, 42), (angle_deg + 3, range_m, 12, 42), (13, 2.4, -12, 45)
    return sum(ROW.echo(*place, is_flat=True) * np.exp(6j * rng.random()) for place in places)


def pairs(count):
    return [with_a_pair(np.random.default_rng(seed), -28, 5 + seed / 2) for seed in range(count)]


def test_a_search_with_curved_fronts_stands_only_if_it_is_likelier():
    assert_needed(
        lambda: all(len(report_of(ROW, each).targets) == 3 for each in pairs(10)),
        with_stand_in("dsp.near_field.is_likelier", lambda *_: True),
    )


def test_a_pair_that_hardly_looks_curved_costs_no_second_search():
    def second_searches():
        return len(calls(near_field, "is_likelier", lambda: [report_of(ROW, each) for each in pairs(10)]))

    assert_grows(second_searches, with_margins(CURVE_SHARE=0), 1)


def test_a_faint_far_mover_is_not_asked_for_its_curve():
    far = ROW.echo(10, 45, 5, 20)
    assert_needed(
        lambda: not calls(near_field, "_prefers_its_curve", lambda: report_of(ROW, far)), with_margins(CURVE_GAIN=0)
    )


def test_curved_fronts_travel_from_stage_to_stage():
    echo = ROW.received(np.random.default_rng(0), ROW.echo(15, 6, 5, 40))
    estimated = stages.estimate(stages.filter_scan(arrange(StoredSweep(echo), echosift.load_radio(ROW.radio))))
    handed = unpack_handover(*pack_handover(estimated), Planner())
    assert handed.estimates.plan.aperture.antennas.is_focused
