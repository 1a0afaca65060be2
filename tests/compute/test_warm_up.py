"""After the warm-up, no sweep compiles anything."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.event import install_recorder

import echosift
from echosift.compute.numba import kernels
from echosift.compute.numba.kernels.signatures import SIGNATURES
from echosift.warm_up import compile_kernels
from support import samples
from support.plain import noise

RADIO = echosift.Radio(carrier_hz=3.5e9, subcarrier_spacing_hz=30e3, symbol_interval_s=5e-4)
RANGE_M, VELOCITY_MPS = 150, 12


def echo(antennas=4, subcarriers=2048, symbols=128):
    delays = np.exp(-4j * np.pi * RANGE_M / 299_792_458 * 30e3 * np.arange(subcarriers))
    tone = np.exp(4j * np.pi * VELOCITY_MPS / RADIO.wavelength_m * 5e-4 * np.arange(symbols))
    clutter = 30 * noise(antennas, subcarriers, 1)
    return (noise(antennas, subcarriers, symbols) + clutter + 0.05 * np.outer(delays, tone)).astype(np.complex64)


def read_only(array):
    array.flags.writeable = False
    return array


def sweeps():
    """The array, the radio and the keywords of each kind of large sweep."""
    row = echo()
    pairs = np.rint(100 * row[..., None].view(np.float32)).astype(np.int16)
    counted = RADIO.changed(axes=["antenna", "subcarrier", "symbol", "iq"])
    yield row, RADIO, {}
    yield read_only(row.copy()), RADIO, {"range_interval_m": (0, 400), "clutter_speed_mps": 0.5}
    yield np.asfortranarray(row, np.complex128), RADIO, {"speed_interval_mps": (0, 100)}
    yield pairs, counted, {}
    yield read_only(pairs.copy()), counted, {}
    scheduled = np.random.default_rng(0).choice(np.array([0, 1, -1, 3j], np.complex64), row.shape[1:])
    yield row * scheduled, RADIO, {"symbols": scheduled}
    white = noise(*row.shape).astype(np.complex64)
    by_port = np.random.default_rng(1).choice(np.array([1, -1, 1j], np.complex64), (2, *row.shape[1:]))
    lit = (row - white) * by_port.sum(axis=0) + white
    yield lit, RADIO.changed(tx_positions_m=[[-0.02, 0], [0.02, 0]]), {"symbols": by_port}
    kept = np.flatnonzero(np.arange(128) % 5 < 3)
    yield row[..., kept], RADIO, {"symbol_times": 5e-4 * kept}
    yield echo(32, 512, 64), RADIO.changed(rx_panel={"rows": 4, "columns": 4, "polarisations": 2}), {}


def test_no_kind_of_large_sweep_compiles_anything_after_it(monkeypatch):
    compile_kernels()
    called = set()
    call = kernels.Entry.__call__

    def noted(entry, *arguments):
        called.add(entry._name)
        return call(entry, *arguments)

    monkeypatch.setattr(kernels.Entry, "__call__", noted)
    with install_recorder("numba:compile") as compiling:
        for array, radio, keywords in sweeps():
            (report,) = echosift.detect(array, radio, **keywords)
            assert report.error is None
            mover = report.targets[0]
            assert (mover.range_m, mover.radial_velocity_mps) == pytest.approx((RANGE_M, VELOCITY_MPS), abs=0.5)
        sent = samples.waveform(dwells=4)
        long_dwell = {"dwell_s": len(sent) / samples.RATE_HZ}
        samples.assert_is_the_mover(samples.detected(samples.echo_of(sent), sent, **long_dwell)[0])
    assert compiling.buffer == []
    assert called == set(SIGNATURES)


def test_each_kernel_that_the_library_calls_has_its_signatures():
    def tree(path):
        return ast.walk(ast.parse(path.read_bytes()))

    folder = Path(kernels.__file__).parent
    defined = {
        f"{path.stem}.{node.name}"
        for path in folder.glob("*.py")
        for node in tree(path)
        if isinstance(node, ast.FunctionDef) and "kernel" in map(ast.unparse, node.decorator_list)
    }
    used = set()
    for path in set(Path(echosift.__file__).parent.rglob("*.py")) - set(folder.glob("*.py")):
        for node in tree(path):
            if isinstance(node, ast.ImportFrom):
                used |= {
                    f"{node.module.removeprefix('echosift.compute.numba.kernels.')}.{each.name}" for each in node.names
                }
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                used.add(ast.unparse(node))
    assert defined & used == set(SIGNATURES)


def test_a_kernel_refuses_an_array_that_it_would_misread():
    from echosift.compute.numba.kernels.matmul import mix

    single = np.ones((2, 2), np.complex64)
    with pytest.raises(TypeError, match="No matching definition"):
        mix(single, single.astype(complex), single.copy())


def test_the_command_fills_the_cache_and_the_check_needs_no_numba():
    subprocess.run([sys.executable, "-m", "echosift.warm_up"], check=True)
    code = "import sys; from echosift.warm_up import *; print(kernels_are_compiled(), 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "False"]
