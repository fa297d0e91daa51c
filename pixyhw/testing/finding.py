"""The names of a file's tests."""

from pathlib import Path

from pixyhw.errors import Source
from pixyhw.files import read_text
from pixyhw.syntax import tree
from pixyhw.syntax.parser import parse


def names_of_tests(path: Path) -> list[str]:
    """A file that does not parse is an error, since nobody can tell that it has no test."""
    return list({one.name: None for one in parse(Source(str(path), read_text(path))) if isinstance(one, tree.Test)})
