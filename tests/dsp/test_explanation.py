"""Why a target is missing."""

import json

import numpy as np
import pytest

import echosift
from echosift.dsp.vetoes import VETOES
from support.command import echosift_command
from support.grids import station, with_snr
from support.scenes import mover, small, values


def explained(scenario, **processing):
    simulator = echosift.Simulator(scenario)
    (report,) = echosift.detect(simulator.sweep().echo, simulator.radio, explain=True, **processing)
    return report


def vetoes_near(report, *place):
    near = (np.abs(values(report.dropped) - place) < (15, 1.5, 2)).all(axis=1)
    return [peak.veto for peak, is_near in zip(report.dropped, near, strict=True) if is_near]


@pytest.mark.parametrize(
    ("processing", "veto"),
    [
        ({"range_interval_m": (0, 60)}, "outside_region"),
        ({"angle_interval_deg": (0, 60)}, "outside_region"),
        ({"max_targets": 1}, "not_tried"),
    ],
)
def test_a_mover_that_a_setting_excludes_is_listed_once_with_that_cause(processing, veto):
    report = explained(station(), **processing)
    assert len(report.targets) == 1
    assert vetoes_near(report, -22, 93, -17) == [veto]
    assert vetoes_near(report, 14, 41, 9) == []


def test_a_mover_just_under_the_threshold_is_listed_with_its_snr():
    scenario = with_snr(station(movers=[mover(14, 41, 9)]), 13.5)
    (target,) = explained(scenario).targets
    report = explained(scenario, pfa=1e-15)
    assert not report.targets
    assert vetoes_near(report, 14, 41, 9)[0] in ("below_threshold", "weak_when_focused", "glr_test")
    assert report.dropped[0].snr_db == pytest.approx(target.snr_db, abs=1)


@pytest.mark.parametrize("method", ["coherent", "paper"])
def test_explaining_changes_nothing_in_the_report(method):
    simulator = echosift.Simulator(small())
    keys = {"method": method, "range_interval_m": (0, 6)}
    plain, more = (echosift.detect(simulator.sweep().echo, simulator.radio, explain=on, **keys)[0] for on in (0, 1))
    assert more.model_dump(exclude={"dropped", "search"}) == plain.model_dump()
    assert vetoes_near(more, 20, 9, -3.5)[0] == "outside_region"
    assert "from 0 to 6 m" in more.search
    assert "outside_region" in more._repr_html_()


def test_no_two_vetoes_share_a_code():
    assert len({veto.code for veto in VETOES}) == len(VETOES)


def test_the_command_prints_the_dropped_peaks_as_text_and_as_json(tmp_path):
    simulator = echosift.Simulator(station())
    np.save(tmp_path / "echo.npy", simulator.sweep().echo)
    (tmp_path / "radio.json").write_text(simulator.radio.model_dump_json())
    command = "detect", tmp_path / "echo.npy", "--radio", tmp_path / "radio.json", "--range", 0, 60, "--explain"
    lines = echosift_command(*command).stdout.splitlines()
    heading = next(number for number, line in enumerate(lines) if line.startswith("Dropped by outside_region: "))
    assert [float(cell) for cell in lines[heading + 2].split()[:3]] == pytest.approx([-22, 93, -17], abs=1)
    assert json.loads(echosift_command(*command, "--json").stdout)["dropped"][0]["veto"] == "outside_region"
    assert "--explain" in echosift_command(*command, "--csv").stderr
