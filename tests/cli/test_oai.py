"""The commands on OpenAirInterface's tracer, and its guide as it is written."""

import re
import shlex
from pathlib import Path

import pytest

from support.command import assert_refused, clean_environment, echosift_command, json_lines
from support.oai import Gnb, StandIn, handshake
from support.waiting import reports_of

GUIDE = (Path(__file__).parents[2] / "docs/guides/testbed.md").read_text(encoding="utf-8")
CELL, HANDSETS = re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
COMMANDS = {
    line.split()[0]: shlex.split(line, comments=True)
    for line in re.findall(r"^\./run (.* --radio cell.*)", GUIDE, re.M)
}
GNB = Gnb(carrier_blocks=106, size=2048, blocks=24)
TWO = handshake(GNB.events) + GNB.stream({0xC8C4: GNB.slots(), 0x14EF: GNB.slots()}, {0x14EF: [8, -10, 0]})


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "cell.toml").write_text(CELL)
    (tmp_path / "record.raw").write_bytes(GNB.trace())
    return tmp_path


def with_two_handsets(folder):
    (folder / "cell.toml").write_text(re.sub("transmitter_m.*", "", CELL) + HANDSETS)
    (folder / "record.raw").write_bytes(TWO)


def test_the_guides_commands_read_a_trace(folder):
    shown = echosift_command(*COMMANDS["inspect"], cwd=folder).stdout
    assert all(words in shown for words in ("RNTI c8c4: 64 soundings", "24 blocks", "every 5 ms", "No warnings"))
    done = echosift_command(*COMMANDS["detect"], "--json", "--soundings", 32, cwd=folder)
    assert ([len(report["targets"]) for report in json_lines(done)], done.stderr) == ([1, 1], "")


def test_the_table_names_each_handset(folder):
    with_two_handsets(folder)
    rows = echosift_command(*COMMANDS["detect"], "--workers", 2, cwd=folder).stdout.splitlines()
    assert [row.split()[0] for row in rows] == ["sensor", "local-door", "local-14ef"]


def test_without_a_cell_inspect_drafts_one_and_detect_asks_for_it(folder):
    assert_refused(echosift_command("detect", "record.raw", cwd=folder), "give --radio", "numerology")
    echosift_command("inspect", "record.raw", cwd=folder)
    arguments = "detect", "record.raw", "--radio", "radio.toml", "--json"
    assert_refused(echosift_command(*arguments, cwd=folder), "fill it in")
    draft = (folder / "radio.toml").read_text()
    for value in "3.6e9", "1", "106":
        draft = draft.replace('= "?"', f"= {value}", 1)
    (folder / "radio.toml").write_text(draft)
    assert len(json_lines(echosift_command(*arguments, cwd=folder))[0]["targets"]) == 1


def test_a_lone_handset_calibrates_the_array(folder):
    arguments = "calibrate", "record.raw", "--radio", "cell.toml", "--angle", 14.04, "--range", 10.3, "--force"
    assert "The echo lies at 10." in echosift_command(*arguments, cwd=folder).stdout
    with_two_handsets(folder)
    assert_refused(echosift_command(*arguments, cwd=folder), "several handsets")


def test_the_guides_commands_feed_the_services(up, folder):
    with_two_handsets(folder)
    options = {"env": clean_environment(gateway_url=up.url), "cwd": folder}
    assert "gnb-14ef and gnb-door" in echosift_command(*COMMANDS["send"], **options).stdout
    greeting = handshake(GNB.events)
    with StandIn((greeting, TWO.removeprefix(greeting))) as gnb:
        done = echosift_command(*COMMANDS["bridge"][:-1], gnb.port, "--sweeps", 2, **options)
    assert "Sent 2 sweeps" in done.stdout
    assert "128 came" in done.stdout
    for handset in "door", "14ef":
        (sent,), (live,) = (reports_of(up.client, f"{sensor}-{handset}", 1) for sensor in ("gnb", "oai"))
        assert live.targets[0].x_m == sent.targets[0].x_m == pytest.approx(70, abs=5)
