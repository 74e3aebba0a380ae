"""CSV files as people save them."""

import numpy as np
import pytest
from as_a_user import bad_input
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import plimex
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
    ("text", "encoding"),
    [
        ("−1\n−2.5\n−3", "utf-8"),
        ("Température (°C)\r\n−1\r\n−2.5\r\n−3\r\n", "utf-8-sig"),
        ("µg/l\r\n-1;-2,5;-3", "cp1252"),
        ("€\r\n-1 -2.5 -3\r\n", "cp1252"),
        ("# coding: cp500\n-1\n-2.5\n-3", "ascii"),
    ],
)
def test_a_short_table_is_not_taken_for_prose_in_another_encoding(tmp_path, text, encoding):
    np.testing.assert_array_equal(read(tmp_path, text, False, encoding).ravel(), [-1, -2.5, -3])


@pytest.mark.parametrize(
    ("start", "encoding"),
    [("−", "utf-8"), ("\ufeff", "utf-8"), ("\xa0", "utf-8"), ("–", "mac-roman"), ("\xa0", "mac-roman")],
)
def test_a_first_entry_that_mixed_encodings_garble_is_not_dropped_as_a_header(tmp_path, start, encoding):
    (tmp_path / "a.csv").write_bytes(f"{start}1.5\n2\n3\n".encode(encoding) + "# Wärme\n".encode("cp1252"))
    with bad_input(match="line 1"):
        read_table(tmp_path / "a.csv", square=False)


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
        ("1.234,5;2.5\n3;4", True, "'2.5' on line 1 .* elsewhere separates thousands"),
        ('"1,234.5";2\n"1.234,5";4', True, "elsewhere separates thousands"),
        ('"12,34.5"\n2', False, "line 1 holds"),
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
    with bad_input(match=rf"^.*a\.csv: .*{cause}.*\Z"):
        read(tmp_path, text, square)


@pytest.mark.slow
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


def read_as(folder, text, shape, square=False):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "a.csv", square=square, shape=shape)


@pytest.mark.parametrize("shape", [None, (3,)])
@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\n0,1.5,0.25,-3.0",
        ",A,B,C\n17,1.5,0.25,-3.0",
        '"","V1","V2","V3"\n"1",1.5,0.25,-3',
        '"V1" "V2" "V3"\n"1" 1.5 0.25 -3',
        '"x"\n"1" 1.5\n"2" 0.25\n"3" -3',
        ",species,y0\n0,Na,1.5\n1,E,0.25\n2,13C,-3",
        "species,y0,Remarks\nA,1.5,ok\nB,0.25,\nC,-3,as in run 2",
        "1s,2s,2p\n1.5,0.25,-3",
        "A,1.5\nB,0.25\ntotal,-3",
        "Na\n1.5*^0\n2.5f-1\n-3.000+000",
        "1.5 + 0.0im\n0.25 - 0.0im\n-3.0 + 0.0im",
    ],
)
def test_what_surrounds_a_vector_is_told_by_its_form(tmp_path, text, shape):
    np.testing.assert_array_equal(read_as(tmp_path, text, shape).ravel(), [1.5, 0.25, -3])


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n1,0.25\n2,-3",
        "0,1,2\n1.5,0.25,-3",
        "A,1.5\nB,0.25\nC,-3\nTotal,-1.25",
        "Run 3,May\nspecies,y0\nA,1.5\nB,0.25\nC,-3",
        "Start,\nA,1.5\nB,0.25\nC,-3",
    ],
)
def test_the_expected_length_settles_the_rest(tmp_path, text):
    np.testing.assert_array_equal(read_as(tmp_path, text, (3,)).ravel(), [1.5, 0.25, -3])
    with bad_input(match=r"line \d"):
        read_as(tmp_path, text, None)


