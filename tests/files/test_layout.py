import numpy as np
import pytest

import echosift
from support.scenes import small, values

SIMULATOR = echosift.Simulator(small(modulation="16qam", snr_db=10))
SWEEP, RADIO = SIMULATOR.sweep(), SIMULATOR.radio
CUBE = SWEEP.echo
AXES = ["beam", "antenna", "subcarrier", "symbol"]
PAIRS = np.stack([CUBE.real, CUBE.imag])


def targets(cube, symbols=None, **changes):
    (report,) = echosift.detect(cube, RADIO.changed(**changes), symbols=symbols)
    assert len(report.targets) == 2
    return values(report.targets)


@pytest.mark.parametrize(
    ("cube", "changes"),
    [
        (CUBE[None], {}),
        (CUBE, {"axes": ["sweep", *AXES]}),
        (CUBE.T, {"axes": AXES[::-1]}),
        (CUBE.astype(">c16"), {}),
        (CUBE * np.float32(1e-25), {}),
        (CUBE * np.float32(1e30), {}),
        (CUBE.astype(complex) * 1e-200, {}),
        ((PAIRS * 500).round().astype(">i2"), {"axes": ["iq", *AXES]}),
        (CUBE.conj(), {"conjugate": True}),
        (np.fft.ifftshift(CUBE, 2), {"subcarrier_order": "fft"}),
        (CUBE[::-1], {"beam_angles_deg": RADIO.beam_angles_deg[::-1]}),
    ],
)
def test_every_way_to_store_a_sweep_gives_one_answer(cube, changes):
    before = cube.copy()
    np.testing.assert_allclose(targets(cube, **changes), targets(CUBE), atol=2e-3)
    assert np.array_equal(cube, before)


def test_symbols_of_one_magnitude_are_divided_out():
    symbols = SWEEP.symbols / np.abs(SWEEP.symbols)
    np.testing.assert_allclose(targets(CUBE * symbols[:, None], symbols), targets(CUBE), atol=1e-4)


def test_symbols_of_several_magnitudes_weigh_the_samples():
    weighted = targets(SWEEP.received, SWEEP.symbols)
    np.testing.assert_allclose(weighted, values(SWEEP.truth), atol=0.05)
    assert np.abs(weighted - targets(CUBE)).max() > 1e-4


@pytest.mark.parametrize("count", [11, 12])
def test_null_subcarriers_are_counted_as_stored_and_may_hold_anything(count):
    stored = np.fft.ifftshift(CUBE[:, :, :count], 2)
    stored[:, :, 0] = np.nan
    expected = targets(CUBE[:, :, :count], null_subcarriers=[count // 2])
    np.testing.assert_allclose(targets(stored, subcarrier_order="fft", null_subcarriers=[0]), expected, atol=1e-5)
    np.testing.assert_allclose(expected, values(SWEEP.truth), atol=0.2)


def test_zero_symbols_are_never_divided_by():
    symbols = SWEEP.symbols.copy()
    symbols[:, 3] = symbols[:, 5, 2] = 0
    np.testing.assert_allclose(targets(CUBE * symbols[:, None], symbols), values(SWEEP.truth), atol=0.2)


def with_value(value):
    cube = CUBE.copy()
    cube[3, 2, 1, 0] = value
    return cube


@pytest.mark.parametrize(
    ("cube", "changes", "message"),
    [
        (with_value(np.nan), {}, "sweep 0.*NaN.*beam 3, antenna 2, subcarrier 1, symbol 0"),
        (with_value(np.inf), {}, "infinite"),
        (CUBE[:5], {}, "5 beam.*lists 9 beams"),
        (np.abs(CUBE), {}, "not complex"),
        (CUBE, {"beam_angles_deg": None}, "ambiguous"),
        (CUBE, {"axes": AXES[1:]}, "axes names 3"),
        (PAIRS.repeat(2, 0), {"axes": ["iq", *AXES]}, "iq axis"),
        (CUBE, {"null_subcarriers": [12]}, "null_subcarriers"),
        (CUBE, {"antenna_time_offsets_s": [0, 0]}, "antenna_time_offsets_s"),
        (CUBE[..., :2], {}, "3 symbols"),
        (CUBE[None][:0], {}, "empty"),
        (np.array(["a"]), {}, "not numbers"),
    ],
)
def test_an_array_that_does_not_fit_is_refused_by_name(cube, changes, message):
    with pytest.raises(echosift.InputError, match=message):
        echosift.detect(cube, RADIO.changed(**changes))


def test_symbols_of_another_shape_are_refused():
    with pytest.raises(echosift.InputError, match="symbols has the shape"):
        echosift.detect(CUBE, RADIO, symbols=SWEEP.symbols[0])
