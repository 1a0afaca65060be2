import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io

import echosift
from echosift.files.sweeps import Source, open_sweeps
from support.stored import AXES, CUBE, PAIRS, SIMULATOR, read_all, save_matlab_73


def save_matlab_5(path, **arrays):
    scipy.io.savemat(path, arrays | {"note": "text", "carrier": 60e9}, appendmat=False, do_compression=True)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file["times"] = np.arange(3.0)
        for name, array in arrays.items():
            file.create_dataset(f"run/{name}", data=array, compression="gzip")


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73, save_hdf5])
@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 4, 2, 1, 0), (4, 0, 2, 1, 3)])
def test_containers_in_any_axis_order(tmp_path, save, order):
    save(tmp_path / "file", H=CUBE.transpose(order))
    assert np.array_equal(read_all(tmp_path / "file", {"axes": [AXES[axis] for axis in order]}), CUBE)


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73, save_hdf5])
def test_containers_with_symbols(tmp_path, save):
    symbols = np.full(CUBE[:, :, 0].shape, 1j, np.complex64)
    save(tmp_path / "file", echo=CUBE * 1j, symbols=symbols, other=CUBE[0])
    assert np.array_equal(read_all(tmp_path / "file"), CUBE)


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_matlab_drops_trailing_axes_of_length_one(tmp_path, save):
    save(tmp_path / "file", H=CUBE[0, 0, 0])
    radio = {"axes": ["subcarrier", "symbol", "antenna", "sweep"], "beam_angles_deg": None}
    assert np.array_equal(read_all(tmp_path / "file", radio), CUBE[:1, :1, :1])


def test_one_of_several_arrays_is_chosen_by_name(tmp_path):
    save_matlab_5(tmp_path / "file", data={"first": CUBE * 2, "second": CUBE})
    with pytest.raises(echosift.InputError, match=r"data/first.*--array"):
        read_all(tmp_path / "file")
    assert np.array_equal(read_all(tmp_path / "file", array="data/second"), CUBE)


@pytest.mark.parametrize(
    ("array", "radio", "shape", "dtype"),
    [
        (CUBE, {}, "3,9,4,12,16", None),
        (CUBE.astype(">c8"), {}, "-1x9x4x12x16", "complex64be"),
        (PAIRS.astype("<i2"), {}, "-1,9,4,12,16", "int16"),
        ((PAIRS + 2**15).astype(">u2"), {}, "-1,9,4,12,16", "UInt16BE"),
        (
            PAIRS.reshape(3, 9, 4, 12, 8, 2, 2).swapaxes(-1, -2).astype("<i2"),
            {"axes": [*AXES, "iq", "symbol"]},
            "-1,9,4,12,8,2,2",
            "int16",
        ),
        (PAIRS.astype(">i2"), {"axes": AXES}, "(3, 9, 4, 12, 16, 2)", "int16be"),
        (PAIRS.astype("<i2"), {"axes": [*AXES, "iq"]}, "-1,9,4,12,16", "int16"),
        (PAIRS.astype("<i2"), {"axes": [*AXES, "iq"]}, "-1,9,4,12,16,2", "int16"),
    ],
)
def test_headerless_files(tmp_path, array, radio, shape, dtype):
    array.tofile(tmp_path / "file")
    assert np.array_equal(read_all(tmp_path / "file", radio, shape=shape, dtype=dtype), CUBE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give --shape"),
        ({"shape": "2,9,4,12,16"}, "has 165880 bytes"),
        ({"shape": "-1,9,4,12,16"}, "cut short"),
        ({"shape": "a,b"}, "--shape should"),
        ({"shape": "1,2", "dtype": "float"}, "--dtype"),
    ],
)
def test_a_headerless_file_that_does_not_fit_is_refused(tmp_path, options, message):
    (tmp_path / "file").write_bytes(CUBE.tobytes()[:-8])
    with pytest.raises(echosift.InputError, match=message):
        read_all(tmp_path / "file", **options)


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73, save_hdf5])
def test_a_truncated_container_is_refused_as_damaged(tmp_path, save):
    save(tmp_path / "file", H=CUBE)
    (tmp_path / "file").write_bytes((tmp_path / "file").read_bytes()[:5000])
    with pytest.raises(echosift.InputError, match="damaged"):
        read_all(tmp_path / "file")


@pytest.mark.parametrize("kind", ["npy", "hdf5"])
def test_a_file_larger_than_memory_is_read_a_sweep_at_a_time(tmp_path, kind):
    path, shape = tmp_path / "file", (10**6, *CUBE.shape[1:])  # 55 GB, none of it on disk but the last sweep
    if kind == "npy":
        np.lib.format.open_memmap(path, "w+", np.complex64, shape)[-1] = CUBE[0]
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("echo", shape, np.complex64, chunks=(1, *shape[1:]))[-1] = CUBE[0]
    tracemalloc.start()
    with open_sweeps(Source(path, SIMULATOR.radio)) as sweeps:
        last = sweeps.read(len(sweeps) - 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert np.array_equal(last.stored.echo, CUBE[0])
    assert peak < 10**7
