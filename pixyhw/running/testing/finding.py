"""The names of a file's tests."""

from pathlib import Path

from pixyhw.core.errors import Source
from pixyhw.core.files import read_text
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse


def names_of_tests(path: Path) -> list[str]:
    """A file that does not parse is an error, since nobody can tell that it has no test."""
    return list({one.name: None for one in parse(Source(str(path), read_text(path))) if isinstance(one, tree.Test)})
