"""Ray-traced and measured sweeps, which are not part of the repository."""

import json

import numpy as np
import pytest

import echosift
from support.scenes import FIELDS, values
from support.waiting import reports_of


def load(folder):
    truth = [
        [[row[name] for name in FIELDS] for row in sweep] for sweep in json.loads((folder / "truth.json").read_text())
    ]
    return np.load(folder / "echo.npy"), echosift.load_radio(folder / "radio.toml"), np.array(truth)


@pytest.mark.parametrize(("name", "gate"), [("street", (0.1, 0.05, 0.05)), ("roadside", (4, 2, 0.5))])
def test_the_papers_method_reports_the_strongest_mover_offline_and_live(captures, up, name, gate):
    cube, radio, truth = load(captures / name)
    offline = echosift.detect(cube, radio, method="paper")
    up.client.register(name, radio, method="paper")
    for sweep in cube:
        up.client.send(name, sweep)
    for report, live, movers in zip(offline, reports_of(up.client, name, len(cube)), truth, strict=True):
        assert (np.abs(values(report.targets)[0] - movers[0]) < gate).all()
        np.testing.assert_allclose(values(live.targets), values(report.targets), atol=1e-6)
