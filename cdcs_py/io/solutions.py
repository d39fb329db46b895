"""Saving and loading solutions, in our .npz format or CSDP's .sol."""

import warnings
from collections.abc import Sequence
from typing import Any

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.io.archive import is_archive, parse_archive, write_archive
from cdcs_py.io.atomic import replacing_compressed, require_writable
from cdcs_py.io.csdp import parse_csdp, require_writable_blocks, write_csdp
from cdcs_py.io.numerals import Text
from cdcs_py.io.source import Source, extension, parse_file, plain_bytes, source_name
from cdcs_py.problem import Blocks, Problem
from cdcs_py.result import Result, solution_of

WITHOUT_STEPS = "a .sol file cannot store the steps to the result's face. Use .npz."


def save_result(result: Result, path: Source) -> None:
    """Write a result, by extension: all of it as .npz, or `X, y, Z` as CSDP's .sol."""
    if not isinstance(result, Result):
        raise InputError(f"Expected a Result and then a path, not {type(result).__name__} data.")
    _require_format(solution_of(result).blocks, path)
    with replacing_compressed(path) as file:
        if extension(path) == ".npz":
            write_archive(result, file)
        else:
            write_csdp(solution_of(result), file)
    if result.face and extension(path) != ".npz":
        warnings.warn(f"{source_name(path)}: {WITHOUT_STEPS}", InputWarning, stacklevel=2)


def require_solution_path(problem: Problem, path: Source) -> None:
    """Refuse before a solve what `save_result` would refuse after it."""
    _require_format(problem.blocks, path)
    require_writable(path)


def load_result(path: Source) -> Result:
    """Read back a result that `save_result` wrote as .npz."""
    return parse_file(path, lambda data, label, _: parse_archive(data, label))


def read_solution(
    path: Source, problem: Problem
) -> Result | tuple[Sequence[Any], Array, Sequence[Any]]:
    """A solution of `problem`, told by content: a Result from .npz, `(X, y, Z)` from .sol."""

    def parse(data: bytes, label: str, _: str) -> Any:
        if not is_archive(data):
            return parse_csdp(Text(plain_bytes(data, label), label), problem)
        result = parse_archive(data, label)
        solution_of(result).require_fit(problem, f"{label}: the solution")
        return result

    return parse_file(path, parse)


def _require_format(blocks: Blocks, path: Source) -> None:
    if extension(path) == ".sol":
        require_writable_blocks(blocks, source_name(path))
    elif extension(path) != ".npz":
        raise InputError(f"{path}: the name of a solution file must end in .npz or .sol.")
