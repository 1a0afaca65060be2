"""The screen on subcarriers that a schedule seldom uses."""

import numpy as np

import echosift
from support.rules import assert_needed, with_margins

RADIO = {"carrier_hz": 3.5e9, "subcarrier_spacing_hz": 120e3, "symbol_interval_s": 0.5e-3}
SHAPE = 1, 512, 128
SELDOM = 150  # of the subcarriers


def report_of(spur=0):
    rng = np.random.default_rng(0)
    symbols = np.ones(SHAPE[1:], np.complex64)
    symbols[:SELDOM] = rng.random((SELDOM, SHAPE[2])).argsort(axis=1) < 2
    clutter, noise = (rng.standard_normal((*SHAPE[:2], count, 2)).view(complex)[..., 0] for count in (1, SHAPE[2]))
    echo = 10 * clutter * symbols + noise
    echo[:, 7] += spur * np.exp(2j * np.pi * rng.random(SHAPE[2]))
    return echosift.detect(echo, RADIO, symbols=symbols)[0]


def test_noise_in_a_few_elements_is_no_spur():
    assert_needed(lambda: "spur" not in report_of().warning_codes, with_margins(OUTLIER_RISK=1))


def test_a_spur_in_a_few_elements_is_left_out():
    assert "spur" in report_of(spur=12).warning_codes
