"""MATLAB files of version 7.3: HDF5, with arrays transposed and classes in attributes."""

import math
from io import BytesIO
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_NESTING
from cdcs_py.errors import InputError
from cdcs_py.io.matlab.values import Budget, joined, sparse_matrix


def load_hdf5(data: bytes, name: str) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{name}: a MATLAB 7.3 file needs h5py. Install it, as the extra hdf5 does "
            '(pip install ".[hdf5]"), or save the data with -v7.'
        ) from None
    try:
        with h5py.File(BytesIO(data), "r") as file:
            return _Hdf5Reader(h5py, Budget(name, len(data))).members(file, depth=0)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as many kinds of exception
        raise InputError(
            f"{name}: the MATLAB 7.3 file is damaged or cut short ({error})."
        ) from None


class _Hdf5Reader:
    """Reads the variables of one file. It follows no link, and reads no data from other files."""

    def __init__(self, h5py: Any, budget: Budget) -> None:
        self._h5py, self._budget = h5py, budget
        self._seen: set[Any] = set()

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        if group.id in self._seen:
            raise ValueError("a struct appears twice")
        self._seen.add(group.id)
        return {key: self._value(node, depth) for key, node in self._children(group).items()}

    def _children(self, group: Any) -> dict[str, Any]:
        inside = (k for k in group if isinstance(group.get(k, getlink=True), self._h5py.HardLink))
        return {key: group[key] for key in inside if not key.startswith("#")}

    def _value(self, node: Any, depth: int) -> Any:
        if isinstance(node, self._h5py.Group):
            if "MATLAB_sparse" not in node.attrs:
                return self.members(node, depth + 1) if depth < MAX_NESTING else None
            parts = {key: self._array(part).ravel() for key, part in self._children(node).items()}
            empty = np.zeros(0, dtype=np.int64)
            rows = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
            values, indices = parts.get("data", empty), parts.get("ir", empty)
            return sparse_matrix(rows, values, indices, parts["jc"])
        is_number = node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag")
        if not is_number or "MATLAB_object_decode" in node.attrs:
            return None
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        if node.attrs.get("MATLAB_empty", 0):
            return "" if is_text else np.zeros((0, 0))
        array = np.atleast_2d(self._array(node).T)
        if is_text:
            text = array.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
            return text if len(array) == 1 else None
        return array

    def _array(self, node: Any) -> Array:
        if node.external or node.is_virtual:
            raise ValueError("an array is stored in another file")
        self._budget.spend(math.prod(node.shape) * node.dtype.itemsize)
        array = np.asarray(node[()])
        return joined(array["real"], array["imag"]) if array.dtype.names else array
