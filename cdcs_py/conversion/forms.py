"""The three forms, and the `Conversion` that users hold."""

from dataclasses import replace

from cdcs_py.base.limits import MAX_ROWS, refusing_exhaustion, require_within
from cdcs_py.chordal.build import clique_tree
from cdcs_py.cones.block import Free
from cdcs_py.conversion.auxiliary import decouple_rows
from cdcs_py.conversion.copies import Copies
from cdcs_py.conversion.dual import Dualization
from cdcs_py.conversion.exported import read_exported
from cdcs_py.conversion.lookups import Lookups
from cdcs_py.conversion.plain import split_blocks
from cdcs_py.conversion.recovery import Recovered
from cdcs_py.errors import InputError
from cdcs_py.io.source import Source
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.result import Result, Status, solution_of
from cdcs_py.settings import Settings

FORMS = ("plain", "dualized", "auxiliary")
# A solution file does not say how accurate it is meant to be. CSDP aims at 1e-8 on its own scale.
FILE_TOL = 1e-6

_OPPOSITE = {
    Status.PRIMAL_INFEASIBLE: Status.DUAL_INFEASIBLE,
    Status.DUAL_INFEASIBLE: Status.PRIMAL_INFEASIBLE,
}


class Conversion:
    """`problem` has the optimal value of the original, and a small block for each clique."""

    def __init__(self, original: Problem, copies: Copies, converted: Problem, dual: bool) -> None:
        self._original, self._copies = original, copies
        self._dual = Dualization(converted) if dual else None
        self.problem = self._dual.problem if self._dual else converted

    def recover(self, result: Result, tol: float | None = None) -> Result:
        """A result of `problem` as one of the original, checked afresh on the original's data.

        `tol` is by default the result's own. The history stays that of the converted problem.
        """
        if not isinstance(result, Result):
            raise InputError(
                f"result: expected a Result of the converted problem, not {type(result).__name__} "
                "data. For another solver's file, use recover_file."
            )
        solution_of(result).require_fit(self.problem, "The result")
        status = _OPPOSITE.get(result.status, result.status) if self._dual else result.status
        recovered = self._recovered(Lookups.of(result), tol, result.tol)
        return replace(
            recovered.result(status),
            method=result.method,
            iterations=result.iterations,
            seconds=result.seconds,
            timings=dict(result.timings),
            history=result.history,
        )

    def recover_file(self, path: Source, tol: float | None = None) -> Result:
        """The original's result, from a solution file for `problem` written as an SDPA file.

        The file is CSDP's .sol or our .npz. It may hold an optimum or a certificate.
        """
        recovered = self._recovered(read_exported(self.problem, path), tol, FILE_TOL)
        for claim in Status.OPTIMAL, *_OPPOSITE:
            result = recovered.result(claim)
            if result.status == claim:
                break
        return result

    def _recovered(self, solution: Lookups, tol: float | None, default: float) -> Recovered:
        tol = Settings.of(tol=tol).tol or default
        if self._dual:
            solution = self._dual.recover(solution)
        return Recovered(self._original, self._copies, solution, tol)

    def __repr__(self) -> str:
        return f"Conversion({self.problem!r})"


def convert(problem: Problem, form: str = "dualized") -> Conversion:
    """Restate a problem on the cliques of its pattern, for a solver that does not decompose.

    "plain" has a block per clique and rows that tie their overlaps. "dualized" is its dual.
    "auxiliary" is the dual after rows that span several cliques are split along the tree.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a Problem, not {type(problem).__name__} data.")
    if not isinstance(form, str) or form not in FORMS:
        raise InputError(f"form: {form!r} is unknown; use {', '.join(map(repr, FORMS))}.")
    for block in problem.blocks.types():
        if form != "plain" and not (block.self_dual or block is Free):
            raise InputError(
                f"form: {form!r} takes no {block.__name__} block, whose cone is not self-dual; "
                "use 'plain'."
            )
    tree = clique_tree(problem.blocks.vertices, *vertex_pairs(problem))
    require_within("The number of entries in the cliques", tree.triangles[-1], MAX_ROWS)
    copies = Copies(problem.blocks, tree)
    with refusing_exhaustion("The conversion"):
        converted = split_blocks(problem, copies)
        if form == "auxiliary":
            converted = decouple_rows(converted, problem.rows, tree)
        return Conversion(problem, copies, converted, dual=form != "plain")
