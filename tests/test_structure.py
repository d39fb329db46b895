"""Rules about the source that the import linter and ruff cannot state."""

import ast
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


def test_no_two_classes_have_one_name():
    names = Counter(node.name.lstrip("_") for _, node in CLASSES)
    assert [name for name, count in names.items() if count > 1] == []


def test_every_class_has_a_docstring():
    assert [(path, node.name) for path, node in CLASSES if not ast.get_docstring(node)] == []
