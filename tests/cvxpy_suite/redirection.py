"""Sends each continuous solve of CVXPY to one solver, whichever was named."""

import inspect
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import cvxpy as cp
from cvxpy.reductions.solvers.constant_solver import ConstantSolver
from cvxpy.reductions.solvers.solving_chain import SolvingChain

# With `qcp=True`, further keywords are for the bisection. Otherwise they are a solver's options,
# but for one that steers CVXPY's own compilation.
BISECTION = ("low", "high", "eps", "max_iters", "max_iters_interval_search")
COMPILATION = ("use_quad_obj",)


@contextmanager
def redirected(solver):
    """Yields the number of continuous programs that each solver has been given, by its name.

    Bisection, `partial_optimize` and the atoms that solve for their values all end in
    `Problem._solve`. The count is taken further down, so it shows a solve that went round that.
    """
    solve, solve_via_data, calls = cp.Problem._solve, SolvingChain.solve_via_data, Counter()
    signature = inspect.signature(solve)

    def redirect(problem, *arguments, **keywords):
        call = signature.bind(problem, *arguments, **keywords)
        given = call.arguments
        if not problem.is_mixed_integer():
            kept = BISECTION if given.get("qcp") and not problem.is_dcp() else COMPILATION
            options = {key: value for key, value in given.get("kwargs", {}).items() if key in kept}
            given.update(solver=solver, kwargs=options)
        return solve(*call.args, **call.kwargs)

    def count(chain, problem, *arguments, **keywords):
        if not (problem.is_mixed_integer() or isinstance(chain.solver, ConstantSolver)):
            calls[chain.solver.name()] += 1
        return solve_via_data(chain, problem, *arguments, **keywords)

    with (
        patch.object(cp.Problem, "_solve", redirect),
        patch.object(SolvingChain, "solve_via_data", count),
    ):
        yield calls
