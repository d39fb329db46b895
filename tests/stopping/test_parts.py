"""A ray that decays along a network is proved on the part where it is significant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py import PSD, Problem, solve
from cdcs_py.check import check_result
from cdcs_py.engine.kept import Engines
from cdcs_py.ipm.engine import TreeEngine
from cdcs_py.result import Status, solution_of
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings
from cdcs_py.stopping.certificates import CertificateCheck
from cdcs_py.stopping.parts import Subproblem
from tests import differential


def chain(count, margin, seed):
    """A chain of coupled oscillators whose rightmost pole has the real part `margin`."""
    random = np.random.default_rng(seed)
    own = [[[-d, w], [-w, -d]] for d, w in random.uniform(1, 3, (count, 2))]
    own[count // 3] += np.eye(2)
    near = sparse.kron(sparse.eye(count, k=1) + sparse.eye(count, k=-1), np.ones((2, 2))).toarray()
    A = sparse.block_diag(own).toarray() + 0.02 * near * random.normal(size=near.shape)
    return A - (np.linalg.eigvals(A).real.max() - margin) * np.eye(2 * count)


def lyapunov_in_y(A):
    """Z is `P - I` and `-A' P - P A`, for a block-diagonal P that y holds."""
    n, rows = len(A), []
    A = sparse.csr_array(A)
    for i, j in ((k + a, k + b) for k in range(0, n, 2) for a, b in [(0, 0), (0, 1), (1, 1)]):
        E = sparse.csr_array(([1.0, 1.0], ([i, j], [j, i])), (n, n))
        rows.append([-E, A.T @ E + E @ A])
    return Problem.from_matrices([-sparse.eye_array(n), None], rows, 0, blocks=[PSD(n), PSD(n)])


@pytest.mark.parametrize(("count", "seed"), [(60, 0), (150, 1), (150, 2)])
def test_an_unstable_chain_takes_no_longer_than_a_stable_one(count, seed):
    stable, problem = (lyapunov_in_y(chain(count, margin, seed)) for margin in (-0.3, 0.05))
    feasible, result = (
        solve(one, normal_equations="tree", reduce=False) for one in (stable, problem)
    )
    assert (feasible.status, result.status) == ("optimal", "dual_infeasible")
    on_part = np.char.endswith(result.history.attempt, "on a part of the problem")
    assert on_part.any() and np.count_nonzero(~on_part) <= 2 * feasible.iterations
    assert check_result(problem, result).ray_residual <= 1e-7

    first, second = (part.to_sparse().toarray() for part in result.certificate.X)
    A, used = chain(count, 0.05, seed), np.flatnonzero(second.diagonal())
    assert len(used) < count
    growth = (A @ second + second @ A.T - first) * np.kron(np.eye(count), np.ones((2, 2)))
    assert abs(growth).max() <= 1e-7 * abs(second).max() and first.trace() == pytest.approx(1)


@given(st.integers(0, 3000), st.sampled_from([1.0, 0.8]))
def test_each_ray_of_a_part_is_one_of_the_whole(seed, share):
    """With all of its rows or vertices, the part of an infeasible problem must have one."""
    random = np.random.default_rng(seed)
    problem, outcome, _ = differential.of_known_outcome(random, 3 * seed + 1 + seed % 2, False)
    prepared = Engines(problem, Settings()).get(TreeEngine).prepare_problem()
    status = Status(outcome)
    count = problem.rows if status == Status.PRIMAL_INFEASIBLE else problem.blocks.vertices
    significant = random.random(count) < share
    if status == Status.PRIMAL_INFEASIBLE:
        significant &= np.isinf(problem.weights)
    part = Subproblem.of(prepared, status, significant)
    if not part.entries.any():
        return
    result = solve(part.problem(), "ipm", threads=1)
    assert result.status == status or (share < 1 and result.certificate is None)
    if result.status == status:
        with np.errstate(all="ignore"):
            check = CertificateCheck(prepared, Workers(1))
            assert check.certify(part.lifted(solution_of(result)), status).residual <= 1e-7
