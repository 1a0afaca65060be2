import csv
import json

import numpy as np
import pytest
from scipy import stats

from echosift.evaluation.statistics import proportion, root_mean_square
from echosift.evaluation.trials import paper_refusal, score_methods
from echosift.files.descriptions import write_description
from support.command import assert_refused, echosift_command
from support.scenes import mover, small


def evaluate(folder, out, *options, **changes):
    write_description(small(**changes), folder / "scene.toml")
    fixed = "--scenario", folder / "scene.toml", "--trials", 8, "--empty-trials", 30, "--snr", -40, "--snr", 0
    return echosift_command("evaluate", "--out", folder / out, *fixed, *options)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_grid_with_gaps_is_measured_by_the_coherent_method_alone(tmp_path):
    gapped = {"schedule": {"block_subcarriers": 2}, "modulation": "64qam", "radio": {"beam_angles_deg": None}}
    done = evaluate(tmp_path, "out", "--workers", 1, **gapped)
    assert done.returncode == 0, done.stderr
    (why,) = [line for line in done.stderr.splitlines() if "Only the coherent method" in line]
    assert "resource elements are empty" in why
    names = {"accuracy", "roc", "detection", "false_alarms"}
    files = {f"{name}.{kind}" for name in names for kind in ("csv", "png")}
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*files, "results.json"}
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert {row["method"] for name in names for row in results[name]} == {"coherent"}
    assert [row["first_mover_detected"] for row in results["detection"]] == [0, 1]


def test_the_paper_method_is_left_out_if_any_sweep_may_have_gaps():
    assert paper_refusal(small(modulation="64qam")) is None
    assert paper_refusal(small(schedule={"band_share": [1, 1], "idle_share": 0})) is None
    assert "some sweeps" in paper_refusal(small(schedule={"band_share": [1, 1], "idle_share": 1e-6}))


@pytest.mark.parametrize("changes", [{"frozen": False}, {"frozen": False, "exact_delays": False}, {"frozen": True}])
def test_ranges_are_compared_at_the_same_moment(changes):
    scene = {"schedule": {"block_subcarriers": 2}, "modulation": "256qam", "movers": [mover(5, 9, 4)], "snr_db": 60}
    scenario = small({"beam_angles_deg": None}, **scene, **changes)
    scores = [score_methods(scenario, ("coherent",), 1e-3, trial)["coherent"] for trial in range(10)]
    assert max(abs(score.errors[0, 1] / score.stated[0, 1]) for score in scores) < 4


def test_the_intervals_are_the_standard_ones():
    expected = stats.binomtest(3, 40).proportion_ci()
    assert list(proportion("p", 3, 40).values()) == pytest.approx([0.075, expected.low, expected.high])
    rows = [root_mean_square("x", errors) for errors in np.random.default_rng(0).normal(0, 2, (1000, 10))]
    low, high = stats.binom.interval(0.999, 1000, 0.95)
    assert low <= sum(row["x_low"] < 2 < row["x_high"] for row in rows) <= high
