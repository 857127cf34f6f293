"""The shape of the package. import-linter checks the direction of its imports."""

import ast
import re

from tests.conftest import ROOT

SOURCES = sorted((ROOT / "gparm").rglob("*.py"))


def test_folders_stay_small():
    sizes = {folder: sum(path.parent == folder for path in SOURCES) for folder in {path.parent for path in SOURCES}}
    assert sizes[ROOT / "gparm"] <= 3
    assert max(sizes.values()) <= 14


def test_whatever_takes_or_returns_arrays_says_what_is_in_them():
    """A back end's method may leave that to the one that it overrides."""
    functions = [
        (path, node)
        for path in SOURCES
        for top in ast.parse(path.read_text("utf-8")).body
        for node in (top.body if isinstance(top, ast.ClassDef) else [top])
        if isinstance(node, ast.FunctionDef) and node.name != "__init__"
    ]
    inherited = {node.name for path, node in functions if path.name in ("array.py", "array_sets.py")}
    assert [
        f"{path.name}: {node.name}"
        for path, node in functions
        if re.search(r"(?<![.\w])(Array|Device)\b", f"{ast.unparse(node.args)} {ast.unparse(node.returns)}")
        and not ast.get_docstring(node)
        and not (path.parent.name in ("cpu", "cuda") and node.name in inherited)
    ] == []
