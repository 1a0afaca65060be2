"""The radios' thresholds are 13.1 to 13.6 dB."""

from datetime import timedelta

import numpy as np
import pytest

import echosift
from echosift.files.sweeps import EPOCH
from echosift.model.faint import FaintPeaks
from echosift.tracking.faint import FaintMovers
from support.masts import MASTS
from support.outdoors import Run, body, fan, scene


def last_tracks(run):
    return echosift.track(run.echo, radio=run.radio)[-1].tracks


@pytest.mark.parametrize(
    ("radio", "speeds"), [("3.5 GHz", (12, -18, 6)), pytest.param("5.8 GHz", (1.5, -4, 14), marks=pytest.mark.slow)]
)
def test_movers_4_db_under_the_threshold_are_tracks_within_20_sweeps(radio, speeds):
    places = (-25, 60), (0, 95), (30, 130)
    movers = [body("point", *place, speed, 3, snr_db=9.5) for place, speed in zip(places, speeds, strict=True)]
    run = Run(scene(*movers, body("car", -10, 30, -8, snr_db=35), radio=radio), 20)
    tracked = sorted(each.site_m[1] for each in last_tracks(run))
    assert tracked == pytest.approx(sorted(each.y_m for each in run.truth[-1]), abs=8)
    assert len(echosift.track(run.reports)[-1].tracks) < 4


def test_noise_and_the_faint_lines_of_a_fan_make_no_track():
    run = Run(scene(fan(-15, 70, snr_db=24)), 80)
    assert not any(each.tracks for each in echosift.track(run.echo, radio=run.radio))


def test_a_faint_mover_that_has_gone_loses_its_track():
    there = Run(scene(body("point", 0, 95, 12, snr_db=10)), 50)
    echo = there.echo.copy()
    echo[20:] = Run(scene(), 30).echo
    tracked = echosift.track(echo, radio=there.radio)
    assert (len(tracked[19].tracks), len(tracked[-1].tracks)) == (1, 0)


def test_a_row_of_lines_that_stay_proves_no_mover_which_hops_along_them():
    """As the sidelobes of a fan's line do, one range cell apart."""
    rng = np.random.default_rng(0)
    report = MASTS[0].report(0, [])
    cells, spans = np.array([0.25, 2.6, 0.67, np.inf]), np.array([8.0, 96, 128, 1])
    lines = np.array([(0.3, 80 + 2.6 * step, 2.6, 0) for step in range(4)])
    movers = FaintMovers()
    for sweep in range(200):
        noise = rng.uniform((-1, 60, -8, 0), (1, 110, 8, 0), (16, 4))
        places = np.concatenate([lines[rng.random(len(lines)) < 0.7], noise])
        snrs = 7 + rng.exponential(1, len(places)) + 2 * (places[:, 2] == 2.6)
        peaks = FaintPeaks(places, snrs, np.zeros(len(places)), cells, spans, 7.0, 23.0, 1)
        assert not movers.cues(report.model_copy(update={"time": EPOCH + timedelta(seconds=sweep / 4)}), peaks)
