"""A strong mover that hides others says by how much."""

import re

import numpy as np

import echosift
from support.grids import station, with_snr
from support.rules import assert_needed, with_stand_in
from support.scenes import mover


def report_of(weak_db, fading):
    """A mover of 100 dB on scheduled data, whose echo fades a little over the dwell, and a far one."""
    scene = station(modulation="64qam", schedule={}, clutter={}, movers=[mover(14, 41, 9)])
    strong = with_snr(scene, 100)
    with_weak = strong.changed(movers=[*strong.movers, mover(-22, 110, -27, 10 ** ((weak_db - 100) / 20))])
    simulator = echosift.Simulator(with_weak)
    echo, symbols = simulator.sweep().lossless
    gains = 1 + fading * np.linspace(-1, 1, echo.shape[-1], dtype=np.float32) ** 2
    return echosift.detect(echo * gains, simulator.radio, symbols=symbols, max_targets=4)[0]


def has_the_weak_one(report):
    return any(abs(target.range_m - 110) < 1 for target in report.targets)


def test_an_exact_point_hides_nothing():
    report = report_of(22, fading=0)
    assert has_the_weak_one(report)
    assert not report.warnings


def test_a_mover_that_is_hidden_is_warned_of_with_the_loss():
    report = report_of(22, fading=0.1)
    assert not has_the_weak_one(report)
    loss_db = float(re.search(r"at least (\d+) dB", report.warnings[report.warning_codes.index("masked")])[1])
    assert loss_db > 3
    assert has_the_weak_one(report_of(60, fading=0.1))


def test_it_is_the_refuted_peaks_that_show_how_much_is_hidden():
    switch_off = with_stand_in("dsp.estimate.sidelobe_mask.raised_over", lambda _, misfits, refuted: misfits)
    assert_needed(lambda: "masked" in report_of(22, fading=0.1).warning_codes, switch_off)