@pytest.mark.parametrize(
    ("text", "shape", "cause"),
    [
        ("Konzentration, mol/l\n0,5\n1,25\n2,75", (3,), "decimal commas"),
        ("0\n1.5\n0.25\n-3.0", (3,), "0 on line 1 is a header or an index"),
        ("y\n1\n\n3", (3,), "blank lines are skipped"),
        ("species,y0\nA,\nB,2\nC,3", (2,), "line 2 holds an empty cell"),
        ("species,y0\nA,about 1.5\nB,2\nC,3", (2,), "line 2 holds 'about 1.5'"),
        ("species,y0\nA,many\nB,2\nC,3", None, "line 2 holds 'many'"),
        ("A,1.5,ok\nB,2\nC,3", None, "line 1 holds 'ok' in column 3"),
        *((f"{bad}\n0\n1", None, "line 1 holds") for bad in ("1/sqrt(2)", "sqrt(2)", "-pi", "missing")),
        ("pi,0,1", None, "line 1 holds 'pi'"),
        ('y\n1.0\n""\n3.0', None, "line 3 holds an empty cell"),
        ('y\n1.0\n3.0\n""', None, "line 4 holds an empty cell"),
        ("a,b,c\n1,2,", None, "line 2 holds an empty cell in column 3"),
    ],
)
def test_no_entry_of_a_vector_vanishes_or_appears(tmp_path, text, shape, cause):
    with bad_input(match=cause):
        read_as(tmp_path, text, shape)


@pytest.mark.parametrize(
    "text",
    [
        ",S,E\nS,-1.5,2\nE,0.25,1000",
        "E,S\n-1.5,2\n0.25,1000",
        "|0> |1>\n|0> -1.5 2\n|1> 0.25 1000",
        ",+,-\n+,-1.5,2\n-,0.25,1000",
        ",Na,None\nNa,-1.5,2\nNone,0.25,1000",
        ",A,B,Sum\nA,-1.5,2,0.5\nB,0.25,1000,1000.25\nSum,-1.25,1002,1000.75",
        "-1.5,2\n0.25,1000\n\nSource: run 3",
    ],
)
def test_labels_of_a_matrix_are_any_text(tmp_path, text):
    np.testing.assert_array_equal(read_as(tmp_path, text, (2, 2), square=True), MATRIX)


def test_the_complex_numbers_of_julia_and_mathematica(tmp_path):
    table = read(tmp_path, "1.0 + 2.0im,-2.0e-3 - 1.0e-3im\n2.5*^2*I,3.5 - 0.5*I", square=True)
    np.testing.assert_array_equal(table, [[1 + 2j, -0.002 - 0.001j], [250j, 3.5 - 0.5j]])


def rows(text):
    return text.replace(" / ", "\n")


@pytest.mark.parametrize("shape", [None, (3,)])
@pytest.mark.parametrize(
    "text",
    [
        "Compartment,Total / 1,100 / 2,20 / 3,5",
        "Tank,Level / 1,100 / 2,20 / 3,5",
        "Tank, Level / 1, 100 / 2, 20 / 3, 5",
        "Start / alpha,100 / beta,20 / gamma,5",
        "Tank,2020 / 1,100 / 2,20 / 3,5",
        "name,2020 / Free,100 / Bound,20 / Total,5",
        "species,value / -,mg/l / alpha,100 / beta,20 / gamma,5",
        "species,value / ,- / alpha,100 / beta,20 / gamma,5",
        "species,value / ,% / alpha,100 / beta,20 / gamma,5",
        "species,value / unit,[1/s] / alpha,100 / beta,20 / gamma,5",
        "species,,value / alpha,,100 / beta,,20 / gamma,,5",
        "species,origin,value / alpha,,100 / beta,,20 / gamma,,5",
        'species,value / "alpha\n\n# free",100 / beta,20 / gamma,5',
        '"Run 3 / # the 5" pipe / 100 / 20 / 5',
        'species,value,note / alpha,100,"new\nrun" / beta,20, / gamma,5,',
    ],
)
def test_the_data_stays_whatever_stands_around_it(tmp_path, text, shape):
    np.testing.assert_array_equal(read_as(tmp_path, rows(text), shape).ravel(), [100, 20, 5])


@pytest.mark.parametrize(
    "text",
    [
        'species,value / alpha,"1,250.5" / beta,"2,000" / gamma,-0.125',
        "species;value / alpha;1.250,5 / beta;2.000 / gamma;-0,125",
        "species;value / alpha;1\u202f250,5 / beta;2 000 / gamma;-0,125",
        "species,value / alpha,1'250.5 / beta,2000 / gamma,-0.125",
    ],
)
def test_thousands_separators_that_leave_no_doubt(tmp_path, text):
    np.testing.assert_array_equal(read_as(tmp_path, rows(text), (3,)).ravel(), [1250.5, 2000, -0.125])


