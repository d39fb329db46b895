"""Reading and writing a problem in whichever format."""

from cdcs_py.base.limits import require_order
from cdcs_py.cones.block import Exponential, Power
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing_compressed
from cdcs_py.io.cbf.reader import is_cbf, parse_cbf
from cdcs_py.io.cbf.restating import restate
from cdcs_py.io.cbf.writer import write_cbf
from cdcs_py.io.matlab import is_mat
from cdcs_py.io.numerals import Text
from cdcs_py.io.sdpa.reader import parse_sdpa
from cdcs_py.io.sdpa.writer import write_sdpa
from cdcs_py.io.sedumi import parse_sedumi, write_sedumi
from cdcs_py.io.source import Source, extension, parse_file, plain_bytes, refuse_octave_format
from cdcs_py.io.standard import RESTATED
from cdcs_py.problem import Problem

_TRIPLES = {Exponential, Power}


def read(path: Source) -> Problem:
    """Read a problem from a file, or from standard input for "-".

    The content tells the format: sparse, complex or dense SDPA, CBF, or SeDuMi data in a MATLAB
    file, each perhaps compressed with gzip, xz or bzip2.
    """
    return parse_file(path, parse_problem)


def parse_problem(data: bytes, label: str, name: str) -> Problem:
    """The problem in a file's bytes. `label` names the file in messages."""
    if is_mat(data):
        problem = parse_sedumi(data, label, name)
    else:
        refuse_octave_format(data, label)
        text = Text(plain_bytes(data, label), label)
        is_conic = is_cbf(text.data)
        problem = restate(parse_cbf(text), label, name) if is_conic else parse_sdpa(text, name)
    require_order(label, problem.blocks.vertices)
    return problem


def write(problem: Problem, path: Source) -> None:
    """Write a problem: as CBF if the name ends in .cbf, as SeDuMi data if in .mat, else as SDPA.

    A further .gz, .xz or .bz2 compresses it. What the format lacks is restated: SDPA maximizes and
    SeDuMi minimizes, and neither has inequalities or an offset. No format has squared rows. Only
    CBF can hold exponential and power cones.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem and then a path, not {type(problem).__name__} data.")
    if path == "-" or extension(path) in (".npz", ".sol"):
        raise InputError(f"{path}: name a problem file, ending in .dat-s, .cbf or .mat.")
    write_file = {".cbf": write_cbf, ".mat": write_sedumi}.get(extension(path), write_sdpa)
    held = RESTATED | _TRIPLES if write_file is write_cbf else RESTATED
    for block in (block for block in problem.blocks.types() if block not in held):
        way = "; write a .cbf file" * (block in _TRIPLES)
        article = "an" if block is Exponential else "a"
        raise InputError(f"{path}: the format cannot hold {article} {block.__name__} block{way}.")
    with replacing_compressed(path) as file:
        write_file(problem, file)
