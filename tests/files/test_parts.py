"""Echoes that are stored in parts: a file or a cell for each frame, or two real arrays."""

import numpy as np
import pytest
import scipy.io

from echosift import InputError
from echosift.files.sweeps import Source, open_sweeps
from support.stored import CUBE, PACKET_AXES, PACKETS, PAIRS, RADIO, read_all, read_labelled, save_matlab_73

BY_PACKET = {"axes": PACKET_AXES}


def save_each(folder, arrays, name="frame_{}.npy", numbers=None):
    for number, array in zip(numbers or range(8, 8 + len(arrays)), arrays, strict=True):
        np.save(folder / name.format(number), array)


@pytest.mark.parametrize("frames", [CUBE, [CUBE[:2], CUBE[2:]]], ids=["one sweep each", "several"])
def test_a_folder_is_one_run_in_natural_order(tmp_path, frames):
    save_each(tmp_path, frames, numbers=range(9, 9 + len(frames)))
    for name in ("radio.toml", "plot_1.png", ".frame_1.npy"):
        (tmp_path / name).write_text("other")
    np.save(tmp_path / ".whole.npy", CUBE)
    doubts = []
    assert np.array_equal(read_all(tmp_path, warn=doubts.append), CUBE)
    assert not doubts
    labels = [
        [(each.sweep_id, each.time) for each in read_labelled(path)] for path in (tmp_path, tmp_path / ".whole.npy")
    ]
    assert labels[0] == labels[1]


def test_a_folder_of_packets_makes_the_first_axis(tmp_path):
    for number, packet in enumerate(PACKETS):
        np.savez(tmp_path / f"{number}.npz", echo=packet * 1j, symbols=np.full((9, 12), 1j), symbol_times=number * 2e-4)
    assert np.array_equal(read_all(tmp_path, BY_PACKET), CUBE[:1])
    assert np.array_equal(read_labelled(tmp_path, BY_PACKET)[0].stored.symbol_times, np.arange(16) * 2e-4)


def test_a_folder_of_headerless_files(tmp_path):
    for number, sweep in enumerate(PAIRS, 9):
        sweep.astype("<i2").tofile(tmp_path / f"rx{number}.bin")
    assert np.array_equal(read_all(tmp_path, shape="9,4,12,16", dtype="int16"), CUBE)


def test_a_damaged_frame_is_named_and_keeps_its_place(tmp_path):
    save_each(tmp_path, CUBE)
    last = read_labelled(tmp_path)[2]
    (tmp_path / "frame_9.npy").write_bytes(b"")
    with open_sweeps(Source(tmp_path, RADIO)) as sweeps:
        with pytest.raises(InputError, match=r"frame_9\.npy.*0 bytes"):
            sweeps.read(1)
        assert (sweeps.read(2).sweep_id, sweeps.read(2).time) == ("2", last.time)


def test_one_of_several_runs_is_chosen_by_a_pattern(tmp_path):
    save_each(tmp_path, CUBE)
    save_each(tmp_path, CUBE[:1], "empty_room_{}.npy")
    with pytest.raises(InputError, match=r"several runs.*3 of frame_\*\.npy"):
        read_all(tmp_path)
    assert np.array_equal(read_all(tmp_path / "frame_*.npy"), CUBE)


@pytest.mark.parametrize("numbers", [["1", "01", "2"], ["0.25", "0.5", "0.75"]])
def test_an_order_that_could_be_read_two_ways_is_refused(tmp_path, numbers):
    save_each(tmp_path, CUBE, numbers=numbers)
    with pytest.raises(InputError, match="the order of"):
        read_all(tmp_path)


def test_a_missing_sweep_is_noted_and_a_missing_packet_refused(tmp_path):
    save_each(tmp_path, CUBE, numbers=[1, 2, 4])
    save_each(tmp_path, PACKETS, "packet_{}.npy", [*range(15), 16])
    doubts = []
    assert np.array_equal(read_all(tmp_path / "frame*", warn=doubts.append), CUBE)
    assert "missing between frame_2.npy and frame_4.npy" in doubts[0]
    with pytest.raises(InputError, match="missing between packet_14"):
        read_all(tmp_path / "packet*", BY_PACKET)


