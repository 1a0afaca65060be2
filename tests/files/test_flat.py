import io
import itertools

import numpy as np
import pytest

from echosift import InputError
from echosift.files import flat
from echosift.files.containers import choose_arrays, open_numpy
from support.stack import npy_bytes

ARRAY = np.arange(4 * 5 * 6).reshape(4, 5, 6).astype(">c8")


def saved(save, **arrays):
    buffer = io.BytesIO()
    save(buffer, **arrays)
    return buffer


@pytest.mark.parametrize("block_bytes", [64, 700, 2**20])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("save", [lambda file, echo: np.save(file, echo), np.savez, np.savez_compressed])
def test_any_slice_is_read_without_loading_the_whole(monkeypatch, block_bytes, order, save):
    monkeypatch.setattr(flat, "_BLOCK_BYTES", block_bytes)
    stored = open_numpy(saved(save, echo=np.asarray(ARRAY, order=order)))["echo"]
    assert np.array_equal(stored.read(), ARRAY)
    for axis, index in itertools.product(range(3), [0, 3, 1]):
        assert np.array_equal(stored.read_slice(axis, index), ARRAY.take(index, axis))


def test_a_file_that_is_cut_short_still_gives_its_whole_slices():
    stored = open_numpy(io.BytesIO(npy_bytes(ARRAY)[:-9]))["echo"]
    assert np.array_equal(stored.read_slice(0, 2), ARRAY[2])
    with pytest.raises(InputError, match="cut short"):
        stored.read_slice(0, 3)


def test_the_echo_is_the_array_of_that_name_or_the_only_one():
    echo, symbols, _ = choose_arrays(open_numpy(saved(np.savez, H=ARRAY, symbols=ARRAY[0])))
    assert (echo.shape, symbols.shape) == ((4, 5, 6), (5, 6))
    assert choose_arrays(open_numpy(saved(np.savez, other=ARRAY[0], echo=ARRAY)))[0].shape == (4, 5, 6)
    with pytest.raises(InputError, match=r"no array named 'echo'.*a \(4, 5, 6\), b"):
        choose_arrays(open_numpy(saved(np.savez, a=ARRAY, b=ARRAY)))


def test_pickles_are_refused():
    with pytest.raises(InputError, match="pickled"):
        choose_arrays(open_numpy(io.BytesIO(npy_bytes(np.array([{}, None])))))
