"""MATLAB files of versions 5 to 7: nested elements, each tagged with a type and a length.

SciPy's reader trusts those tags, so that a damaged file can crash the process or exhaust its
memory. This one checks them, and reads only numbers, text and structs.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_INDEX, MAX_NESTING
from cdcs_py.errors import InputError
from cdcs_py.io.matlab.values import Budget, joined, sparse_matrix

_HEADER = 128
# Types of element.
_SIGNED = {1: "i1", 3: "i2", 5: "i4", 12: "i8"}
_UNSIGNED = {2: "u1", 4: "u2", 6: "u4", 13: "u8"}
_FLOATING = {7: "f4", 9: "f8"}
_UTF8 = 16
_STORED = {**_SIGNED, **_UNSIGNED, **_FLOATING, _UTF8: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED = 14, 15
# Classes of matrix, and their flags.
_STRUCT, _TEXT, _SPARSE, _DOUBLE, _DENSE, _OPAQUE = 2, 4, 5, 6, range(6, 16), 17
_LOGICAL, _COMPLEX = 0x200, 0x800

Element = tuple[int, memoryview]


def load_tagged(data: bytes, name: str) -> dict[str, Any]:
    if data[126:128] not in (b"IM", b"MI"):
        raise InputError(f"{name}: not a MATLAB file of version 5 or later.")
    reader = _Reader("<" if data[126:128] == b"IM" else ">", Budget(name, len(data)))
    try:
        with np.errstate(invalid="ignore"):  # converting a signalling NaN
            return dict(map(reader.variable, reader.elements(memoryview(data)[_HEADER:])))
    except InputError:
        raise
    except (ValueError, struct.error, zlib.error) as error:
        raise InputError(f"{name}: the MATLAB file is damaged or cut short ({error}).") from None


class _Reader:
    """Parses the elements of one file. Its methods raise ValueError if the data is inconsistent."""

    def __init__(self, byte_order: str, budget: Budget) -> None:
        self._order, self._budget = byte_order, budget

    def elements(self, data: memoryview) -> Iterator[Element]:
        place = 0
        while place < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, place)
            start, step = place + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes, packed into the tag
                kind, size, start, step = kind & 0xFFFF, min(kind >> 16, 4), place + 4, 8
            if start + size > len(data):
                raise ValueError("an element runs past the end")
            yield kind, data[start : start + size]
            place += step

    def variable(self, element: Element) -> tuple[str, Any]:
        kind, data = element
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[: 2**12], 8)
            size = struct.unpack(self._order + "II", tag)[1] + 16  # with the tag and any padding
            self._budget.spend(size)
            stream = zlib.decompressobj()
            unpacked = stream.decompress(data, size)
            if not stream.eof:  # only there is the checksum compared
                raise ValueError("a compressed variable has the wrong length")
            element = _next(self.elements(memoryview(unpacked)))
        return self._matrix(element, depth=0)

    def _matrix(self, element: Element, depth: int) -> tuple[str, Any]:
        if element[0] != _MATRIX:
            raise ValueError("an element is not a matrix")
        if len(element[1]) == 0:
            return "", np.zeros((0, 0))
        parts = self.elements(element[1])
        flags, _ = self._integers(_next(parts))
        kind = flags & 0xFF
        shape = [] if kind == _OPAQUE else self._integers(_next(parts))
        name = _name(bytes(_next(parts)[1]))
        if kind in _DENSE:
            values = self._values(parts, flags).reshape(shape, order="F")
            # MATLAB stores whole doubles in the smallest integer type that holds them.
            dtype = np.result_type(values, float) if kind == _DOUBLE else values.dtype
            return name, values.astype(dtype)
        if kind == _SPARSE:
            rows, columns = shape
            indices, starts = self._numbers(_next(parts)), self._numbers(_next(parts))
            values = np.ones(len(indices)) if flags & _LOGICAL else self._values(parts, flags)
            return name, sparse_matrix(rows, values, indices, starts[: columns + 1])
        if kind == _TEXT and shape[:1] in ([0], [1]):
            return name, self._text(next(parts, (_UTF8, memoryview(b""))))
        if kind == _STRUCT and math.prod(shape) == 1 and depth < MAX_NESTING:
            (width,), names = self._integers(_next(parts)), bytes(_next(parts)[1])
            fields = (_name(names[k : k + width]) for k in range(0, len(names), max(width, 1)))
            return name, {field: self._matrix(_next(parts), depth + 1)[1] for field in fields}
        return name, None

    def _numbers(self, element: Element) -> Array:
        if element[0] not in _STORED:
            raise ValueError(f"numbers have the unknown type {element[0]}")
        stored = _STORED[element[0]]
        return np.frombuffer(element[1], self._order + stored).astype(stored, copy=False)

    def _integers(self, element: Element) -> list[int]:
        values = self._numbers(element)
        sizes = values[:33].tolist()
        in_range = all(0 <= n <= MAX_INDEX for n in sizes)
        if values.dtype.kind == "f" or len(sizes) > 32 or not in_range:
            raise ValueError("a matrix has impossible sizes")
        return sizes

    def _values(self, parts: Iterator[Element], flags: int) -> Array:
        real = self._numbers(_next(parts))
        return joined(real, self._numbers(_next(parts))) if flags & _COMPLEX else real

    def _text(self, element: Element) -> str:
        if element[0] == _UTF8:
            return bytes(element[1]).decode(errors="replace")
        return self._numbers(element).astype("<u4").tobytes().decode("utf-32-le", errors="replace")


def _next(elements: Iterator[Element]) -> Element:
    element = next(elements, None)
    if element is None:
        raise ValueError("a part of a matrix is missing")
    return element


def _name(padded: bytes) -> str:
    return padded.partition(b"\0")[0].decode("latin-1")
