"""Problems of known outcome, of the shapes that lead the solver into each engine and form.

The trials' other problems are so small that they leave several forms out. Nothing here forces a
form, beyond the public settings: `tests.reach` tells which were taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdcs_py import PSD, Free, HermitianPSD, Nonnegative, Problem, SecondOrder
from tests.planted import METHODS, planted, primal_infeasible, unbounded

EVERY = 4  # in a trial, each seed that is a multiple of this also draws an aimed problem
MOSTLY_OPTIMAL = "optimal", "primal_infeasible", "optimal", "dual_infeasible", "optimal"
SCHUR, LOW_RANK = METHODS["ipm-schur"], {"method": "low-rank"}


class Aim(NamedTuple):
    settings: dict
    make: Callable  # from a generator and an outcome, a problem and its value
    outcomes: tuple = MOSTLY_OPTIMAL


def _with_outcome(random, outcome, blocks, rows, density=None, squared=0.0):
    shape = {
        "seed": random.integers(2**31),
        "blocks": blocks,
        "rows": rows,
        "ranged": random.random() < 0.6,
        "maximize": random.random() < 0.5,
        "squared": squared,
    }
    if outcome == "optimal":
        return planted(**shape, density=density or random.uniform(0.1, 1))
    return (unbounded if outcome == "dual_infeasible" else primal_infeasible)(**shape), np.nan


def _some(random, *kinds):
    return [kind(random.integers(2, 5)) for kind in kinds if random.random() < 0.4]


def medium(random, outcome):
    blocks = [PSD(random.integers(13, 20)), *_some(random, Free, Nonnegative, SecondOrder)]
    return _with_outcome(random, outcome, blocks, random.integers(3, 12), density=0.2)


def tiny(random, outcome):
    blocks = [PSD(random.integers(2, 6)), *_some(random, Nonnegative, SecondOrder)]
    return _with_outcome(random, outcome, blocks, random.integers(2, 6))


def large_real_blocks(random, outcome):
    blocks = [PSD(n) for n in random.integers(30, 56, random.integers(1, 3))]
    blocks += _some(random, Free, Nonnegative, SecondOrder, HermitianPSD)
    return _with_outcome(random, outcome, blocks, random.integers(3, 25))


def large_sparse_block(random, outcome):
    blocks = [PSD(random.integers(165, 180)), *_some(random, Nonnegative)]
    return _with_outcome(random, outcome, blocks, random.integers(2, 6), density=0.02)


def hermitian_and_small_blocks(random, outcome):
    blocks = [HermitianPSD(random.integers(24, 32)), *[PSD(random.integers(2, 7))] * 6]
    blocks += _some(random, Free, Nonnegative, SecondOrder)
    return _with_outcome(random, outcome, blocks, random.integers(3, 25))


def with_squares(random, outcome):
    blocks = [PSD(random.integers(38, 48)), *_some(random, Free, Nonnegative, SecondOrder)]
    return _with_outcome(random, outcome, blocks, random.integers(10, 25), squared=0.3)


def many_dense_rows(random, outcome):
    """They outnumber the optimum's degrees of freedom, so the Schur complement ends singular."""
    n, m = random.integers(20, 26), random.integers(70, 100)
    return _with_outcome(random, outcome, [PSD(n)], m, density=1)


def without_vector_cones(random, outcome):
    kind = HermitianPSD if random.random() < 0.3 else PSD
    blocks = [kind(random.integers(8, 25)), *_some(random, Free, Nonnegative, PSD)]
    return _with_outcome(random, outcome, blocks, random.integers(2, 10))


def fixed_diagonal(random, outcome):
    """As in MAX-CUT. The optimum is `V V'`, since `Z V = 0`."""
    n, rank = random.integers(15, 40), random.integers(1, 4)
    V, F, y = random.normal(size=(n, rank)), random.normal(size=(n, n)), random.normal(size=n)
    F -= V @ np.linalg.lstsq(V, F, rcond=None)[0]
    b, C = (V * V).sum(axis=1), F @ F.T / n + np.diag(y)
    return Problem.from_matrices(C, list(map(np.diag, np.eye(n))), b), b @ y


AIMS = {
    **{name: Aim(METHODS[name], medium) for name in METHODS if name.startswith("admm")},
    "ipm-tree": Aim(METHODS["ipm-tree"], medium),
    "short path": Aim(SCHUR, tiny),
    "embedding": Aim(SCHUR, with_squares),
    "QR": Aim(SCHUR | {"tol": 1e-11}, many_dense_rows, ("optimal",)),
    "NT": Aim(SCHUR, hermitian_and_small_blocks),
    "HKM": Aim(SCHUR, large_real_blocks),
    "sparse Z": Aim(SCHUR, large_sparse_block, ("optimal",)),
    "low-rank": Aim(LOW_RANK, without_vector_cones, ("optimal",)),
    "sweeps": Aim(LOW_RANK, fixed_diagonal, ("optimal",)),
    # This method finds no certificates, so these stay open. They must never be called optimal.
    "low-rank, no optimum": Aim(
        LOW_RANK | {"max_iter": 100}, without_vector_cones, ("primal_infeasible", "dual_infeasible")
    ),
}


def seeds(name, count):
    """The first seeds that draw this aim."""
    return [EVERY * (list(AIMS).index(name) + turn * len(AIMS)) for turn in range(count)]


def draw(random, seed):
    """The name of the seed's aim, its settings; and a problem, its outcome and its value."""
    turn, index = divmod(seed // EVERY, len(AIMS))
    name, aim = list(AIMS.items())[index]
    outcome = aim.outcomes[turn % len(aim.outcomes)]
    problem, value = aim.make(random, outcome)
    return name, aim.settings, (problem, outcome, value)
