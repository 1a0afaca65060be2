import csv
import json
import os
import subprocess

import numpy as np
import pytest

from echosift import Report
from echosift.files.descriptions import write_description
from support.command import COMMAND, assert_refused, echosift_command, json_lines
from support.scenes import FIELDS, small


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_description(small(frozen=False, snr_db=10), folder / "scenario.toml")
    for flags in ([], ["--with-symbols", "--force"]):
        done = echosift_command("simulate", folder, "--scenario", folder / "scenario.toml", "--sweeps", 3, *flags)
        assert done.returncode == 0, done.stderr
    return folder


def detect(scene, *options, file="echo.npy"):
    return echosift_command("detect", scene / file, "--radio", scene / "radio.toml", *options)


@pytest.mark.parametrize("file", ["echo.npy", "echo.npz"])
def test_detect_finds_what_simulate_wrote(scene, file):
    reports = json_lines(detect(scene, "--json", "--start-time", "2026-01-01T13:00+01:00", file=file))
    for report, truth in zip(reports, json.loads((scene / "truth.json").read_text()), strict=True):
        for target, mover in zip(Report.model_validate(report).targets, truth, strict=True):
            assert [getattr(target, name) for name in FIELDS] == pytest.approx(
                [mover[name] for name in FIELDS], abs=0.2
            )
    assert [report["sweep_id"] for report in reports] == ["0", "1", "2"]
    assert reports[1]["time"] == "2026-01-01T12:00:00.028814Z"  # 9 dwells of 16 symbols
    assert reports[0]["targets"][0]["time"] == "2026-01-01T12:00:00.007904Z"  # the middle of the third dwell


def test_the_table_has_a_row_a_target(scene):
    lines = detect(scene).stdout.splitlines()
    assert lines[0].split()[:3] == ["sweep", "angle_deg", "range_m"]
    assert len(lines) == 1 + 3 * 2


@pytest.mark.parametrize("file", ["long.npy", "long.npz"])  # the workers read the first by themselves
def test_several_workers_give_the_same_reports_and_errors_in_the_same_order(scene, file):
    cube = np.load(scene / "echo.npy")[np.arange(51) % 3]
    cube[20, 0, 0, 0, 0] = np.nan
    (np.save if file.endswith("y") else np.savez)(scene / file, cube)
    options = "--json", "--start-time", "2026-01-01T13:00Z", "--sensor", "roof", "--workers"
    one, several = (detect(scene, *options, count, file=file) for count in (1, 2))
    assert [report["sweep_id"] for report in json_lines(one)] == [str(index) for index in range(51) if index != 20]
    assert_refused(several, "sweep 20", "NaN")
    assert (several.stdout, several.stderr) == (one.stdout, one.stderr)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_sweeps_before_the_end_of_a_cut_file_are_processed(scene, workers):
    (scene / "cut.npy").write_bytes((scene / "echo.npy").read_bytes()[:-100])
    done = detect(scene, "--json", "--workers", workers, file="cut.npy")
    assert_refused(done, "sweep 2", "cut short")
    assert [report["sweep_id"] for report in json_lines(done)] == ["0", "1"]


def test_bad_input_gets_one_message_and_status_2(scene):
    assert_refused(detect(scene, file="absent.npy"), "absent.npy", "No such file")
    assert_refused(detect(scene, file="truth.json"), "truth.json")
    assert_refused(detect(scene, "--pfa", "2"), "pfa")
    assert_refused(detect(scene, "--method", "best"), "method", "paper")


def test_simulate_replaces_nothing_unasked(scene):
    assert_refused(echosift_command("simulate", scene), "exists", "--force")


def test_the_search_intervals_reach_the_chain(scene):
    for interval in (["--range", 0, 6], ["--speed", 0, 3], ["--angle", -30, 0]):
        assert [len(report["targets"]) for report in json_lines(detect(scene, "--json", *interval))] == [1, 1, 1]


def test_a_sweep_is_drawn_beside_the_reports(scene):
    done = detect(scene, "--json", "--plot", scene / "sweep.svg", "--plot-sweep", 2)
    assert len(json_lines(done)) == 3
    assert "Sweep 2, coherent method: 2 targets" in (scene / "sweep.svg").read_text()
    assert_refused(detect(scene, "--plot", scene / "sweep.doc"), ".png")


def test_csv_has_one_row_a_target_and_keeps_text_as_text(scene):
    rows = list(csv.DictReader(detect(scene, "--csv", "--sensor", "=1+1").stdout.splitlines()))
    assert [(row["sensor_id"], row["sweep_id"]) for row in rows] == [("'=1+1", str(n // 2)) for n in range(6)]
    assert float(rows[0]["range_m"]) == pytest.approx(4, abs=0.05)


def test_inspect_shows_the_arrays_the_limits_and_the_warnings(scene):
    assert "symbols: (3, 9, 12, 16) of complex64" in echosift_command("inspect", scene / "echo.npz").stdout
    cube = np.load(scene / "echo.npy")
    cube[:, :, 1] = 0
    np.save(scene / "dead.npy", cube)
    text = echosift_command("inspect", scene / "dead.npy", "--radio", scene / "radio.toml").stdout
    for expected in ("range: 1.249 m, from 0 to 14.99 m", "0.7803 m/s, within ±6.243", "antenna 1 has no signal"):
        assert expected in text


def test_the_output_is_utf_8_in_any_locale(scene):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "inspect", scene / "echo.npy"], env=environment, capture_output=True, check=True)
    assert "9 beams × 4 antennas" in done.stdout.decode()
