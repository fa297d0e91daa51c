"""Every diagnostic has a code from the catalogue."""

import ast
from pathlib import Path

import pixyhw
from pixyhw.core import errors

PACKAGE = Path(pixyhw.__file__).parent


def test_only_the_catalogue_makes_errors():
    """`PixyError(message)` is public, so mypy cannot ask for its code."""
    makers = {
        path
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "PixyError"
    }
    assert makers == {Path(errors.__file__)}
