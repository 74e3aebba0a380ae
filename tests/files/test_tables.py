"""Data files that NumPy and SciPy wrote, whole and damaged."""

import bz2
import gzip
import io
import os
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from as_a_user import bad_input

from plimex import PlimexError
from plimex._files import tables
from plimex._files.tables import read_table

REAL = np.array([[1.5, 0, -2], [0, 0, 3], [4, -5, 0.125]])
COMPLEX = REAL + 1j * REAL[::-1]
BANNER = "%%MatrixMarket matrix coordinate real general\n"
WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a)),
    "a.npz": np.savez,
    "packed.npz": lambda path, a: np.savez_compressed(path, A=a),
    **{
        f"{form}.npz": lambda path, a, form=form: sp.save_npz(path, sp.coo_array(a).asformat(form))
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
    "a.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, a: scipy.io.mmwrite(path, sp.coo_array(a)),
    "a.MAT": lambda path, a: scipy.io.savemat(path, {"A": a, "note": "text"}),
    "sparse.mat": lambda path, a: scipy.io.savemat(path, {"a_long_name": sp.csc_array(a)}),
    "packed.mat": lambda path, a: scipy.io.savemat(path, {"note": "text", "A": a}, do_compression=True),
}


def read(path, variable=None):
    return read_table(path, variable, square=True, dense=True)


def refused(path, cause, variable=None):
    with bad_input(match=rf"^.*{path.name}: .*{cause}.*\Z"):
        read(path, variable)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_reads_back(tmp_path, name):
    symmetries = [REAL + REAL.T, REAL - REAL.T, COMPLEX + COMPLEX.conj().T]
    for matrix in [REAL, COMPLEX, REAL.astype(np.int32), REAL[:2], REAL[:, :1], 0 * REAL, *symmetries]:
        WRITERS[name](tmp_path / name, matrix)
        np.testing.assert_array_equal(read(tmp_path / name), matrix)


