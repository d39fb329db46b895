"""`cdcs info`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from cdcs_py import io
from cdcs_py.base.text import Fact, duration, memory
from cdcs_py.cli import outcome
from cdcs_py.cli.options import json_option, plot_option, setting_options
from cdcs_py.driver.report import banner, compile_notice, matrix_clique_sizes
from cdcs_py.settings import UNMERGED

if TYPE_CHECKING:
    from cdcs_py.driver.analysis import Analysis
    from cdcs_py.problem import Problem

# A larger problem is not ordered just to show cliques that its method would not use.
LARGEST_ORDERED = 30_000


@click.command(short_help="Describe a problem, its cliques and the method that would solve it.")
@click.argument("file")
@setting_options
@json_option
@plot_option
def command(file: str, settings: dict[str, Any], as_json: bool, plot: str | None) -> None:
    """Describe the problem in FILE without solving it: sizes, cliques, fill, and the method.

    The solver's flags count as they would in `cdcs solve`. --plot draws the pattern and cliques.
    """
    from cdcs_py.driver.solver import Solver

    with compile_notice():
        analysis = Solver(io.read(file), **settings).analyze()
        if analysis.normal_equations == "schur":  # it keeps blocks whole; show what they split into
            split = Solver(analysis.problem, **settings | UNMERGED).analyze()
            reason = f"{analysis.reason} The Schur form does not use the cliques."
            analysis = replace(analysis, engine_tree=split.tree, reason=reason)
        elif analysis.engine_tree is None and analysis.problem.blocks.vertices <= LARGEST_ORDERED:
            unused = "" if analysis.presolve else " It does not use the cliques."
            analysis = replace(analysis, engine_tree=analysis.tree, reason=analysis.reason + unused)
    fields = _record(analysis)
    if as_json:
        outcome.print_json(fields)
    else:
        outcome.print_facts(_facts(analysis, fields))
    if plot:
        from cdcs_py.plot import pattern

        pattern(analysis, plot)


def _record(analysis: Analysis) -> dict[str, Any]:
    problem, sizes = analysis.problem, matrix_clique_sizes(analysis)
    blocks, left = problem.blocks, analysis.presolved
    order = int(blocks.orders[blocks.is_matrix].sum())
    tree, entries = analysis.engine_tree, analysis.patterns.entries
    fill = int(tree.columns[-1]) - (blocks.vertices - order) - entries if tree else None
    return {
        "name": problem.name,
        "maximize": problem.maximize,
        "rows": problem.rows,
        "equalities": int((problem.lower == problem.upper).sum()),
        "entries": len(problem.entries.value),
        "blocks": len(blocks),
        "order": order,
        "vector_elements": blocks.vertices - order,
        "cliques": len(sizes) if tree else None,
        "largest_clique": sizes.max(initial=0) if tree else None,
        "pattern_entries": entries,
        "fill": fill,
        "presolve": analysis.presolve,
        "presolved": left and _sizes(left),
        "method": analysis.method,
        "normal_equations": analysis.normal_equations,
        "tol": analysis.tol,
        "reason": analysis.reason,
        "predictions": {
            name: {"seconds": guess.seconds, "bytes": guess.bytes}
            for name, guess in analysis.predictions.items()
        },
    }


def _sizes(problem: Problem) -> dict[str, int]:
    blocks = problem.blocks
    return {"rows": problem.rows, "blocks": len(blocks), "largest_block": blocks.largest_matrix}


def _facts(analysis: Analysis, fields: dict[str, Any]) -> list[Fact]:
    rows, equalities = fields["rows"], fields["equalities"]
    problem, *rest = banner(analysis)
    facts = [
        problem,
        ("rows", f"{equalities:,} with equal bounds, {rows - equalities:,} ranged"),
        ("entries", f"{fields['entries']:,} in the objective and the rows"),
    ]
    if order := fields["order"]:
        triangle = fields["pattern_entries"]
        density = 100 * (2 * triangle - order) / order**2
        pattern = f"order {order:,}, {triangle:,} entries in a triangle ({density:.3g}%)"
        facts.append(("pattern", pattern))
    if order and fields["fill"] is not None:
        facts.append(("fill", f"{fields['fill']:,} more entries inside the cliques"))
    predictions = [
        ("" if k else "predicted", f"{name}: {duration(guess.seconds)}, {memory(guess.bytes)}")
        for k, (name, guess) in enumerate(analysis.predictions.items())
    ]
    return [*facts, *rest, *predictions]
