"""What the two MATLAB formats share: their limits, and how values are put together."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_INDEX, require_expansion_within, require_memory


class Budget:
    """Counts the bytes unpacked from one file against the limits."""

    def __init__(self, name: str, packed: int) -> None:
        self._name, self._packed, self._unpacked = name, packed, 0

    def spend(self, size: int) -> None:
        self._unpacked += size
        require_expansion_within(self._name, self._packed, self._unpacked)
        require_memory(f"{self._name}: unpacking {size:,} bytes", 3 * size)


def sparse_matrix(rows: int, data: Array, indices: Array, starts: Array) -> sparse.csc_array:
    """A matrix from compressed columns. A ValueError says that they are inconsistent."""
    if indices.dtype.kind not in "iu" or starts.dtype.kind not in "iu" or len(starts) == 0:
        raise ValueError("a sparse matrix has no integer indices")
    count = int(starts[-1])
    if starts[0] != 0 or (starts[1:] < starts[:-1]).any() or count > min(len(data), len(indices)):
        raise ValueError("a sparse matrix has inconsistent columns")
    indices = indices[:count]
    # As Python integers: NumPy before 2.2 can crash on a bound that the stored type cannot hold.
    if count and not 0 <= int(indices.min()) <= int(indices.max()) < rows:
        raise ValueError("a sparse matrix has an entry outside it")
    data = data[:count].astype(complex if data.dtype.kind == "c" else float)
    index = np.int32 if max(rows, count) <= MAX_INDEX else np.int64
    columns = data, indices.astype(index), starts.astype(index)
    return sparse.csc_array(columns, shape=(rows, len(starts) - 1))


def joined(real: Array, imaginary: Array) -> Array:
    if real.shape != imaginary.shape:
        raise ValueError("the real and imaginary parts of an array differ in size")
    value = real.astype(complex)
    value.imag = imaginary
    return value
