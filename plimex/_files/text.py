"""Text and TOML files, in the encodings that editors and spreadsheets save them in."""

import os
import re
import reprlib
import stat
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

import charset_normalizer

from .._base import validate
from .._base.errors import InputError
from .._base.validate import refusal

FilePath = str | os.PathLike[str]

MIB = 2**20
_MAX_NESTING = 32  # far within the recursion limit of Python's parsers
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # Latin-1 has the five bytes that cp1252 lacks
_LONG_DOTTED_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MAX_NESTING}}}""")
_REMEDIES = (
    (r"[“”„‘’]", 'use straight quotes (") in place of curly ones'),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point, and lists in [brackets]"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "write a digit on both sides of a decimal point"),
    (r"\\", "write paths with / in place of \\"),
    (r"", "write key = value once for each key, with text and formulas in quotes"),
)


def regular_file(path: FilePath) -> int:
    """The size of the file at `path`. A folder, a pipe or a device is refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path={reprlib.repr(path)} is not a path; pass the name of a file.")
    try:
        status = os.stat(os.path.expanduser(path))
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        raise refusal(path, "is a folder, pipe or device; name a regular file.")
    return status.st_size


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The contents of a regular file of at most `limit` bytes."""
    if (size := regular_file(path)) > limit:
        raise refusal(path, f"has {size} bytes, above the limit of {limit / MIB:g} MiB; use a smaller file.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.read(min(size + 1, limit))
    except OSError as error:
        raise _unreadable(path, error) from error


def read_text(path: FilePath, limit: int = MIB) -> str:
    return decoded(path, read_bytes(path, limit))


def decoded(path: FilePath, data: bytes) -> str:
    """The text of a file in Unicode or in the code page of Western Windows, with "\\n" ending its lines.

    The library gets no sample to judge, so it takes the first encoding that fits. Its statistics are made for prose:
    in a table of numbers they take UTF-8 for a code page, or a code page for Chinese, and so lose signs and digits.
    """
    match = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, steps=1, chunk_size=0, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise refusal(path, "is not a text file, or is UTF-16 with no byte-order mark; save it as plain text in UTF-8.")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").removesuffix("\x1a"))


def read_toml(path: FilePath) -> dict[str, Any]:
    """The contents of a TOML file of at most 1 MiB."""
    text = read_text(path).replace("\xa0", " ")  # no-break spaces come with text copied from the web
    if _LONG_DOTTED_KEY.search(text):  # the parser needs memory quadratic in a key's parts
        raise _too_deep(path)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        remedy = next(remedy for pattern, remedy in _REMEDIES if re.search(pattern, line[:200]))
        message = f"{line.strip()[:60]!r} is not valid TOML: {str(error)[:120]}; {remedy}."
        raise refusal(path, message) from error
    _check_values(path, "", table, 0)
    return table


def known_keys(table: Any, allowed: Collection[str], where: FilePath) -> dict[str, Any]:
    """`table` with its keys spelt as in `allowed`, whatever their case. `where` starts each message."""
    if not isinstance(table, Mapping):
        raise refusal(where, f"{reprlib.repr(table)} is not a table; write key = value pairs.")
    spellings = {name.lower(): name for name in allowed}
    given: dict[str, str] = {}
    for key in table:
        name = spellings.get(key.strip().lower())
        if name is None:
            hint = validate.suggestion(key, allowed)
            raise refusal(where, f"the key {reprlib.repr(key)} is unknown{hint}; use {', '.join(allowed)}.")
        if name in given:
            raise refusal(where, f"{given[name]!r} and {key!r} are the same key; keep one of them.")
        given[name] = key
    return {name: table[key] for name, key in given.items()}


def _check_values(path: FilePath, key: str, value: Any, depth: int) -> None:
    if depth > _MAX_NESTING:
        raise _too_deep(path)
    if isinstance(value, int) and value.bit_length() > 64:
        raise refusal(path, f"{reprlib.repr(key)} holds an integer beyond 64 bits; write it like 1e20.")
    if isinstance(value, dict):
        for name, item in value.items():
            _check_values(path, name, item, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(path, key, item, depth + 1)


def _too_deep(path: FilePath) -> InputError:
    return refusal(path, f"is nested beyond the limit of {_MAX_NESTING} levels; flatten its lists and keys.")


def _unreadable(path: FilePath, error: Exception) -> InputError:
    return refusal(path, f"cannot be read ({getattr(error, 'strerror', None) or error}); check the path.")
