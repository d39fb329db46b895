"""MATLAB files as plain Python values: `tagged` reads versions 5 to 7, and `hdf5` version 7.3."""

from typing import Any

from cdcs_py.io.matlab.hdf5 import load_hdf5
from cdcs_py.io.matlab.tagged import load_tagged
from cdcs_py.limits import refusing_exhaustion

# The end of the header: a version, and two letters that show the byte order.
_TAGGED = (b"\x00\x01IM", b"\x01\x00MI")
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")


def is_mat(data: bytes) -> bool:
    """Whether these are the bytes of a MATLAB file."""
    return data[124:128] in _TAGGED or _is_hdf5(data)


def load_mat(data: bytes, name: str) -> dict[str, Any]:
    """The variables of a file, by name.

    Numbers are arrays of at least two dimensions, as in MATLAB, or SciPy sparse matrices. A struct
    is a dict, and a row of characters a str. Cells, struct arrays and objects are None.
    """
    with refusing_exhaustion(name):
        return (load_hdf5 if _is_hdf5(data) else load_tagged)(data, name)


def _is_hdf5(data: bytes) -> bool:
    return data[124:128] in _HDF5 or data.startswith(b"\x89HDF", 512)
