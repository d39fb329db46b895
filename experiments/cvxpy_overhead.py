"""One MAX-CUT relaxation written in CVXPY in every way, against solving it directly."""

import sys
import time
from pathlib import Path
from typing import Any

import click
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.cones.block import PSD
from cdcs_py.cvxpy import CDCS
from cdcs_py.errors import InputError
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result
from experiments.plumbing import Record, Study, bars, experiment, measured
from sdplib.ours import method_settings


def _on_variable(C: Any, X: Any, *constraints: Any) -> cp.Problem:
    value = cp.sum(cp.multiply(C.conj(), X))
    objective = cp.Maximize(cp.real(value) if value.is_complex() else value)
    return cp.Problem(objective, [cp.diag(X) == 1, *constraints])


def declared(C: Any) -> cp.Problem:
    return _on_variable(C, cp.Variable(C.shape, PSD=True))


def declared_twice(C: Any) -> cp.Problem:
    return _on_variable(C, X := cp.Variable(C.shape, PSD=True), X >> 0)


def negated(C: Any) -> cp.Problem:
    return _on_variable(C, -cp.Variable(C.shape, NSD=True))


def symmetric(C: Any) -> cp.Problem:
    return _on_variable(C, X := cp.Variable(C.shape, symmetric=True), X >> 0)


def square(C: Any) -> cp.Problem:
    return _on_variable(C, X := cp.Variable(C.shape), X >> 0)


def square_made_symmetric(C: Any) -> cp.Problem:
    return _on_variable(C, X := cp.Variable(C.shape), X >> 0, X == X.T)


def copied(C: Any) -> cp.Problem:
    X = cp.Variable(C.shape, symmetric=True)
    return _on_variable(C, X, cp.Variable(C.shape, PSD=True) == X)


def hermitian(C: Any) -> cp.Problem:
    return _on_variable(C, X := cp.Variable(C.shape, hermitian=True), X >> 0)


def inequality(C: Any) -> cp.Problem:
    y = cp.Variable(C.shape[0])
    return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> C])


def inequality_with_slack(C: Any) -> cp.Problem:
    y, S = cp.Variable(C.shape[0]), cp.Variable(C.shape, PSD=True)
    return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - C == S])


WAYS = [declared, symmetric, square, inequality, negated, declared_twice]
WAYS += [square_made_symmetric, copied, inequality_with_slack]


def cut_matrix(problem: Problem) -> sp.csr_array:
    """The C of a problem that maximizes `<C, X>` over PSD matrices with a unit diagonal."""
    row, _, i, j, value = problem.entries
    n, paid = problem.rows, row == OBJECTIVE
    unit = np.concatenate([problem.lower, problem.upper, value[~paid]]) == 1
    diagonal = all(np.array_equal(index[~paid], np.arange(n)) for index in (row, i, j))
    if not (problem.maximize and problem.blocks == [PSD(n)] and diagonal and unit.all()):
        raise InputError(f"{problem.name} is not a MAX-CUT relaxation, as maxG11 is.")
    upper = sp.csr_array((value[paid], (i[paid], j[paid])), shape=(n, n))
    return upper + sp.triu(upper, 1).T


def _record(way: str, result: Result, preparation: float) -> Record:
    sizes = result.X[0].tree.sizes
    record = {"way": way, "rows": len(result.y), "cliques": len(sizes), "largest": int(sizes.max())}
    return record | measured(result) | {"seconds": preparation + result.seconds}


@experiment
@click.argument("file", required=False)
@click.option("--method", default="auto")
@click.option("--tol", type=float, default=1e-6)
def main(study: Study, file: str | None, method: str, tol: float) -> None:
    """Time each way of writing the MAX-CUT problem in FILE, and the file itself."""
    problem = study.problem(file or study.sized("cut2-30", "maxG11", "maxG32"))
    C, runs = cut_matrix(problem), range(study.sized(1, 3, 3))
    solver = CDCS(tol=tol, threads=study.threads, **method_settings(method))
    direct = min((study.solve(problem, method, tol=tol) for _ in runs), key=lambda r: r.seconds)
    records = [_record("the file", direct, 0)]
    for way in WAYS:
        trials = []
        for _ in runs:
            model, started = way(C), time.perf_counter()
            model.solve(solver=solver)
            whole = time.perf_counter() - started
            stats: Any = model.solver_stats
            trials.append(
                _record(way.__name__.replace("_", " "), stats.extra_stats, stats.setup_time)
                | {
                    "objective": f"{model.value:.8g}",  # the solver may have seen its negative
                    "translation": stats.setup_time,
                    "completion": stats.solve_time - stats.extra_stats.seconds,
                    "CVXPY": whole - stats.setup_time - stats.solve_time,
                }
            )
        records.append(min(trials, key=lambda record: record["seconds"]))
    for record in records:
        record["ratio"] = record["seconds"] / direct.seconds
    study.table(
        "cvxpy-overhead",
        "One MAX-CUT relaxation, written in CVXPY in several ways.",
        records,
        "Seconds and ratio include the translation, but neither the completion nor CVXPY's share.",
    )
    series = {"translation and solve": [record["seconds"] for record in records]}
    study.figure("cvxpy-overhead", bars([record["way"] for record in records], series, "seconds"))


if __name__ == "__main__":
    main()
