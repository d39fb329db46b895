"""MATLAB files as plain Python values: `tagged` reads versions 5 to 7, and `hdf5` version 7.3."""

import struct
from typing import Any

from cdcs_py.errors import InputError
from cdcs_py.io.matlab.hdf5 import load_hdf5
from cdcs_py.io.matlab.tagged import load_tagged

# The end of the header: a version, and two letters that show the byte order.
_TAGGED = (b"\x00\x01IM", b"\x01\x00MI")
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")


def is_mat(data: bytes) -> bool:
    """Whether these are the bytes of a MATLAB file."""
    return data[124:128] in _TAGGED or _is_hdf5(data) or _is_version_4(data)


def load_mat(data: bytes, name: str) -> dict[str, Any]:
    """The variables of a file, by name.

    Numbers are arrays of at least two dimensions, as in MATLAB, or SciPy sparse matrices. A struct
    is a dict, and a row of characters a str. Cells, struct arrays and objects are None.
    """
    if _is_version_4(data):
        raise InputError(
            f"{name}: this is a MATLAB file of version 4, which cannot hold a struct such as K or "
            "mpc, and is not read. Save the data with -v7."
        )
    return (load_hdf5 if _is_hdf5(data) else load_tagged)(data, name)


def _is_hdf5(data: bytes) -> bool:
    return data[124:128] in _HDF5 or data.startswith(b"\x89HDF", 512)


def _is_version_4(data: bytes) -> bool:
    """Such a file has no mark, so this looks for the header of its first matrix.

    That is a type of four decimal digits, the rows, the columns, whether it is complex, and the
    length of the name that follows, with its closing zero.
    """
    for byte_order in "<>" if len(data) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack_from(byte_order + "5I", data)
        if kind < 5000 and is_complex <= 1 and 1 < length <= 64:
            return data[20:21].isalpha() and data[19 + length : 20 + length] == b"\0"
    return False
