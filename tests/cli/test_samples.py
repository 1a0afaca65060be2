import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import echosift
from support.command import assert_refused, echosift_command, json_lines
from support.samples import RADIO, assert_is_the_mover, echo_of, waveform

SENT = waveform().astype(np.complex64)
ECHO = echo_of(SENT)


def filled_in(path, **values):
    text = path.read_text()
    for key, value in values.items():
        text = text.replace(f'{key} = "?"', f"{key} = {value}")
    path.write_text(text)
    return path


@pytest.mark.parametrize("kind", ["container", "file sink", "folder"])
def test_inspects_draft_needs_only_its_marks_filled_in(tmp_path, kind):
    channels = np.vstack([SENT, ECHO])
    if kind == "container":
        np.savez(tmp_path / "run.npz", echo=ECHO, reference=SENT)
        arguments = [tmp_path / "run.npz"]
    elif kind == "file sink":
        channels.T.tofile(tmp_path / "run.dat")
        arguments = [tmp_path / "run.dat", "--shape=-1,3"]
    else:
        for number, channel in enumerate(channels):
            channel.tofile(tmp_path / f"rx{number}.dat")
        arguments = [tmp_path]
    assert "samples in time" in echosift_command("inspect", *arguments).stdout
    draft = tmp_path / "radio.toml"
    assert ("reference_channel" in tomllib.loads(draft.read_text())) == (kind != "container")
    assert_refused(echosift_command("detect", *arguments, "--radio", draft), "fill it in")

    filled_in(draft, **RADIO, reference_channel=0)
    (report,) = json_lines(echosift_command("detect", *arguments, "--radio", draft, "--json"))
    assert_is_the_mover(echosift.Report.model_validate(report))
    assert "antennas: 2" in echosift_command("inspect", *arguments, "--radio", draft).stdout


def test_inspect_asks_for_channels_that_are_named_alike(tmp_path):
    SENT.tofile(tmp_path / "ref.bin")
    ECHO[0].tofile(tmp_path / "surv.bin")
    assert_refused(echosift_command("inspect", tmp_path), "name the channels alike")


def test_many_packets_of_estimates_are_not_taken_for_samples(tmp_path):
    np.save(tmp_path / "packets.npy", np.ones((20_000, 30), np.complex64))
    assert "samples in time" not in echosift_command("inspect", tmp_path / "packets.npy").stdout
    assert "subcarrier_spacing_hz" in (tmp_path / "radio.toml").read_text()


def test_the_passive_scenarios_recording_gives_its_truth_on_any_number_of_workers(tmp_path):
    assert echosift_command("simulate", tmp_path, "--scenario", "passive", "--sweeps", 2).returncode == 0
    arguments = "detect", tmp_path / "echo.sigmf-meta", "--radio", tmp_path / "radio.toml", "--json"
    reports = json_lines(echosift_command(*arguments))
    assert json_lines(echosift_command(*arguments, "--workers", 2)) == reports
    for report, truth in zip(reports, json.loads((tmp_path / "truth.json").read_text()), strict=True):
        assert report["warnings"] == []
        for key, error in {"range_m": 3, "radial_velocity_mps": 0.3, "x_m": 40, "y_m": 40}.items():
            assert [each[key] for each in report["targets"]] == pytest.approx([each[key] for each in truth], abs=error)


def test_the_guides_description_is_that_of_its_recording():
    guide = (Path(__file__).parents[2] / "docs/guides/software-radio.md").read_text(encoding="utf-8")
    (description,) = re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)
    assert echosift.load_radio(tomllib.loads(description)) == echosift.load_scenario("passive").radio
