"""Which files of a folder are problems, what each is called, and reading one."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import cdcs_py as cdcs
from cdcs_py.errors import InputError
from cdcs_py.io.source import extension, plain_bytes, read_bytes, uncompressed_name
from cdcs_py.models import max_cut_problem
from cdcs_py.problem import Problem

SUFFIX = ".dat-s"
PROBLEM_SUFFIXES = (SUFFIX, ".dat-c", ".mat")
GRAPH_SUFFIXES = (".mtx", ".clq", ".col", ".dimacs", ".edges", ".edgelist", ".gset", ".rudy")

# Notes and licences have such names too, so these files count only if they hold an edge.
TEXT_SUFFIXES = (".txt", "")
_EDGE = re.compile(rb"^(?:[ea] )?[ \t]*\d+[ \t,;]+\d+(?:[ \t,;]+[-+.\d][-+.\deE]*)?[ \t]*$", re.M)


def read_problem(file: Path) -> Problem:
    """The problem in a file. A graph stands for its MAX-CUT relaxation."""
    is_graph = extension(file) in (*GRAPH_SUFFIXES, *TEXT_SUFFIXES)
    return max_cut_problem(file.absolute()) if is_graph else cdcs.read(file)


def problem_name(file: Path) -> str:
    """The file's name, less its format and its compression."""
    return uncompressed_name(file).stem


def choose_problems(
    folders: Sequence[Path], patterns: Sequence[str], excluded: Sequence[str] = ()
) -> dict[str, Path]:
    """The folders' problems that match a pattern (or all of them), each under its own name."""
    distinct = {folder.resolve(): folder for folder in folders}.values()
    named: dict[str, Path] = {}
    for file in (file for folder in distinct for file in _problem_files(folder)):
        names = problem_name(file), file.name, str(file)
        named[next((name for name in names if name not in named), str(file.absolute()))] = file
    place = ", ".join(map(str, distinct))
    for pattern in patterns:
        if not any(_matches(file, [pattern]) for file in named.values()):
            raise InputError(f"{place}: no problem matches {pattern!r}. Try one like 'maxG*'.")
    chosen = {
        name: file
        for name, file in named.items()
        if _matches(file, patterns or ["*"]) and not _matches(file, excluded)
    }
    if not chosen:
        raise InputError(f"{place}: --exclude leaves no problem to run.")
    return chosen


def _problem_files(folder: Path) -> list[Path]:
    files = sorted(filter(_is_problem, folder.iterdir() if folder.is_dir() else []), key=_natural)
    if not files:
        raise InputError(
            f"{folder}: no {SUFFIX} files there, nor SeDuMi or graph files. Name another folder "
            "with --data or SDPLIB_DIR, or fill this one with `python -m sdplib download`."
        )
    return files


def _is_problem(file: Path) -> bool:
    if file.name.startswith(".") or file.is_dir():
        return False
    if extension(file) not in TEXT_SUFFIXES:
        return extension(file) in (*PROBLEM_SUFFIXES, *GRAPH_SUFFIXES)
    try:
        return file.is_file() and bool(_EDGE.search(plain_bytes(read_bytes(file), file.name)))
    except InputError:
        return extension(file) == ".txt"  # a damaged graph, perhaps: its run will say what is wrong


def _matches(file: Path, patterns: Sequence[str]) -> bool:
    """A pattern that names a format or a compression is held against the file's whole name."""
    whole = file.name, uncompressed_name(file).name
    suffixes = (*PROBLEM_SUFFIXES, *GRAPH_SUFFIXES, ".txt", file.suffix or SUFFIX)
    return any(
        fnmatchcase(name, pattern)
        for pattern in patterns
        for name in (whole if pattern.endswith(suffixes) else [problem_name(file)])
    )


def _natural(file: Path) -> tuple[str, bool, str]:
    """A key that puts qap9 before qap10, and a plain SDPA file before its namesakes."""
    name = re.sub(r"\d+", lambda digits: digits[0].zfill(12), problem_name(file))
    return name, file.suffix != SUFFIX, file.name
