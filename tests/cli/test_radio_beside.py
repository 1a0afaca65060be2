"""A file's radio.toml is found without being named, and a pose gives positions on the site."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import echosift
from echosift.files.descriptions import write_description
from support.command import assert_refused, echosift_command, json_lines
from support.scenes import small

RECORDING = Path(__file__).parents[1] / "released/data/recording.h5"
SIMULATOR = echosift.Simulator(small(frozen=False, snr_db=10))
RANGES_M = sorted(mover.range_m for mover in SIMULATOR.truth(0))
SITE_COLUMNS = ["site_x_m", "site_y_m", "site_z_m"]


@pytest.fixture
def echo(tmp_path):
    np.save(tmp_path / "echo1.npy", SIMULATOR.sweep().echo)
    write_description(SIMULATOR.radio, tmp_path / "radio.toml")
    return tmp_path / "echo1.npy"


@pytest.mark.parametrize("name", ["echo1.npy", "echo*.npy", "."])
def test_detect_uses_and_names_the_description_beside_a_file_or_in_a_folder(echo, name):
    done = echosift_command("detect", echo.parent / name, "--json")
    (report,) = json_lines(done)
    assert sorted(each["range_m"] for each in report["targets"]) == pytest.approx(RANGES_M, abs=0.2)
    assert done.stderr == f"Using the radio description {echo.with_name('radio.toml')}\n"


def test_a_named_description_wins(echo):
    write_description(SIMULATOR.radio.changed(site="named"), echo.with_name("other.toml"))
    done = echosift_command("detect", echo, "--radio", echo.with_name("other.toml"), "--json")
    assert (json_lines(done)[0]["site"], done.stderr) == ("named", "")


def test_a_recording_keeps_its_own_description(echo):
    path = shutil.copy(RECORDING, echo.parent)
    done = echosift_command("detect", path, "--json")
    in_python = echosift.detect(path)
    echo.with_name("radio.toml").unlink()
    alone = echosift_command("detect", path, "--json")
    assert (done.stdout, done.stderr) == (alone.stdout, "")
    assert in_python[0].targets == echosift.Report(**json_lines(alone)[0]).targets != []


def test_without_one_the_error_says_where_it_belongs(echo):
    assert_refused(echosift_command("detect", echo.with_name("gone.npy")), "gone.npy: No such file")
    echo.with_name("radio.toml").unlink()
    assert_refused(echosift_command("detect", echo), "radio.toml beside it", "--radio")
    assert_refused(echosift_command("calibrate", echo, "--leakage"), "--radio")
    with pytest.raises(echosift.InputError, match=r"radio\.toml beside it"):
        echosift.detect(echo)
    with pytest.raises(echosift.InputError, match="an array needs its radio"):
        echosift.detect(np.load(echo))


@pytest.mark.parametrize(
    ("command", "shown"), [(["track"], "no tracks"), (["inspect"], "Resolution"), (["calibrate", "--leakage"], "Wrote")]
)
def test_the_other_commands_find_it_too(echo, command, shown):
    done = echosift_command(*command, echo)
    assert shown in done.stdout, done.stderr
    assert "Using the radio description" in done.stderr


def test_python_finds_it_too(echo):
    assert echosift.detect(echo) == echosift.detect(echo, SIMULATOR.radio)
    assert echosift.read_sweeps(echo, pfa=0.1)[0].radio.processing.pfa == 0.1
    assert [sweep.sensor_id for sweep in echosift.track(echo, sensor_id="roof")] == ["roof"]


def test_inspect_still_lists_the_arrays_beside_an_unfinished_draft(echo):
    echo.with_name("radio.toml").unlink()
    assert "inspect the file again" in echosift_command("inspect", echo).stdout
    done = echosift_command("inspect", echo)
    assert (done.returncode, done.stdout.count("of complex")) == (0, 1)
    assert "does not fit yet" in done.stderr
    assert "carrier_hz" in done.stderr


def test_a_pose_gives_site_positions_in_every_output(echo):
    assert "site_x_m" not in echosift_command("detect", echo).stdout
    write_description(SIMULATOR.radio.changed(position_m=(100, 50, 8), heading_deg=90), echo.with_name("radio.toml"))
    truth = sorted((100 - mover.y_m, 50 + mover.x_m, 8) for mover in SIMULATOR.truth(0))

    heading, *rows = (line.split() for line in echosift_command("detect", echo).stdout.splitlines())
    table = [dict(zip(heading, row, strict=True)) for row in rows]
    sheet = csv.DictReader(io.StringIO(echosift_command("detect", echo, "--csv").stdout))
    outputs = [[[float(row[name]) for name in SITE_COLUMNS] for row in each] for each in (table, sheet)]
    outputs.append(
        [each["site_m"] for each in json.loads(echosift_command("detect", echo, "--json").stdout)["targets"]]
    )
    for places in outputs:
        np.testing.assert_allclose(sorted(places), truth, atol=0.3)
