import struct
import sys
import zlib

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from cdcs_py import InputError, models, read
from cdcs_py.io.matlab import is_mat, load_mat
from tests.io.matfiles import version_5, version_7, version_7_3

DENSE = np.array([[1, 2, 0], [0, 5, 6j]])


@pytest.mark.parametrize("save", [version_5, version_7, version_7_3])
def test_values_come_back_as_saved(save):
    inner = {"small": np.uint8(200), "none": np.zeros((0, 0)), "text": "Lovász"}
    zero = sparse.csc_array((4, 1))
    data = save({"d": DENSE, "s": sparse.csc_array(DENSE), "zero": zero, "outer": {"in": inner}})
    assert is_mat(data)
    loaded = load_mat(data, "f")
    assert np.array_equal(loaded["d"], DENSE) and np.array_equal(loaded["s"].toarray(), DENSE)
    assert (loaded["zero"].shape, loaded["zero"].nnz) == ((4, 1), 0)
    found = loaded["outer"]["in"]
    assert (found["small"].tolist(), found["none"].size, found["text"]) == ([[200]], 0, "Lovász")


def test_cells_are_passed_over():
    loaded = load_mat(version_7({"cell": np.array(["a", 1], dtype=object), "x": 2.0}), "f")
    assert loaded["cell"] is None and loaded["x"] == 2


def test_a_big_endian_double_stored_as_a_byte():
    header = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI"
    matrix = struct.pack(">8I2H4s2H4s", 6, 8, 6, 0, 5, 8, 1, 2, 1, 1, b"x", 2, 2, b"\xc8\x03")
    x = load_mat(header + struct.pack(">II", 14, len(matrix)) + matrix, "f")["x"]
    assert x.dtype == float and x.tolist() == [[200, 3]]


@pytest.mark.parametrize("save", [version_5, version_7, version_7_3])
def test_a_file_cut_short(save):
    with pytest.raises(InputError, match="f: .*cut short"):
        load_mat(save({"d": DENSE})[:-20], "f")


def test_a_sparse_index_outside_its_matrix():
    data = version_5({"s": sparse.csc_array(([1.0], ([77], [0])), shape=(99, 1))})
    with pytest.raises(InputError, match="entry outside"):
        load_mat(data.replace(struct.pack("<i", 77), struct.pack("<i", 99)), "f")


def test_sparse_indices_of_a_type_too_narrow_for_the_shape():
    def narrow(file):
        del file["s/ir"]
        file["s/ir"] = np.arange(20_000, dtype=">i2")

    column = sparse.csc_array(np.arange(40_000).reshape(-1, 1) < 20_000, dtype=float)
    assert (load_mat(version_7_3({"s": column}, narrow), "f")["s"] != column).nnz == 0


def test_declared_sizes_are_refused_before_unpacking():
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 64))
    tagged = version_5({}) + struct.pack("<II", 15, len(packed)) + packed
    hdf5 = version_7_3({}, lambda file: file.create_dataset("x", (10**6, 10**6), float))
    for data in tagged, hdf5:
        with pytest.raises(InputError, match="limit"):
            load_mat(data, "f")


def test_no_other_file_is_read(tmp_path):
    (tmp_path / "other").write_bytes(bytes(8))
    storage = [(str(tmp_path / "other"), 0, 8)]
    data = version_7_3({}, lambda file: file.create_dataset("x", (1,), float, external=storage))
    with pytest.raises(InputError, match="another file"):
        load_mat(data, "f")


def test_without_h5py_the_message_says_how_to_get_it(monkeypatch):
    data = version_7_3({})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\[hdf5\].*-v7"):
        load_mat(data, "f")


@pytest.mark.parametrize("reader", [read, models.opf_problem, models.read_graph])
def test_version_4_is_named_with_the_way_out(tmp_path, reader):
    scipy.io.savemat(tmp_path / "little", {"At": sparse.csc_array(DENSE), "b": 1.0}, format="4")
    (tmp_path / "big").write_bytes(struct.pack(">5I2sd", 1000, 1, 1, 0, 2, b"b", 1.0))
    for name in "little", "big":
        with pytest.raises(InputError, match=f"{name}: .*version 4.*-v7"):
            reader(tmp_path / name)
