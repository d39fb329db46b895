"""MATLAB expressions on real matrices, as far as case files use them."""

from collections.abc import Callable
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.io.matpower.tokens import Token, Tokens

WAY_OUT = "Run the file in MATLAB or Octave, and write the result with savecase."
CELLS = ("cell array",)  # stands for every cell array; the model needs none of their content

# Numbers that one file's statements may compute in all: 30 times the size of the largest grids.
MAX_COMPUTED = 100_000_000

_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "find": lambda a: (np.flatnonzero(a.T) + 1.0).reshape((1, -1) if len(a) == 1 else (-1, 1)),
}
# The binary operators by precedence, from the loosest.
_LEVELS: list[dict[str, Any]] = [
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"==": eq, "~=": ne, "<": lt, "<=": le, ">": gt, ">=": ge},
    {":": None},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide, ".*": np.multiply, "./": np.divide},
    {"^": np.power, ".^": np.power},
]
_LEVEL = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols}


class Evaluator:
    """Evaluates while it parses. A value is a 2-D array, a string or `CELLS`."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.variables: dict[str, Any] = {}  # a field goes by its dotted name
        self._computed = 0.0

    def value(self) -> Any:
        """The right side of an assignment."""
        if self.tokens.current.kind == "string":
            return self.tokens.take().text[1:-1]
        if self.tokens.current.text == "{":
            self.tokens.skip_cells()
            return CELLS
        return self.expression()

    def expression(self, tightest: int = 0, in_matrix: bool = False) -> Array:
        tokens = self.tokens
        left = self._operand(tightest, in_matrix)
        while (level := _LEVEL.get(tokens.current.text, -1)) >= tightest:
            is_sign = level == _LEVEL["+"] and tokens.current.spaced
            if in_matrix and is_sign and not tokens.space_follows():
                break  # [1 -2] has two elements
            operator = tokens.take()
            left = self._apply(operator, left, self.expression(level + 1, in_matrix))
        return left

    def subscripts(self, matrix: Array) -> tuple[Array, ...]:
        """Take `(rows, columns)`, and give the index of that part of `matrix`."""
        self.tokens.expect("(")
        rows = self._subscript(matrix.shape[0])
        if not self.tokens.accept(","):
            self.tokens.refuse(f"only subscripts of the form (rows, columns) are read. {WAY_OUT}")
        columns = self._subscript(matrix.shape[1])
        self.tokens.expect(")")
        self.spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def matrix_named(self, token: Token) -> Array:
        found = self.variables.get(token.text)
        if not isinstance(found, np.ndarray):
            self.tokens.refuse(
                f"{token.text[:40]!r} is neither a matrix set above nor a function that this "
                f"reader knows. {WAY_OUT}",
                token,
            )
        return found

    def spend(self, numbers: float) -> None:
        self._computed += numbers
        if not self._computed <= MAX_COMPUTED:
            self.tokens.refuse(f"the statements compute more than {MAX_COMPUTED:,} numbers.")

    def _subscript(self, size: int) -> Array:
        if self.tokens.accept(":"):
            return np.arange(size)
        chosen = self.expression().T.ravel()
        if chosen.dtype == bool:
            chosen = np.flatnonzero(chosen) + 1
        bad = ~((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen)))
        if bad.any():
            self.tokens.refuse(f"subscript {chosen[bad][0]:g} is not an integer from 1 to {size}.")
        return chosen.astype(np.int64) - 1

    def _operand(self, tightest: int, in_matrix: bool) -> Array:
        tokens = self.tokens
        if sign := tokens.accept("-", "+", "~"):
            operand = self.expression(max(_LEVEL["^"], tightest), in_matrix)  # -2^2 is -4
            self.spend(operand.size)
            return operand == 0 if sign == "~" else operand * (-1.0 if sign == "-" else 1.0)
        if tokens.accept("("):
            inner = self.expression()
            tokens.expect(")")
            return inner
        if tokens.current.text == "[":
            table = tokens.plain_table()
            return self._matrix() if table is None else table
        if tokens.current.kind == "number":
            return np.array([[float(tokens.take().text.lower().replace("d", "e"))]])
        if tokens.current.kind != "name":
            tokens.unexpected("a number")
        return self._named(tokens.take(), in_matrix)

    def _named(self, name: Token, in_matrix: bool) -> Array:
        tokens = self.tokens
        called = tokens.current.text == "(" and not (in_matrix and tokens.current.spaced)
        if name.text not in self.variables:
            if name.text in _CONSTANTS:
                return np.array([[_CONSTANTS[name.text]]])
            if name.text in _FUNCTIONS and called:
                tokens.take()
                argument = self.expression().astype(float)
                tokens.expect(")")
                self.spend(argument.size)
                return _FUNCTIONS[name.text](argument)
        matrix = self.matrix_named(name)
        return matrix[self.subscripts(matrix)] if called else matrix

    def _apply(self, operator: Token, left: Array, right: Array) -> Array:
        scalars = (left.size == 1, right.size == 1)
        elementwise = {
            "*": any(scalars),
            "/": scalars[1],
            "^": all(scalars),
            ":": all(scalars) and self.tokens.current.text != ":",
        }.get(operator.text, any(scalars) or left.shape == right.shape)
        if not elementwise:
            self.tokens.refuse(
                f"this use of {operator.text!r}, on matrices of sizes {left.shape} and "
                f"{right.shape}, is not read. {WAY_OUT}",
                operator,
            )
        left, right = left.astype(float), right.astype(float)
        if operator.text == ":":
            count = np.maximum(np.floor(right - left) + 1, 0).item()
            self.spend(count)
            return left + np.arange(count)
        self.spend(max(left.size, right.size))
        return _LEVELS[_LEVEL[operator.text]][operator.text](left, right)

    def _matrix(self) -> Array:
        tokens = self.tokens
        tokens.expect("[")
        rows: list[Array] = []
        while not tokens.accept("]"):
            if tokens.accept(";", "\n"):
                continue
            first = tokens.current
            row = self._row()
            if rows and row.size and row.shape[1] != rows[0].shape[1]:
                tokens.refuse(
                    f"this row has {row.shape[1]} numbers, but the first row of the matrix has "
                    f"{rows[0].shape[1]}.",
                    first,
                )
            if row.size:
                rows.append(row)
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> Array:
        tokens = self.tokens
        parts: list[Array] = []
        while tokens.current.text not in (";", "\n", "]"):
            part = self.expression(in_matrix=True)
            self.spend(part.size)
            if part.size:
                parts.append(part)
                if len(part) != len(parts[0]):
                    tokens.refuse("the matrices side by side here differ in height.")
            separated = tokens.accept(",") or tokens.current.spaced
            if not separated and tokens.current.text not in (";", "\n", "]"):
                tokens.unexpected("a space, a comma or ']'")
        return np.hstack(parts) if parts else np.zeros((0, 0))
