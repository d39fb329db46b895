"""Rules about the source that the import linter and ruff cannot state."""

import ast
import re
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "cdcs_py"
NODES = [
    (path.relative_to(PACKAGE).as_posix(), node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]
CLASSES = [(path, node) for path, node in NODES if isinstance(node, ast.ClassDef)]


def test_only_the_cones_and_the_formats_compare_kinds():
    comparing = {
        path
        for path, node in NODES
        if isinstance(node, ast.Compare)
        for side in (node.left, *node.comparators)
        if "Kind." in ast.unparse(side) or ".kinds[" in ast.unparse(side)
    }
    others = {path for path in comparing if not path.startswith(("cones/", "io/"))}
    assert others == set()


# The cones, the kernels, the formats, and the lists of cones of the front ends and of the tour.
KNOW_THE_CONES = (
    *("cones/", "kernels/", "ipm/tiny/step.py", "io/"),
    *("cvxpy/program.py", "picos/program.py", "cli/tour.py"),
)
PARTICULAR = re.compile(
    r"(is_|has_)?triples|Triple\w*|alphas|alpha_starts|(Exponential|Power)(Cones)?|EXPONENTIAL|POWER"
)


def names_from_elsewhere(node):
    if isinstance(node, ast.ImportFrom):
        return [*node.module.split("."), *(alias.name for alias in node.names)]
    return [node.attr] if isinstance(node, ast.Attribute) else []


def test_only_the_cones_and_the_formats_know_of_triples_and_exponents():
    leaks = {
        (path, name)
        for path, node in NODES
        if not path.startswith(KNOW_THE_CONES)
        for name in names_from_elsewhere(node)
        if PARTICULAR.fullmatch(name)
    }
    assert leaks == set()


def test_no_code_takes_a_member_of_kind_for_a_cone_that_it_knows():
    """`max(Kind)` and `in Kind` grow with the enumeration, and compiled code does not."""
    whole = re.compile(r"(max|min|list|set|tuple)\(Kind\)| in Kind\b(?!\.)")
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    assert [path for path, source in sources.items() if whole.search(source)] == []


def test_no_two_classes_have_one_name():
    names = Counter(node.name.lstrip("_") for _, node in CLASSES)
    assert [name for name, count in names.items() if count > 1] == []


def test_every_class_has_a_docstring():
    assert [(path, node.name) for path, node in CLASSES if not ast.get_docstring(node)] == []
