"""`detect --plot-kind micro-doppler`, on a walker who turns round."""

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import echosift
from echosift.cli.detect import detect
from support.command import assert_refused, echosift_command

VELOCITIES = [0.7, 1.0, 1.3, -0.9]
RADIO = echosift.Radio(
    carrier_hz=5.8e9,
    subcarrier_spacing_hz=625e3,
    symbol_interval_s=1e-3,
    sweep_interval_s=0.2,
    axes=("sweep", "subcarrier", "symbol"),
)


@pytest.fixture
def walk(tmp_path):
    times, frequencies = 1e-3 * np.arange(128), 625e3 * np.arange(16)[:, None]
    turns = [2 * each * times / RADIO.wavelength_m - frequencies * 200e-9 for each in VELOCITIES]
    noise = np.random.default_rng(3).normal(size=(4, 16, 128, 2)) @ [1, 1j]
    np.save(tmp_path / "echo.npy", 10 + np.exp(2j * np.pi * np.array(turns)) + noise)
    (tmp_path / "radio.json").write_text(RADIO.model_dump_json(exclude_unset=True))
    return [str(tmp_path / "echo.npy"), "--radio", str(tmp_path / "radio.json"), "--plot-kind", "micro-doppler"]


def drawn(monkeypatch, *arguments):
    figures, app = [], typer.Typer()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, *_, **__: figures.append(figure))
    app.command()(detect)
    status = CliRunner().invoke(app, [*arguments, "--plot", "walk.png"], catch_exceptions=False).exit_code
    return status, figures[0].axes[0]


def test_the_ridge_and_the_dots_follow_the_walker_within_the_searched_speeds(walk, monkeypatch):
    status, panel = drawn(monkeypatch, *walk, "--speed", "0.3", "2")
    assert (status, panel.images[0].get_extent()) == (0, pytest.approx([0, 0.8, -2, 2]))
    levels = panel.images[0].get_array()
    velocities = np.linspace(-2, 2, len(levels))
    middles = levels[:, levels.shape[1] // 8 :: levels.shape[1] // 4]
    assert [velocities[each == each.max()].mean() for each in middles.T] == pytest.approx(VELOCITIES, abs=0.06)
    assert middles.max(axis=0).tolist() == pytest.approx([10 * np.log10(16 * 128 / 2)] * 4, abs=2)
    assert levels.mask[np.abs(velocities) < 0.29].all()
    expected = np.c_[0.2 * np.arange(4) + 0.0635, VELOCITIES]
    np.testing.assert_allclose(panel.collections[0].get_offsets(), expected, atol=0.02)


def test_each_sweeps_strongest_target_has_the_large_dot(walk, monkeypatch):
    limb = 0.4 * np.exp(
        2j * np.pi * (2 * -1.8 * 1e-3 * np.arange(128) / RADIO.wavelength_m - np.arange(16)[:, None] / 2)
    )
    np.save(walk[0], np.load(walk[0]) + limb)
    dots = drawn(monkeypatch, *walk)[1].collections[0]
    large = dots.get_sizes() > dots.get_sizes().min()
    assert dots.get_offsets()[large, 1].tolist() == pytest.approx(VELOCITIES, abs=0.02)


def test_a_damaged_sweep_leaves_a_gap(walk, monkeypatch):
    echo = np.load(walk[0])
    echo[2] = np.nan
    np.save(walk[0], echo)
    status, panel = drawn(monkeypatch, *walk)
    assert (status, panel.get_ylim()[1]) == (2, pytest.approx(RADIO.max_speed_mps))
    assert panel.images[0].get_array().mask.all(axis=0)[100::275].tolist() == [False, False, True, False]


def test_one_silent_sweep_is_drawn(walk, tmp_path):
    np.save(walk[0], np.zeros((1, 16, 128), complex))
    done = echosift_command("detect", *walk, "--plot", tmp_path / "walk.png")
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    assert (tmp_path / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_options_that_do_not_go_together_are_refused(walk, tmp_path):
    assert_refused(echosift_command("detect", *walk), "needs --plot")
    assert_refused(echosift_command("detect", *walk, "--plot", tmp_path / "a.png", "--plot-sweep", 1), "--plot-sweep")
