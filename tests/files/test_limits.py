"""Sweeps that ask for too much, and files that declare more than they hold."""

import io
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import echosift
from echosift.files.layout import StoredSweep, arrange, check
from echosift.files.recording import RecordingWriter
from echosift.files.sweeps import EPOCH, Source, open_sweeps
from support.plain import noise
from support.stored import CUBE, RADIO, read_all

FR1 = echosift.Radio(carrier_hz=3.5e9, subcarrier_spacing_hz=30e3, symbol_interval_s=5e-4)
GAP = np.r_[np.arange(63), 30_000] * 5e-4


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("door", [check, arrange])
@pytest.mark.parametrize(
    ("shape", "changes", "times", "message"),
    [
        ((1025, 2, 3), {}, None, "1,024 antennas"),
        ((1, 2**17 + 1, 3), {}, None, "131,072 subcarriers"),
        ((1, 2, 2**16 + 1), {}, None, "65,536 symbols"),
        ((1, 2, 30_000), {"processing": {"clutter_speed_mps": 2}}, None, "clutter_speed_mps.*keep it below"),
        ((4, 4, 64), {"subcarrier_indices": [0, 1, 2, 131_000]}, None, "gap in subcarrier_indices"),
        ((4, 256, 64), {"symbol_times_s": GAP.tolist()}, None, "symbols' times"),
        ((4, 256, 64), {}, GAP, "symbols' times"),
        ((3, 128, 128), {"rx_positions_m": [[0, 0], [0.04, 0], [150, 0]]}, None, "directions.*rx_groups"),
    ],
)
def test_a_sweep_past_the_limits_is_refused_before_it_costs(door, shape, changes, times, message):
    stored, radio = StoredSweep(noise(*shape).astype(np.complex64), None, times), FR1.changed(**changes)

    def refused():
        with pytest.raises(echosift.InputError, match=message):
            door(stored, radio)

    assert peak_bytes(refused) < 2 * 10**7


@pytest.mark.parametrize(
    ("shape", "changes"),
    [
        ((256, 3276, 14), {"rx_panel": {"rows": 8, "columns": 16, "polarisations": 2}}),
        ((1, 32_768, 64), {"processing": {"speed_interval_mps": [0, 340]}}),
        ((1, 3276, 4096), {}),
        ((2, 64, 4096), {"processing": {"clutter_speed_mps": 1}}),
        ((512, 4, 64, 16), {"beam_angles_deg": np.linspace(-60, 60, 512).tolist()}),
    ],
)
def test_large_radios_are_within_the_limits(shape, changes):
    assert (
        check(
            StoredSweep(np.zeros((*shape, 2), np.int8)),
            FR1.changed(axes=[*["beam", "antenna", "subcarrier", "symbol"][-len(shape) :], "iq"], **changes),
        )
        is None
    )


def test_thousands_of_symbols_on_an_nr_grid_cost_what_their_size_does():
    radio = echosift.Radio(carrier_hz=3.5e9, nr={"numerology": 1, "resource_blocks": 1})
    tone = np.exp(4j * np.pi * 7.3 / radio.wavelength_m * np.array(radio.symbol_starts_s(6000)))
    echo, reports = noise(1, 12, 6000) + 0.1 * tone, []
    assert peak_bytes(lambda: reports.extend(echosift.detect(echo, radio))) < 100 * echo.nbytes
    assert [each.radial_velocity_mps for each in reports[0].targets] == pytest.approx([7.3], abs=0.01)


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def declare(kind, path, shape):
    """A file with two sweeps' worth of data at most."""
    if kind == "npy":
        path.write_bytes(npy_header(shape) + CUBE[:2].tobytes())
    elif kind == "npz":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("echo.npy", npy_header(shape) + CUBE[:2].tobytes())
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("echo", shape, np.complex64, chunks=(1, 9, 4, 12, 16))[:2, :, :4, :12, :16] = CUBE[:2]


@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5"])
def test_a_sweep_that_no_memory_holds_is_refused(tmp_path, kind):
    declare(kind, tmp_path / "file", (2, 9, 512, 8192, 8192))
    with pytest.raises(echosift.InputError, match="samples a sweep"):
        read_all(tmp_path / "file")


@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5"])
def test_sweeps_that_are_only_declared_count_as_one_damaged_sweep(tmp_path, kind):
    declare(kind, tmp_path / "file", (10**9, *CUBE.shape[1:]))
    with open_sweeps(Source(tmp_path / "file", RADIO)) as sweeps:
        assert len(sweeps) == 3
        assert np.array_equal(sweeps.read(1).stored.echo, CUBE[1])
        with pytest.raises(echosift.InputError, match="declares 1,000,000,000 sweeps, and holds 2"):
            sweeps.read(2)


def test_a_dataset_that_was_never_written_is_no_quiet_receiver(tmp_path):
    with h5py.File(tmp_path / "file", "w") as file:
        file.create_dataset("echo", CUBE.shape[1:], np.complex64)
    with pytest.raises(echosift.InputError, match="nothing was written"):
        read_all(tmp_path / "file")


@pytest.mark.parametrize("name", ["sweeps/00000000/echo", "sweeps/00000000/symbol_times", "radios/0"])
def test_a_recording_that_declares_terabytes_is_refused(tmp_path, name):
    writer = RecordingWriter(tmp_path / "file", "sensor")
    writer.add(StoredSweep(CUBE[0], None, np.arange(16) * 2e-4), "0", EPOCH, RADIO)
    writer.close()
    with h5py.File(tmp_path / "file", "r+") as file:
        del file[name]
        file.create_dataset(name, (2**20, 2**20), np.float32, chunks=(8, 8))[0, 0] = 1
    with pytest.raises(echosift.InputError, match=r"4,096\.0 GiB"), open_sweeps(Source(tmp_path / "file")) as sweeps:
        sweeps.read(0)


@pytest.mark.parametrize(("value", "message"), [(np.ones((5, 7)), "GiB"), (np.full((5, 7), 1.0, object), "entries")])
def test_a_matlab_variable_that_declares_terabytes_is_refused(tmp_path, value, message):
    scipy.io.savemat(tmp_path / "file.mat", {"echo": value})
    content = (
        (tmp_path / "file.mat").read_bytes().replace(struct.pack("<ii", 5, 7), struct.pack("<ii", 2**20, 2**20), 1)
    )
    (tmp_path / "file.mat").write_bytes(content)
    with pytest.raises(echosift.InputError, match=message):
        read_all(tmp_path / "file.mat")
