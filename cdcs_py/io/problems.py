"""Reading and writing a problem in whichever format."""

from cdcs_py.io.numerals import Text
from cdcs_py.io.sdpa_reader import parse_sdpa
from cdcs_py.io.source import Source, plain_bytes, read_bytes, source_name, uncompressed_name
from cdcs_py.limits import refusing_exhaustion
from cdcs_py.problem import Problem


def read(path: Source) -> Problem:
    """Read a problem from a file, or from standard input for "-".

    The content tells the format: sparse or dense SDPA, or SeDuMi data in a MATLAB file, each
    perhaps compressed with gzip, xz or bzip2.
    """
    label = source_name(path)
    name = label if path == "-" else uncompressed_name(path).stem
    with refusing_exhaustion(label):
        return parse_sdpa(Text(plain_bytes(read_bytes(path), label), label), name)