@pytest.mark.parametrize("name", ["csr.npz", "sparse.mtx", "sparse.mat"])
def test_a_large_sparse_matrix_stays_sparse(tmp_path, name):
    WRITERS[name](tmp_path / name, sp.eye_array(10**4, k=1))
    assert read_table(tmp_path / name, square=True).nnz == 10**4 - 1
    refused(tmp_path / name, "limit of 16777216 entries")


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    path, random = tmp_path / name, np.random.default_rng(0)
    WRITERS[name](path, COMPLEX)
    whole, accepted = path.read_bytes(), 0
    for _ in range(40):
        data = bytearray(whole)
        data[random.integers(len(data))] = random.choice([0, 57, 127, 255])
        path.write_bytes(data)
        try:
            assert read(path).dtype.kind in "biufc"
            accepted += 1
        except PlimexError as error:
            assert isinstance(error, ValueError)
            assert "\n" not in str(error)
    assert 0 < accepted < 40  # some bytes hold only a value, and others the format
    path.write_bytes(whole[: len(whole) * 2 // 3])
    refused(path, "cannot be read as")


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_a_variable_is_picked_by_name(tmp_path, name):
    path, variables = tmp_path / name, {"first": REAL, "second": COMPLEX}
    np.savez(path, **variables) if name == "a.npz" else scipy.io.savemat(path, variables)
    np.testing.assert_array_equal(read(path, "second"), COMPLEX)
    refused(path, r"several variables; pick one of \['first', 'second'\]")
    refused(path, "did you mean 'second'", "secnd")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    trap = np.array([Trap()])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", trap)
    np.savez(tmp_path / "sparse.npz", format="csr", shape=[1, 1], data=trap, indices=[0], indptr=[0, 1])
    for name in ("a.npy", "a.npz", "sparse.npz"):
        refused(tmp_path / name, "pickled objects")
    assert not (tmp_path / "sprung").exists()


def test_huge_declared_shapes_are_refused(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    sp.save_npz(tmp_path / "a.npz", sp.coo_array((10**12, 10**12)))
    (tmp_path / "a.mtx").write_text(f"{BANNER}{10**12} {10**12} 1\n1 1 1\n")
    for name in ("a.npy", "a.npz", "a.mtx"):
        with bad_input(match="limit of 16777216"):
            read_table(tmp_path / name, square=True)


def test_unpacking_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_MAX_BYTES", 2**20)
    for name in ("packed.npz", "packed.mat"):
        WRITERS[name](tmp_path / name, np.zeros((400, 400)))
        refused(tmp_path / name, "unpacks to more than the limit")
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("A.npy", b"")
    refused(tmp_path / "a.npz", "not packed as NumPy")


@pytest.mark.parametrize(("indices", "indptr"), [([0, 10**8], [0, 1, 2]), ([0, 1], [0, 10**8, 0])])
def test_sparse_indices_are_checked(tmp_path, indices, indptr):
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], data=[1, 2], indices=indices, indptr=indptr)
    refused(tmp_path / "a.npz", "ind")


def test_matlab_files_from_big_endian_machines_with_narrowed_numbers(tmp_path):
    body = struct.pack(">4I 4I HH4s HH4b", 6, 8, 6, 0, 5, 8, 2, 2, 1, 1, b"A", 4, 1, 1, -2, 3, 4)
    packed = zlib.compress(struct.pack(">2I", 14, len(body)) + body)
    data = b"MATLAB 5.0".ljust(124) + b"\1\0MI" + struct.pack(">2I", 15, len(packed)) + packed
    (tmp_path / "a.mat").write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), scipy.io.loadmat(io.BytesIO(data))["A"])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mtx", "1 2\n3 4\n", "first line"),
        ("a.mtx", BANNER + "1 1 1\n1 1 1,5\n", "'1,5'"),
        ("a.mtx", BANNER + "2 2 1\n1 1 1\n2 2 1\n", "do not match its header"),
        ("a.mtx", BANNER + "2 2 1\n0 1 1\n", "negative"),
        ("a.mtx", BANNER + "2 2 1\n1.5 1 1\n", "whole number"),
        ("a.mtx", BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
        ("a.mat", "MATLAB 7.3".ljust(124) + "\0\2IM", r"save\('-v7'\)"),
        ("a.mat", "MATLAB 5.0".ljust(124) + "\0\1IM", "no numeric variable"),
        ("a.xlsx", "", "not a known kind"),
    ],
)
def test_faults_are_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    refused(tmp_path / name, cause)


def test_fields_of_matlab_structs(tmp_path):
    problem = {"title": "text", "A": sp.csc_array(REAL), "id": 7, "aux": {"b": COMPLEX, "empty": {}}}
    scipy.io.savemat(tmp_path / "a.mat", {"Problem": problem}, do_compression=True)
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), REAL)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "Problem.aux.b"), COMPLEX)
    scipy.io.savemat(tmp_path / "a.mat", {"model": problem})
    refused(tmp_path / "a.mat", r"pick one of \['model.A', 'model.id', 'model.aux.b'\]")
    scipy.io.savemat(tmp_path / "a.mat", {"Problem": problem, "B": COMPLEX})
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), COMPLEX)


@pytest.mark.parametrize(("name", "pack"), [("a.mtx.gz", gzip.compress), ("a.mtx.bz2", bz2.compress)])
def test_compressed_matrix_market_files(tmp_path, name, pack):
    data = pack(f"{BANNER}2 2 3\n1 1 1.0D+00\n2 2 1.5d-03\n1 2 0.25-100\n".encode())
    (tmp_path / name).write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / name), [[1, 0.25e-100], [0, 0.0015]])
    (tmp_path / name).write_bytes(data[:-9])
    refused(tmp_path / name, "cannot be read as")
    (tmp_path / name).write_bytes(pack(b" " * 2**20) * 33)
    refused(tmp_path / name, "unpacks to more than the limit")


def test_unsigned_matrix_market_files(tmp_path):
    scipy.io.mmwrite(tmp_path / "a.mtx", np.array([[1, 2], [3, 4]], np.uint64))
    np.testing.assert_array_equal(read(tmp_path / "a.mtx"), [[1, 2], [3, 4]])
