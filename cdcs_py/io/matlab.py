"""MATLAB files of version 5 to 7.3, as plain Python values."""

from io import BytesIO
from typing import Any

import scipy.io

from cdcs_py.errors import InputError


def is_mat(data: bytes) -> bool:
    """Whether these are the bytes of a MATLAB file."""
    return data[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM", b"\x02\x00MI")


def load_mat(data: bytes, name: str) -> dict[str, Any]:
    """The variables of a file, by name.

    Numbers are arrays of at least two dimensions, as in MATLAB, or SciPy sparse matrices. A struct
    is a dict, and a row of characters a str. Cells, struct arrays and objects are None.
    """
    try:
        loaded = scipy.io.loadmat(BytesIO(data))
    except Exception as error:
        raise InputError(f"{name}: not a readable MATLAB file ({error}).") from None
    return {key: _plain(value) for key, value in loaded.items() if not key.startswith("__")}


def _plain(value: Any) -> Any:
    if value.dtype.names:
        return {k: _plain(value[k].item()) for k in value.dtype.names} if value.size == 1 else None
    if value.dtype.kind == "U":
        return "".join(value.ravel())
    return None if value.dtype == object else value
