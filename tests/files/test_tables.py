import io

import numpy as np
import pytest

from echosift import InputError
from echosift.files.tables import read_table
from support.stored import AXES, CUBE, PAIRS, read_all

TABLE = [[1.5 - 2j, 0, 3e-3 + 1j], [-4 + 0.25j, 0, 5 - 6j]]


def read(text, shape=None, encoding="utf-8"):
    doubts = []
    return read_table(io.BytesIO(text.encode(encoding)), shape, doubts.append).tolist(), doubts


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "(1.5-2j),0j,(0.003+1j)\n(-4+0.25j),0j,(5-6j)\n",
        "1.5-2i,0+0i,3E-03+1i\r\n-4+0.25i,0+0i,5-6i\r\n",
        " 1.5 - 2i   0   3e-3 + 1i\n-4 + 0.25i   0   5 - 6i",
        "# taps\n(1.5+-2j) (0+0j) (0.003+1j)\n(-4+0.25j) (0+0j) (5+-6j)",
        "Run 3\n\na;b;c;\n1,5-2i;0;0,003+i;\n;;;\n-4+0,25i;0;5-6i;\n",
        '"1,5-2i","0","0,003+1i"\n"-4+0,25i","0","5-6i"',
        "1.5−2i\t0\t0.003+1*I\n−4+0.25i\t0\t5−6i",
    ],
)
def test_complex_numbers_however_they_are_written(text, encoding):
    assert read(text, encoding=encoding) == (TABLE, [])


def test_a_data_frames_labels_are_left_out_and_named():
    table, doubts = read(",0,1,2\n0,1.5-2j,0j,0.003+1j\n1,-4+0.25j,0j,5-6j\n")
    assert (table, len(doubts)) == (TABLE, 2)


@pytest.mark.parametrize(
    ("text", "shape", "message"),
    [
        ("1+2j,3+4j\n1+2j,oops\n", None, "line 2: 'oops' is no number"),
        ("1+2j,#VALUE!\n1+2j,3j\n", None, "line 1: '#VALUE!'"),
        ("1+2j,3+4j\n1+2j\n", None, "line 2 has 1 numbers"),
        ("1,234+2j;3j\n1j;2j\n", None, "line 1.*decimals, thousands"),
        ("1+2j,3+4j\n", "-1,3", "1 rows of 2 numbers"),
        ("#VALUE!,1j\n1j,2j\n", None, "line 1: '#VALUE!'"),
        ("i,q\nn/a,2\n3,4\n", None, "line 2: 'n/a'"),
        ("1.5,(2)\n3,4\n", None, r"line 1: '\(2\)'"),
        ("Q,I\n1,2\n", None, "names imag and real"),
        ("amplitude,phase\n1,2\n", None, "names magnitude and phase"),
        ("one,two\n", None, "no table of numbers"),
    ],
)
def test_a_table_that_is_not_plain_is_refused_by_line(text, shape, message):
    with pytest.raises(InputError, match=message):
        read(text, shape)


@pytest.mark.parametrize(
    ("table", "shape", "axes"), [(CUBE.reshape(-1, 16), "", AXES), (PAIRS.reshape(-1, 2), ",2", [*AXES, "iq"])]
)
def test_a_table_takes_the_shape_that_is_given(tmp_path, table, shape, axes):
    np.savetxt(tmp_path / "echo.csv", table, delimiter=",")
    assert np.array_equal(read_all(tmp_path / "echo.csv", {"axes": axes}, shape="-1,9,4,12,16" + shape), CUBE)
