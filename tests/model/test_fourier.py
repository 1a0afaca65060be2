import numpy as np
import pytest

from echosift.model.fourier import Fourier
from support.plain import assert_close, noise

LONG = np.arange(300)
PLACES = {  # and whether a transform of size 1024 goes by an FFT
    "short": (np.arange(16), False),
    "long": (LONG, True),
    "falling": (-LONG, True),
    "gaps": (LONG + LONG // 4, True),
    "off the lattice": (LONG + 0.3 * np.sin(LONG), False),
    "longer than the period": (4 * LONG, False),
}


def plain_matrix(places, size, first, count):
    return np.exp(-2j * np.pi * np.outer(places, first + np.arange(count)) / size)


@pytest.mark.parametrize("name", PLACES)
@pytest.mark.parametrize(("first", "count"), [(0, None), (-511.5, 1024), (2100.5, 400), (-2, 1100)])
def test_both_routes_give_the_plain_sum(name, first, count):
    places, by_fft = PLACES[name]
    fourier, values = Fourier(places, 1024, first, count), noise(2, 3, len(places)).astype(np.complex64)
    assert (fourier._matrix is None) == (by_fft and count != 1100)
    matrix = plain_matrix(places, 1024, first, count or 1024)
    assert_close(fourier.along_rows(values), values @ matrix)
    assert_close(fourier.along_rows(values.real), values.real @ matrix)
    assert_close(fourier.along_columns(values.mT), (values @ matrix).mT)


def test_places_that_are_nearly_whole_cost_under_a_hundredth_of_a_radian():
    places = LONG + 9e-4 * np.cos(LONG)
    fourier = Fourier(places, 1024, 7000.5)
    assert fourier._matrix is None
    assert_close(fourier.along_rows(np.eye(300)), plain_matrix(places, 1024, 7000.5, 1024), 0.01)


@pytest.mark.parametrize(("first", "count"), [(0, 4096), (-6000.5, 12_001), (9000.5, 1500)])
def test_long_axes_off_the_lattice_need_no_matrix(first, count):
    places = np.arange(1500) * 1.37 + 0.3 * np.sin(np.arange(1500))
    fourier, values = Fourier(places, 4096, first, count), noise(2, 3, len(places)).astype(np.complex64)
    assert fourier._matrix is None
    expected = values @ plain_matrix(places, 4096, first, count)
    assert_close(fourier.along_rows(values), expected)
    assert_close(fourier.along_columns(values.mT), expected.mT)
