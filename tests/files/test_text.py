"""Encodings, limits and keys of text files."""

import os

import pytest
from as_a_user import bad_input

from plimex._files.text import known_keys, read_text, read_toml

TEXT = '# Wärme\nname = "é"\nn = 3\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("", "utf-8"),
        ("", "cp1252"),
        *(("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")),
    ],
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, mark, encoding, newline):
    path = tmp_path / "a.toml"
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path) == TEXT
    assert read_toml(path) == {"name": "é", "n": 3}


def test_a_no_break_space_is_a_space(tmp_path):
    (tmp_path / "a.toml").write_bytes("n =\xa03".encode())
    assert read_toml(tmp_path / "a.toml") == {"n": 3}


@pytest.mark.parametrize(
    ("comment", "encoding"), [("Wärme", "mac-roman"), ("Тепло", "cp1251"), ("熱、温度", "shift-jis"), ("für", "cp850")]
)
def test_any_other_code_page_is_harmless_in_a_comment(tmp_path, comment, encoding):
    path = tmp_path / "a.toml"
    path.write_bytes(f"# {comment}\nn = 3\n".encode(encoding))
    assert read_toml(path) == {"n": 3}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        pytest.param(TEXT.encode("utf-16-le"), "UTF-16 with no byte-order mark", id="no mark"),
        pytest.param(b"PK\3\4\0\0 and more of a zip", "not a text file", id="binary"),
        pytest.param(b"n = 1\nt_end = 0,1\n", "'t_end = 0,1'.*line 2.*with a point", id="decimal comma"),
        pytest.param(b"t_end = .5", "digit on both sides", id="bare point"),
        pytest.param("a = “t”".encode(), "straight quotes", id="curly quotes"),
        pytest.param(b"a = 1/(1+t)\n", "formulas in quotes", id="bare formula"),
        pytest.param(b'a = "data\\A.csv"\n', "paths with /", id="backslash"),
        pytest.param(b"a = [1,\n", "end of document", id="cut short"),
        pytest.param(b"a = " + b"9" * 5000, "not valid TOML", id="long integer"),
        pytest.param(b"a = 0x" + b"f" * 5000, "beyond 64 bits", id="long hexadecimal"),
        pytest.param(b"a = " + b"[" * 40 + b"]" * 40, "32 levels", id="deep list"),
        pytest.param(b"a = " + b"[" * 100_000, "32 levels", id="very deep list"),
        pytest.param(b"a" + b'.a."b"' * 100_000 + b" = 1", "32 levels", id="deep key"),
        pytest.param(b"#" * (2**20 + 1), "limit of 1 MiB", id="large"),
    ],
)
def test_a_bad_file_is_refused_in_one_line(tmp_path, data, cause):
    path = tmp_path / "a.toml"
    path.write_bytes(data)
    with bad_input(match=rf"^.*a\.toml: .*{cause}.*\Z"):
        read_toml(path)


def test_only_regular_files_are_read(tmp_path):
    for path, cause in [(tmp_path / "no", "cannot be read"), (tmp_path, "folder"), (0, "not a path")]:
        with bad_input(match=cause):
            read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with bad_input(match="pipe or device"):
        read_text(tmp_path / "pipe")


def test_keys_take_the_allowed_spelling():
    assert known_keys({"T_End": 1, "k": 2}, ("t_end", "K", "n"), "f") == {"t_end": 1, "K": 2}


@pytest.mark.parametrize(
    ("table", "cause"), [({"tend": 1}, "did you mean 't_end'"), ({"n": 1, "N": 2}, "'n' and 'N'"), (3, "not a table")]
)
def test_bad_keys_are_refused(table, cause):
    with bad_input(match=f"^f.toml: .*{cause}"):
        known_keys(table, ("t_end", "n"), "f.toml")
