"""`docs/reference.md` lists all of the public interface, and nothing that does not exist."""

import ast
import dataclasses
import inspect
import re
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import cdcs_py as cdcs
from cdcs_py.check import check_result
from cdcs_py.cli import main
from cdcs_py.settings import Settings

ROOT = Path(__file__).resolve().parents[2]
MODULES = [
    "cdcs_py",
    *(f"cdcs_py.{name}" for name in ("check", "io", "models", "plot", "cvxpy", "conversion")),
]
# `cdcs_py.check` need not have an `__all__`; these are its public names.
CHECKS = ["check_result", "check_solution"]
# Classes whose instances come from functions, so that their constructors are not public.
RETURNED = {"Problem", "Result", "Status", "PartialMatrix", "Conversion"}
# The public members of each object. Python cannot tell them from those that the package's modules
# only share among themselves, so the promise is recorded here.
MEMBERS = {
    "Problem": "from_matrices from_entries from_sedumi updated weights",
    "Solver": "solve update analyze problem",
    "Analysis": "method normal_equations tol reason presolve tree predictions",
    "Result": "status message objective dual_objective errors X y Z certificate face method tol "
    "iterations seconds timings history name",
    "Errors": "primal dual gap",
    "Certificate": "X y Z residual steps",
    "Step": "side y X",
    "History": "iteration seconds phase attempt objective dual_objective primal dual gap energy",
    "Check": "objective dual_objective errors ray_residual",
    "PartialMatrix": "from_sparse to_sparse diagonal clique_eigenvalues factor max_det complete",
    "Maximum-determinant completion": "__matmul__ sample inverse_factor order shift to_dense",
    "Conversion": "problem recover recover_file",
    "Graph": "vertices edges labels to_sparse",
    "Cut": "value bound ratio partition labels result",
    "Power flow": "lower_bound loose_branches status objective result rank eigenvalue_ratios "
    "buses voltage prices "
    "reactive_prices generation dc_injections dc_lines value gap violation feasible certified "
    "point_prices point_reactive_prices flow_multipliers angle_multipliers "
    "write_buses write_generators write_branches plot",
}


def read_tables(text):
    """By heading, the cells of each table row that starts with code."""
    tables = {}
    for line in text.splitlines():
        if line.startswith("#"):
            heading = line.strip("# `")
        elif line.startswith("| `"):
            tables.setdefault(heading, []).append(line.strip("| ").split(" | "))
    return tables


TABLES = read_tables((ROOT / "docs" / "reference.md").read_text("utf-8"))


def listed(heading):
    """Each name in a table's first column, with its parameters, or None if it shows none."""
    entries = [code for row in TABLES[heading] for code in re.findall("`(.+?)`", row[0])]
    return {entry.partition("(")[0]: written_parameters(entry) for entry in entries}


def written_parameters(entry):
    if "(" not in entry:
        return None
    names = {}
    exec(f"def function{entry[entry.index('(') :]}: pass", names)
    return parameters(names["function"])


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [(each.name, each.kind, each.default) for each in found]


def values(heading):
    """The names in a table's first column, with the Python values in its second."""
    return {row[0].strip("`"): ast.literal_eval(row[1].strip("`")) for row in TABLES[heading]}


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """One of each object in `MEMBERS`, obtained as a user would obtain it."""
    path = tmp_path_factory.mktemp("graph") / "triangle.txt"
    path.write_text("1 2 1\n2 3 1\n3 1 1\n")
    graph = cdcs.models.read_graph(path)
    problem, cut = cdcs.models.max_cut_problem(graph), cdcs.models.max_cut(graph)
    solver, result = cdcs.Solver(problem), cut.result
    infeasible = cdcs.solve(problem.updated(b=-np.ones(3)))
    on_face = problem.updated(b=[0.0, 1, 1])
    return {
        "Problem": problem,
        "Solver": solver,
        "Analysis": solver.analyze(),
        "Result": result,
        "Errors": result.errors,
        "Certificate": infeasible.certificate,
        "Step": cdcs.solve(on_face, duals="face").face[0],
        "History": result.history,
        "Check": check_result(problem, result),
        "PartialMatrix": result.X[0],
        "Maximum-determinant completion": result.X[0].max_det(),
        "Conversion": cdcs.convert(problem),
        "Graph": graph,
        "Cut": cut,
        "Power flow": runpy.run_path(str(ROOT / "examples" / "power_flow.py"))["flow"],
    }


def test_every_table_is_checked():
    assert set(TABLES) == {*MODULES, *MEMBERS, "Settings", "Statuses", "Commands"}


@pytest.mark.parametrize("name", MODULES)
def test_the_names_and_signatures_of_a_module(name):
    if name == "cdcs_py.cvxpy":
        pytest.importorskip("cvxpy")
    module = import_module(name)
    expected = {}
    for export in CHECKS if name == "cdcs_py.check" else module.__all__:
        value = getattr(module, export)
        is_exception = inspect.isclass(value) and issubclass(value, Exception)
        expected[export] = None if is_exception or export in RETURNED else parameters(value)
    assert listed(name) == expected


@pytest.mark.parametrize("heading", MEMBERS)
def test_the_members_of_an_object(heading, objects):
    members = {name: getattr(objects[heading], name) for name in MEMBERS[heading].split()}
    assert listed(heading) == {
        name: parameters(member) if inspect.ismethod(member) else None
        for name, member in members.items()
    }


def test_the_settings_and_their_defaults():
    defaults = {field.name: field.default for field in dataclasses.fields(Settings)}
    assert values("Settings") == defaults


def test_the_statuses():
    assert values("Statuses") == {status.name: status.value for status in cdcs.Status}


def test_the_subcommands():
    assert sorted(name.split()[1] for name in listed("Commands")) == sorted(
        main.list_commands(None)
    )
