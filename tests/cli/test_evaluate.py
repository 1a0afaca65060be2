import csv
import json

import numpy as np
import pytest
from scipy import stats

from echosift.evaluation.statistics import proportion, root_mean_square
from echosift.files.descriptions import write_description
from support.command import assert_refused, echosift_command
from support.scenes import small


def evaluate(folder, out, *options):
    write_description(small(), folder / "scene.toml")
    fixed = "--scenario", folder / "scene.toml", "--trials", 8, "--empty-trials", 30, "--snr", -40, "--snr", 0
    return echosift_command("evaluate", "--out", folder / out, *fixed, *options)


def test_evaluate_writes_every_figure_and_table_whatever_the_number_of_workers(tmp_path):
    for workers in (1, 2):
        done = evaluate(tmp_path, str(workers), "--workers", workers)
        assert done.returncode == 0, done.stderr
    first, second = (json.loads((tmp_path / name / "results.json").read_text()) for name in "12")
    assert first == second
    assert [row["missed"] for row in first["detection"]] == [1, 0, 1, 0]
    at_0_db = [row for row in first["accuracy"] if row["snr_db"] == 0 and row["quantity"] == "radial_velocity_mps"]
    for row in at_0_db:
        assert (row["rmse"] > 10 * row["root_crb"]) == (row["method"] == "no clutter filter")
    for name in ("spectrum", "accuracy", "roc", "detection", "false_alarms"):
        assert (tmp_path / "1" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert len(list(csv.DictReader((tmp_path / "1" / f"{name}.csv").read_text().splitlines()))) == len(first[name])
    assert_refused(evaluate(tmp_path, "1"), "--force")


def test_the_intervals_are_the_standard_ones():
    expected = stats.binomtest(3, 40).proportion_ci()
    assert list(proportion("p", 3, 40).values()) == pytest.approx([0.075, expected.low, expected.high])
    rows = [root_mean_square("x", errors) for errors in np.random.default_rng(0).normal(0, 2, (1000, 10))]
    low, high = stats.binom.interval(0.999, 1000, 0.95)
    assert low <= sum(row["x_low"] < 2 < row["x_high"] for row in rows) <= high
