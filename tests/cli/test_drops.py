"""A site's figures, and its files."""

import json
from dataclasses import replace

import numpy as np
import pytest

import echosift
from echosift.evaluation.drops import drop, figures, make_drop_plan, score
from echosift.evaluation.fusion import Sighting, fuse
from echosift.evaluation.trials import score_methods
from echosift.files.descriptions import write_description
from echosift.model.frames import Pose
from echosift.model.link import Link
from support.command import echosift_command
from support.drones import DRONES, small_site
from support.scenes import small

PLACES, VELOCITIES = np.array([(10.0, 20, 60), (14, 17, 66)]), np.array([(12.0, -5, 2), (-8, 9, 0)])


def exact_sighting(mast, mover):
    place = PLACES[mover] + VELOCITIES[mover] * mast.start_s
    outward = (place - mast.position_m) / np.linalg.norm(place - mast.position_m)
    pose, radial = Pose(mast.position_m, mast.heading_deg, mast.tilt_deg), -outward @ VELOCITIES[mover]
    return Sighting(mast.sensor_id, pose, Link(), mast.start_s, place, 0.04 * np.eye(3), radial, 0.01, 1e-3)


def test_three_masts_give_two_close_bodies_their_whole_velocities():
    bodies = fuse([exact_sighting(mast, mover) for mast in DRONES.masts for mover in (0, 1)], 20)
    result = score(bodies, PLACES, VELOCITIES)
    assert result.false == 0
    np.testing.assert_allclose(result.errors, 0, atol=1e-3)


def test_the_figures_count_misses_strays_and_the_velocity_that_one_mast_cannot_see():
    seen = exact_sighting(DRONES.masts[1], 0)
    near, far = (replace(seen, place=seen.place + offset) for offset in ([0, 0, -4], [0, 50, 0]))
    row = figures([score(fuse([near, far, far], 20), PLACES[:1], VELOCITIES[:1]), score([], PLACES, VELOCITIES)])
    assert (row["missed"], row["false"], row["p90_position_m"]) == pytest.approx((2 / 3, 2 / 3, 4))
    assert (row["p90_horizontal_m"], row["p90_radial_velocity_mps"]) == pytest.approx((0, 0), abs=1e-6)
    unseen = (VELOCITIES[0] @ VELOCITIES[0] - seen.radial_velocity_mps**2) ** 0.5
    assert row["p90_velocity_mps"] == pytest.approx(unseen, rel=0.01)


def test_drops_fill_their_box():
    movers = [mover for trial in range(40) for mover in drop(DRONES, trial).movers]
    values = np.array([(*each.site_m, np.linalg.norm(each.site_velocity_mps)) for each in movers])
    low, high = np.array(list(DRONES.drops.model_dump(exclude={"amplitudes", "outline_m"}).values())).T
    assert [(each.amplitude, each.body) for each in movers[:3]] == [(1, None), (0.8, None), (0.7, None)]
    shares = (values - low) / (high - low)
    np.testing.assert_allclose([shares.min(axis=0), 1 - shares.max(axis=0)], 0.04, atol=0.04)


@pytest.mark.slow
def test_evaluate_gives_the_figures_of_one_mast_and_of_three(tmp_path):
    write_description(small_site(), tmp_path / "site.toml")
    options = "--scenario", tmp_path / "site.toml", "--trials", 4, "--workers", 1, "--out", tmp_path
    done = echosift_command("evaluate", *options)
    assert done.returncode == 0, done.stderr
    one, three = json.loads((tmp_path / "results.json").read_text())["drops"]
    assert (one["masts"], one["movers"], three["masts"], three["movers"]) == (1, 12, 3, 4)
    assert (three["missed"], three["false"]) == (0, 0)
    assert three["p90_position_m"] < one["p90_position_m"] < 5
    assert one["p90_radial_velocity_mps"] < 0.2
    assert three["p90_velocity_mps"] < one["p90_velocity_mps"] / 3


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (small_site(movers=[]), "need movers"),
        (small_site(frozen=True), "leave out frozen"),
        (small_site(snr_db=None), "need noise"),
        (small(drops=DRONES.drops), "width and height"),
    ],
)
def test_drops_that_cannot_be_scored_are_refused(scenario, words):
    with pytest.raises(echosift.InputError, match=words):
        make_drop_plan(scenario, 1, 0.01, None)


def test_a_panels_trials_measure_elevation_within_its_bound():
    site = small_site()
    scenario = site.changed(masts=site.masts[1:2])
    result = score_methods(scenario, ("coherent",), 1e-3, 0)["coherent"]
    assert (np.abs(result.errors) < 4 * result.stated).all()
    np.testing.assert_allclose(result.stated, echosift.cramer_rao_bound(scenario), rtol=0.2)


def test_simulate_writes_a_folder_for_each_mast(tmp_path):
    write_description(small_site(), tmp_path / "site.toml")
    done = echosift_command("simulate", tmp_path / "out", "--scenario", tmp_path / "site.toml")
    assert done.returncode == 0, done.stderr
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"south", "east", "west"}
    folder = tmp_path / "out" / "west"
    (report,) = echosift.detect(np.load(folder / "echo.npy"), folder / "radio.toml")
    ((truth,),) = json.loads((folder / "truth.json").read_text())
    assert report.objects[0].site_m == pytest.approx(truth["site_m"], abs=4)
