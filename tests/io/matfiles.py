"""MATLAB files for the tests, in each version."""

from io import BytesIO

import numpy as np
import pytest
import scipy.io
from scipy import sparse


def version_5(variables, compress=False):
    file = BytesIO()
    scipy.io.savemat(file, variables, do_compression=compress)
    return file.getvalue()


def version_7(variables):
    return version_5(variables, compress=True)


def version_7_3(variables, edit=lambda file: None):
    h5py = pytest.importorskip("h5py")
    buffer = BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        _store(file, variables)
        edit(file)
    header = b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM"
    return header + buffer.getvalue()[128:]


def _store(group, variables):
    for key, value in variables.items():
        if isinstance(value, dict):
            _store(group.create_group(key), value)
        elif sparse.issparse(value):
            matrix, node = sparse.csc_array(value), group.create_group(key)
            node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
            node["jc"] = matrix.indptr.astype(np.uint64)
            if matrix.nnz:
                node["ir"], node["data"] = matrix.indices.astype(np.uint64), _numbers(matrix.data)
        elif isinstance(value, str):
            group[key] = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
            group[key].attrs["MATLAB_class"] = np.bytes_("char")
        elif np.size(value) == 0:
            group[key] = np.zeros(2, dtype=np.uint64)
            group[key].attrs["MATLAB_empty"] = np.uint8(1)
        else:
            group[key] = _numbers(np.atleast_2d(value).T)


def _numbers(array):
    if not np.iscomplexobj(array):
        return array
    return np.ascontiguousarray(array).view([("real", float), ("imag", float)])