@pytest.mark.parametrize(
    ("text", "shape", "cause"),
    [
        ("x,mean / 0.25,0.52 / 0.5,0.61 / 0.75,0.47", (3,), 'column = "mean"'),
        ("x,mean / 0.25,n/a / 0.5,n/a / 0.75,n/a", (3,), "'mean', which may be"),
        ("name,x,mean / A,0.1,0.2 / B,0.2,0.3 / C,0.3,0.4", (3,), 'column = "mean"'),
        ("Region,2020 / Free,100 / Bound,20 / Total,5", (3,), 'column = "2020"'),
        ("Region,300 / Free,100 / Bound,20 / Total,5", (3,), "'Total', which may be"),
        ("Region,2020 / Free,100 / Bound,20", None, "may be a header or an entry"),
        ("Year,Free,Bound,Total / 2020,100,20,5", (3,), "'Total', which may be"),
        ("t,Free,Bound,Total / 0,100,20,120", (3,), "'Total', which may be"),
        ("Tank,Level / 1, / 2, / 3,", (3,), "no numbers under 'Level'"),
        ("x,u / 0.25,high / 0.5,low / 0.75,low", (3,), "no numbers under 'u'"),
        ("species,y0,error / A,,0.1 / B,,0.2 / C,,0.1", (3,), "line 2 holds an empty cell in column 2"),
        ("y0,error / 1,0.1 / 2,0.2 / 3,0.1", (3,), "one row or one column"),
        ("Dose, mg / 1,5 / 2,25 / 3,75", (3,), "decimal commas"),
        ("Dose,mg / 1,5 / 2,25 / 3,75", (3,), "decimal commas"),
        ("1 250,5 / 2 300,25 / 4 100,75", (3,), "line 1 holds '1 250'"),
        ("y0 / - / 1 / 2", None, "line 2 holds '-'"),
        ("€1,5 / €2,25 / €4,75", (3,), "line 1 holds"),
        ('species,value / "alpha\nfree",1 / beta,oops / gamma,3', (3,), "line 4 holds 'oops'"),
        *((f"{first} / 1+2i / 3", None, "line 1 holds") for first in ("-i", "+j", "-I", "i/2", "exp(i*pi)")),
        ("i / 1+2i / 3", None, "header or the imaginary unit"),
        ("i,1+2i,3", None, "line 1 holds 'i'"),
    ],
)
def test_two_readings_are_refused(tmp_path, text, shape, cause):
    with bad_input(match=cause):
        read_as(tmp_path, rows(text), shape)


def test_a_total_shows_whether_a_column_that_counts_is_data(tmp_path):
    summed, indexed = rows("A,B,Total / 1,5,6 / 2,7,9"), rows("Tank,Free,Total / 1,5,8 / 2,7,3")
    np.testing.assert_array_equal(read_as(tmp_path, summed, (2, 2), square=True), [[1, 5], [2, 7]])
    np.testing.assert_array_equal(read_as(tmp_path, indexed, (2, 2), square=True), [[5, 8], [7, 3]])


def y0_in(folder, text):
    (folder / "y0.csv").write_text(text)
    (folder / "p.toml").write_text('equation = "ode"\nt_end = 1\ny0 = "y0.csv"\nstiff = [[-1, 0], [0, -1]]')
    return plimex.read_problem(folder / "p.toml")[0].y0


@pytest.mark.parametrize(("first", "second"), [("A", "C&amp;D"), ("CO&#8322;", "H&#8322;O")])
def test_html_in_a_label_is_named_as_the_cause_and_the_remedy_works(tmp_path, first, second):
    with pytest.raises(plimex.PlimexError, match=r"line [23] holds the HTML '&.*;'.* put it in quotes"):
        y0_in(tmp_path, f"name,y0\n{first},1.5\n{second},2\n")
    assert y0_in(tmp_path, f'name,y0\n"{first}",1.5\n"{second}",2\n').tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text", ["a,NaN\nb,2", "name,y0\na,NaN\nb,2", "x,y0\n0.1,NaN\n0.2,3", "a,#DIV/0!\nb,2", "name,y0\na,NaN\nb,NaN"]
)
def test_a_missing_value_is_named_as_the_cause_and_no_other_column_is_advised(tmp_path, text):
    with pytest.raises(plimex.PlimexError, match=r"'(NaN|#DIV/0!)' .*; the value is missing or not finite") as caught:
        y0_in(tmp_path, text)
    assert "column =" not in str(caught.value)