def save_matlab_5(path, **variables):
    def converted(value):
        if isinstance(value, list):
            return np.fromiter(map(converted, value), object)
        if isinstance(value, tuple):
            return np.array([tuple(each.values()) for each in value], [(field, object) for field in value[0]])
        return value

    scipy.io.savemat(path, {name: converted(value) for name, value in variables.items()}, appendmat=False)


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
@pytest.mark.parametrize(
    "variable",
    [
        list(PACKETS),
        [{"csi": each, "rssi": 3.0} for each in PACKETS],
        tuple({"csi": each, "rssi": 3.0} for each in PACKETS),
    ],
    ids=["cells", "cells of structs", "struct array"],
)
def test_matlab_packets_are_stacked(tmp_path, save, variable):
    save(tmp_path / "file", trace=variable, places=np.eye(3))
    assert np.array_equal(read_all(tmp_path / "file", BY_PACKET), CUBE[:1])


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_matlab_cells_may_be_sweeps_or_hold_several(tmp_path, save):
    save(tmp_path / "sweeps", frames=list(CUBE))
    assert np.array_equal(read_all(tmp_path / "sweeps"), CUBE)
    save(tmp_path / "beams", frames=list(CUBE.swapaxes(0, 1)))
    assert np.array_equal(
        read_all(tmp_path / "beams", {"axes": ["beam", "sweep", "antenna", "subcarrier", "symbol"]}), CUBE
    )


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_packets_that_differ_are_named(tmp_path, save):
    save(tmp_path / "file", trace=[*PACKETS[:4], PACKETS[4, :, :3], *PACKETS[5:]])
    with pytest.raises(InputError, match=r"trace.*entry 1 has the shape \(9, 4, 12\), but entry 5 has \(9, 3, 12\)"):
        read_all(tmp_path / "file", BY_PACKET)


def test_packets_are_not_taken_for_antennas_in_silence(tmp_path):
    save_matlab_5(tmp_path / "file", trace=list(PACKETS[:, 0]))
    with pytest.raises(InputError, match="give axes"):
        read_all(tmp_path / "file", {"beam_angles_deg": None})
    doubts = []
    read_all(
        tmp_path / "file", {"beam_angles_deg": None, "axes": ["antenna", "subcarrier", "symbol"]}, warn=doubts.append
    )
    assert "16 parts are the first axis, antenna" in doubts[0]


@pytest.mark.parametrize(
    ("arrays", "choice"),
    [
        ({"H_im": CUBE.imag.astype("i2"), "H_re": CUBE.real.astype("i2")}, "real=H_re,imag=H_im"),
        ({"csiAmp": np.abs(CUBE), "csiPhase": np.angle(CUBE)}, "magnitude=csiAmp,phase=csiPhase"),
        ({"mag_dB": 20 * np.log10(np.abs(CUBE) + 1e-9), "ph": np.angle(CUBE)}, "magnitude_db=mag_dB,phase=ph"),
    ],
)
def test_two_arrays_are_named_as_the_hint_says(tmp_path, arrays, choice):
    np.savez(tmp_path / "parts.npz", **arrays)
    for name in (None, next(iter(arrays))):
        with pytest.raises(InputError, match=f"--array {choice}$"):
            read_all(tmp_path / "parts.npz", array=name)
    np.testing.assert_allclose(read_all(tmp_path / "parts.npz", array=choice), CUBE, atol=0.01)


def test_two_files_in_a_folder_are_two_arrays_and_degrees_must_be_named(tmp_path):
    np.save(tmp_path / "a.npy", np.abs(CUBE))
    np.save(tmp_path / "b.npy", np.angle(CUBE, deg=True))
    np.testing.assert_allclose(read_all(tmp_path, array="phase_deg=b, Magnitude=a"), CUBE, atol=0.01)
    for choice, message in [
        ("magnitude=a,phase=b", "phase_deg"),
        ("magnitude=b,phase_rad=a", "negative"),
        ("real=a", "imag="),
    ]:
        with pytest.raises(InputError, match=message):
            read_all(tmp_path, array=choice)
