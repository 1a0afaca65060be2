"""A search that ends with peaks left says why."""

import numpy as np
import pytest

import echosift
from echosift.dsp import clean
from support.rooms import RADIO, echo, gaussian, packet_phases, reports, sway, walls
from support.scenes import mover, paper, trials


def six_movers(rng):
    return walls(rng) + sum(echo(0.3 * step - 0.7, 5 + 7 * step, 5 + 2 * step, 30 + 4 * step) for step in range(6))


def test_the_limit_is_named_only_if_it_ended_the_search():
    (limited,) = reports(six_movers, 1, max_targets=4)
    assert limited.warnings == ["max_targets = 4 was reached, so weaker targets may be missing"]
    assert reports(six_movers, 1, max_targets=6)[0].warnings == []


def test_the_points_that_were_dropped_are_counted_by_their_vetoes():
    (report,) = reports(six_movers, 1, max_targets=4, speed_interval_mps=[0, 3.2])
    assert (len(report.targets), report.warning_codes) == (2, ["max_targets"])
    assert report.warnings[0].endswith("Of the 4 fitted points, the vetoes dropped 2: 2 as outside_region")


def test_a_search_that_runs_out_of_rounds_does_not_blame_the_limit(monkeypatch):
    monkeypatch.setattr(clean, "_SPARE_ROUNDS", -32)
    (report,) = reports(six_movers, 1)
    assert report.warning_codes == ["out_of_rounds"]


def test_a_dwell_that_is_too_small_does_not_blame_the_limit():
    rng = np.random.default_rng(0)
    places = ((1, 0.2, 3000), (4, -0.2, 300), (2.5, 0.4, 30), (0, -0.4, 3))
    tones = (
        size * np.exp(2j * np.pi * np.add.outer(-cell * np.arange(6) / 6, shift * np.arange(4)))
        for cell, shift, size in places
    )
    (report,) = echosift.detect(sum(tones)[None] + 0.01 * gaussian(rng, 1, 6, 4), RADIO, pfa=0.1)
    assert "small_dwell" in report.warning_codes
    assert "max_targets" not in report.warning_codes


def test_the_papers_method_counts_the_candidates_that_it_dropped():
    movers = [mover(-40, 2, 3), mover(-10, 9, -2, 0.7), mover(20, 3, 2, 0.5), mover(45, 4, -3, 0.4)]
    (report,) = trials(
        paper(movers=movers, snr_db=0), 1, method="paper", max_targets=3, range_interval_m=[0, 6]
    ).reports
    assert (len(report.targets), report.warning_codes) == (2, ["max_targets"])
    assert "Of those candidates, 1 failed" in report.warnings[0]


@pytest.mark.usefixtures("sway_is_not_learned")
def test_a_clutter_speed_that_is_set_is_to_be_raised():
    def scene(rng):
        return walls(rng, 55, 20) + walls(rng, 48, 20, lambda: 1 + 0.5 * sway(rng, 0.15))

    def advice(**processing):
        return " ".join(text for report in reports(scene, 2, max_targets=10, **processing) for text in report.warnings)

    assert "set clutter_speed_mps" in advice()
    assert "raise clutter_speed_mps from 0.001" in advice(clutter_speed_mps=0.001)
    assert "free clock" not in advice()


def test_a_free_clock_among_trees_is_told_that_it_will_not_learn_them():
    def scene(rng):
        return (echo(0, 0, 0, 70) + walls(rng, 48, 30, lambda: 1 + 0.5 * sway(rng, 0.3))) * packet_phases(rng)

    texts = [text for report in reports(scene, 4, {"clock": "free"}, max_targets=10) for text in report.warnings]
    assert "A free clock gets no clutter map" in " ".join(texts)
