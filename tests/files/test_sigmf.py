import json
import tarfile

import numpy as np
import pytest

import echosift
from support.stored import CUBE, PAIRS, RADIO, read_all

SHAPE = "-1,9,4,12,16"


def save(folder, samples=CUBE, datatype="cf32_le", captures=({"frequency": RADIO.carrier_hz},), **whole):
    def core(keys):
        return {f"core:{key}": value for key, value in keys.items()}

    metadata = {"global": core({"datatype": datatype, "version": "1.2.0", **whole}), "annotations": []}
    metadata["captures"] = [core({"sample_start": 0, **each}) for each in captures]
    (folder / "run.sigmf-meta").write_text(json.dumps(metadata))
    (folder / whole.get("dataset", "run.sigmf-data")).write_bytes(
        samples if isinstance(samples, bytes) else samples.tobytes()
    )
    return folder / "run.sigmf-meta"


SMALL = (PAIRS / np.abs(PAIRS).max() * 100).round()


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", ".sigmf"])
@pytest.mark.parametrize(
    ("datatype", "stored"),
    [("cf32_le", "<f4"), ("cf64_be", ">f8"), ("ci16_be", ">i2"), ("ci8", "i1"), ("cu8", "u1"), ("cu16_le", "<u2")],
)
def test_each_type_by_each_name(tmp_path, suffix, datatype, stored):
    zero = 2 ** (8 * np.dtype(stored).itemsize - 1) * ("u" in stored)
    path = save(tmp_path, (SMALL.astype(float) + zero).astype(stored), datatype)
    with tarfile.open(tmp_path / "run.sigmf", "w") as archive:
        for name in ("run.sigmf-data", "run.sigmf-meta"):
            archive.add(tmp_path / name, f"run/{name}")
    assert np.array_equal(read_all(path.with_suffix(suffix), shape=SHAPE), SMALL @ [1, 1j])


def test_channels_are_the_last_axis_and_a_header_is_passed_over(tmp_path):
    content = b"head" + np.moveaxis(CUBE, 2, -1).tobytes() + b"end"
    path = save(tmp_path, content, captures=[{"header_bytes": 4}], num_channels=4, dataset="run.bin", trailing_bytes=3)
    axes = ["sweep", "beam", "subcarrier", "symbol", "antenna"]
    assert np.array_equal(read_all(path, {"axes": axes}, shape="-1,9,12,16,4"), CUBE)
    with pytest.raises(echosift.InputError, match="4 interleaved channels"):
        read_all(path, shape=SHAPE)


def test_the_carrier_comes_from_the_metadata(tmp_path):
    keys = RADIO.model_dump(exclude_unset=True, exclude={"carrier_hz"})
    assert echosift.detect(save(tmp_path), keys, shape=(-1, 9, 4, 12, 16)) == echosift.detect(CUBE, RADIO)


@pytest.mark.parametrize(
    ("metadata", "options", "message"),
    [
        ({"captures": [{"frequency": 28e9}]}, {}, r"core:frequency is 2\.8e\+10 Hz.*carrier_hz"),
        ({"captures": [{"frequency": 28e9}, {"frequency": 60e9}]}, {}, "split it by carrier"),
        ({"captures": [{}, {"header_bytes": 8}]}, {}, "header_bytes"),
        ({"datatype": "cf32"}, {}, "core:datatype"),
        ({"datatype": "rf32_le"}, {}, "real, not complex"),
        ({"num_channels": 0}, {}, "num_channels"),
        ({"trailing_bytes": 10**15}, {}, "no samples"),
        ({}, {"dtype": "int16"}, "leave out --dtype"),
        ({}, {"shape": None}, "20736 samples.*--shape"),
        ({}, {"shape": "300000,9,4,12,16"}, "has 165888 bytes"),
    ],
)
def test_a_clash_is_named(tmp_path, metadata, options, message):
    with pytest.raises(echosift.InputError, match=message):
        read_all(save(tmp_path, **metadata), **{"shape": SHAPE} | options)


def test_lost_samples_are_noted_and_a_lost_dataset_is_named(tmp_path):
    path, doubts = save(tmp_path, captures=[{"global_index": 0}, {"sample_start": 500, "global_index": 900}]), []
    read_all(path, shape=SHAPE, warn=doubts.append)
    assert "samples were lost" in doubts[0]
    path.with_suffix(".sigmf-data").unlink()
    with pytest.raises(echosift.InputError, match=r"run\.sigmf-data: No such file"):
        read_all(path, shape=SHAPE)
