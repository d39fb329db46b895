"""Each parser with sample files, for fuzzing: the only outcomes are a sound value or InputError.

`python -m tests.io.parsers NAME -max_total_time=60` runs one under atheris.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import sparse

import cdcs_py as cdcs
from cdcs_py.io.archive import parse_archive, write_archive
from cdcs_py.io.csdp import parse_csdp
from cdcs_py.io.graphs.reader import parse_graph
from cdcs_py.io.matpower.reader import parse_case
from cdcs_py.io.numerals import Text
from cdcs_py.io.problems import parse_problem
from cdcs_py.models import opf_problem
from tests.grids import as_script, small_case
from tests.io.matfiles import version_5, version_7
from tests.io.samples import CBF, SDPA, SDPA_COMPLEX, SDPA_DENSE, assert_sound, made_up_result

_SAMPLE = parse_problem(SDPA.encode(), "sample", "")
_SEDUMI = {
    "A": sparse.csc_array(np.eye(2, 11, 1) + 1j * np.eye(2, 11, 8)),
    "b": np.array([1.0, 2.0]),
    "c": np.arange(11, dtype=np.uint8),
    "K": {"f": 1, "l": 1, "q": 2, "r": 3, "s": 2.0, "scomplex": 1, "xcomplex": 4, "ycomplex": 1},
    "note": "text",
}
_GRAPHS = [
    b"3 2\n1 2 1.5\n2 3 -1\n",
    b"id,from,to,note,weight\n0,1,2,a,1\n1,2,3,b,2\n",
    b"c note\np edge 3 2\ne 1 2\ne 2 3\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 4\n",
    b"%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n",
]
_POWERS = (
    b"VER\n3\nPOW*CONES\n2 5\n2\n1\n2\n3\n1\n1\n1\nOBJSENSE\nMAX\nVAR\n7 2\n@0:POW* 3\n@1:POW* 4\n"
    b"INT\n1\n0\nCON\n3 2\nQR 2\nL- 1\nACOORD\n2\n0 6 1\n2 1 1\n"
)
_STATEMENTS = (
    b"k = find(mpc.bus(:, 3) > 0);\nif 1, mpc.bus(k, [3 4]) = mpc.bus(k, 3:4) / 2^1; end\n"
)


def _problem(data):
    assert_sound(parse_problem(data, "fuzzed", ""))


def _sol(data):
    X, y, Z = parse_csdp(Text(data, "fuzzed"), _SAMPLE)
    assert [part.shape for part in (*X, y, *Z)] == [(3, 3), (2,), (2,), (3, 3), (2,)]


def _archive(data):
    result = parse_archive(data, "fuzzed")
    assert [part.shape for part in result.X] == [part.shape for part in result.Z]


def _graph(data):
    graph = parse_graph(data, "fuzzed")
    assert ((graph.u >= 0) & (graph.u < graph.v) & (graph.v < graph.vertices)).all()
    assert (np.diff(graph.u * graph.vertices + graph.v) > 0).all()
    assert np.isfinite(graph.weight).all()


def _case(data):
    assert_sound(opf_problem(parse_case(data, "fuzzed", "")))


def _saved():
    file = BytesIO()
    write_archive(made_up_result()[0], file)
    return file.getvalue()


PARSERS = {
    "sdpa": (_problem, [SDPA.encode(), SDPA_DENSE.encode(), SDPA_COMPLEX.encode()]),
    "cbf": (_problem, [CBF.encode(), _POWERS]),
    "mat": (_problem, [version_5(_SEDUMI), version_7(_SEDUMI)]),
    "sol": (_sol, [b"1.0 -2e-1\n1 1 1 2 0.5\n1 2 2 2 1\n2 1 3 3 4.0\n2 2 1 1 1e-9\n"]),
    "npz": (_archive, [_saved()]),
    "graph": (_graph, _GRAPHS),
    "case": (_case, [as_script(small_case()).encode() + _STATEMENTS]),
}


def attempt(name, data):
    with warnings.catch_warnings(action="error"), suppress(cdcs.InputError):
        warnings.simplefilter("ignore", cdcs.InputWarning)
        PARSERS[name][0](data)


if __name__ == "__main__":
    import atheris

    chosen = sys.argv[1]
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(
            ("cdcs_py.io", "cdcs_py.problem.sedumi", "cdcs_py.problem.entries")
        ):
            for value in list(vars(module).values()):
                for function in vars(value).values() if isinstance(value, type) else [value]:
                    if getattr(function, "__globals__", None) is vars(module):
                        atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        for k, sample in enumerate(PARSERS[chosen][1]):
            Path(corpus, str(k)).write_bytes(sample)
        atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], lambda data: attempt(chosen, data))
        atheris.Fuzz()
