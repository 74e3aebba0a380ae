"""CSV files as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from plimex._errors import InputError
from plimex._files.tables import read_table

MATRIX = [[-1.5, 2], [0.25, 1000]]


def read(folder, text, square, encoding="utf-8"):
    path = folder / "a.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, square=square)


@pytest.mark.parametrize(
    "text",
    [
        "-1.5,2\n0.25,1000",
        "\n\n -1.5 , 2 \r\n,\r\n\r\n.25, 1E+03\r\n,\r\n",
        "-1.5;2\n0.25;1000\n",
        "-1,5;2\n0,25;1000\n",
        "-1,5\t2\n0,25\t1000\n",
        "  -1.5   2.\n  2.5D-1  +1000\n",
        "-1.5|2\n0.25|1000\n",
        '"-1.5","2"\n"0.25","1000"\n',
        '"-1,5",2\n"0,25",1000\n',
        '\'-1.5,="2"\n0.25,1000\n',
        "−1.5,2\xa0\n0.25,1000\n",
        "sep=;\n-1,5;2\n0,25;1000\n",
        "-1.5,2,\n0.25,1000,\n",
        ",,\n,-1.5,2\n,0.25,1000\n",
        "Rates; run 3, May\n\ny1,y2\n-1.5,2\n# a remark\n0.25,1000\n",
        "Rates of 2024\n-1.5 2\n0.25 1000\n",
        "0,1\n-1.5,2\n0.25,1000\n",
        ",0,1\n0,-1.5,2\n1,0.25,1000\n",
        '"","V1","V2"\n"1",-1.5,2\n"2",0.25,1000\n',
        "index,0,1\n0,-1.5,2\n1,0.25,1000\n",
        "1,-1.5,2\n2,0.25,1000\n",
        "species,A,B\nA,-1.5,2\nB,0.25,1000\n",
        ",B,A\nB,-1.5,2\nA,0.25,1000\n",
        "prey,fox\n-1.5,2\n0.25,1000\n",
        "A,-1.5,2\nB,0.25,1000\n",
    ],
)
def test_forms_of_a_matrix(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, square=True), MATRIX)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    np.testing.assert_array_equal(read(tmp_path, "Öl;Säure\r\n-1,5;2\r\n0,25;1000", True, encoding), MATRIX)


@pytest.mark.parametrize(
    "text",
    ["0,1.5,-2", "0\n1.5\n-2\n", "y0\n0\n1.5\n-2", "a;b;c\n0;1,5;-2", ",0\n0,0\n1,1.5\n2,-2", "#,y\n1,0\n2,1.5\n3,-2"],
)
def test_forms_of_a_vector(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, square=False).ravel(), [0, 1.5, -2])


def test_data_that_counts_is_kept(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "a,b\n0,1\n1,0", square=True), [[0, 1], [1, 0]])


def test_complex_entries(tmp_path):
    table = read(tmp_path, " (1.0e+00-2.0e+00j), 3i\n1 + 0.5i,-4", square=True)
    np.testing.assert_array_equal(table, [[1 - 2j, 3j], [1 + 0.5j, -4]])


@pytest.mark.parametrize(
    ("text", "square", "cause"),
    [
        ("", True, "no numbers"),
        ("a,b\n", True, "no numbers"),
        ("1,2\n3\n", True, "line 2 has 1 entries, but line 1 has 2"),
        ("1,,2\n3,4,5\n6,7,8", True, "line 1 holds an empty cell"),
        ("1,2\nn/a,4", True, "line 2 holds 'n/a'"),
        ("1,2\n3,4\nTotal,6", True, "line 3 holds 'Total'"),
        ("1,2,3\n4,5,6\n", True, "2 × 3 numbers"),
        ("1,234;2\n3;4", True, "'1,234' on line 1 may hold decimals or thousands"),
        ("1.234;2\n3;4", True, "'1.234' on line 1 may hold decimals or thousands"),
        ('"1,234",2\n3,4', True, "decimals or thousands"),
        ('"1,234",2.5\n3,4', True, "one decimal mark"),
        ("1.234,5;2\n3;4", True, "thousands separator"),
        (",B,A\nA,1,2\nB,3,4", True, r"out of order; sort them as \['A', 'B'\]"),
        ("B,A\n1,2\n3,4", True, "out of order"),
        ("y2,y1,y3\n1,2,3", False, "out of order"),
        ("1,5\n2\n3", False, "line 2 has 1 entries"),
        ("1,5\n2,5\n3,5", False, "decimal commas"),
        ("x,u\n0.1,5\n0.2,6\n0.3,7", False, "one row or one column"),
        ("i,u\n2,5\n1,6\n3,7", False, "one row or one column"),
        *((f"{bad}\n2\n3", False, "line 1 holds") for bad in ("NaN", "#DIV/0!", "NA", "1.5x", "5%", "-", "–1")),
        pytest.param("1" * 200_000, False, "not CSV", id="long cell"),
        pytest.param("0\n" * (2**21 + 1), False, "limit of 4 MiB", id="large"),
        pytest.param("0\n" * 100_001, False, "limit of 100000 lines", id="long"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(tmp_path, text, square, cause):
    with pytest.raises(InputError, match=rf"^.*a\.csv: .*{cause}.*\Z"):
        read(tmp_path, text, square)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.integers(2, 4).flatmap(lambda n: arrays(float, (n, n), elements=st.floats(-1e300, 1e300))),
    st.sampled_from([",.", ";.", ";,", "\t,", " ."]),
    st.sampled_from(["{}", '"{}"']),
    st.sampled_from(["", "A title\n"]),
)
def test_every_dialect_reads_back_exactly(tmp_path_factory, matrix, signs, quoting, title):
    rows = [signs[0].join(quoting.format(f"{v:.17e}".replace(".", signs[1])) for v in row) for row in matrix]
    np.testing.assert_array_equal(read(tmp_path_factory.getbasetemp(), title + "\n".join(rows), True), matrix)
