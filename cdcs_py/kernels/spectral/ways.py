"""The ways to project a clique, in the order in which they are tried."""

from typing import Any

from numba.extending import register_jitable

from cdcs_py.base.arrays import Array
from cdcs_py.kernels import dense
from cdcs_py.kernels.dense import Tile, cholesky, congruence, jacobi, multiply, pack, unpack
from cdcs_py.kernels.schedule import COUNT, FACTOR, FIRST, ORDER, START
from cdcs_py.kernels.spectral.direct import Request, Team, project_direct, shared_size
from cdcs_py.kernels.spectral.subspace import (
    AGE,
    COLUMNS,
    SIDE,
    follow,
    may_follow,
    project_exactly,
)
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.crew import Crew
from cdcs_py.runtime.lapack import ADJOINT, PLAIN
from cdcs_py.runtime.simd import address, maximum, parts, real, reals_at, shift, sqrt, tile_at

Past = tuple[Array, Array]  # the eigenvectors of the last call, and what each clique remembers
# It also remembers how often in a row the direct way has failed, as it does on repeated
# eigenvalues, and then avoids it for so many calls. Its CREW is 0 if it has none.
FAILURES, WAITS, CREW = range(AGE + 1, AGE + 4)
MEMORY = CREW + 1
READY, WANTED = 1, 2


@register_jitable
def remember(memory: Any, side: int, columns: int) -> bool:
    """Take note of how the direct way has ended; True if it has succeeded."""
    memory[COLUMNS], memory[SIDE], memory[AGE] = columns if side else 0, side, 0
    memory[FAILURES] = memory[WAITS] = 0 if side else memory[FAILURES] + 1
    return side != 0


@inner
def _request(job: Any, stack: Array, out: Array, bases: Array, accuracy: float) -> Request:
    source, target = shift(address(stack), job[START]), shift(address(out), job[START])
    allowed = 0.5**0.5 * job[ORDER] * accuracy
    return Request(job[ORDER], source, target, allowed, shift(address(bases), job[FACTOR]))


@fast_kernel
def project_together(
    job: Array,
    scratch: Array,
    stack: Array,
    out: Array,
    past: Past,
    accuracy: float,
    crew: Crew,
    own: Array,
) -> tuple[int, int]:
    team = Team(crew, address(scratch), address(own))
    return project_direct(_request(job, stack, out, past[0], accuracy), team)


def _project_real(_: Tile, request: Request, scratch: Array, memory: Any, crew: Crew) -> bool:
    if memory[WAITS]:
        memory[WAITS] -= 1
        return False
    if memory[CREW] == READY:
        memory[CREW] = WANTED
        return True
    own = shift(address(scratch), shared_size(request.n, 1))
    side, columns = project_direct(request, Team(crew, address(scratch), own))
    return remember(memory, side, columns)


def _declined(*_: Any) -> bool:
    return False


def _project_batch(
    a: Tile, n: int, vectors: Tile, values: Tile, work: Tile, memory: Any, accuracy: float
) -> None:
    if memory[AGE] == 0:
        memory[AGE] = 1
        dense.set_identity(vectors, n)
    else:
        congruence(a, n, vectors, ADJOINT, work)
    jacobi(a, vectors, n, accuracy)
    for j in range(n):
        root = sqrt(maximum(real(a[j + j * n]), 0.0))
        for i in range(n):
            work[i + j * n] = vectors[i + j * n] * root
    multiply(a, n, work, PLAIN, work, ADJOINT, 1)


_follow_tile = dense.by_type(_declined, follow)
_project_directly = dense.by_type(_declined, _project_real, _declined)
_project_tile = dense.by_type(_project_batch, project_exactly)


@fast_kernel
def project_cliques(
    jobs: Array,
    scratch: Array,
    stack: Array,
    out: Array,
    past: Past,
    accuracy: float,
    cold: bool,
    crew: Crew,
) -> None:
    """Each clique takes the first of three ways that works: to follow, directly, or exactly."""
    bases, memories = past
    values = reals_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count = jobs[k, ORDER], jobs[k, COUNT]
        request = _request(shift(address(jobs), k * jobs.shape[1]), stack, out, bases, accuracy)
        a = shift(tile_at(scratch, scratch, 0), n)
        work, vectors = shift(a, n * n), tile_at(scratch, bases, jobs[k, FACTOR])
        memory = shift(address(memories), MEMORY * jobs[k, FIRST])
        if accuracy > 0 and may_follow(memory):
            unpack(a, n, request.source, count)
            if _follow_tile(a, n, vectors, values, work, memory, accuracy):
                pack(a, n, request.target, count)
                continue
        if cold:
            unpack(a, n, request.source, count)
            if cholesky(a, n):
                for e in range(count * (n + parts(a) * (n * (n - 1) // 2))):
                    request.target[e] = request.source[e]
                continue
        if not _project_directly(a, request, scratch, memory, crew):
            unpack(a, n, request.source, count)
            _project_tile(a, n, vectors, values, work, memory, accuracy)
            pack(a, n, request.target, count)
