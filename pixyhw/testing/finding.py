"""Which files have tests, and what those are called."""

import re
from pathlib import Path

from pixyhw.errors import Source
from pixyhw.files import read_text
from pixyhw.syntax import tree
from pixyhw.syntax.parser import parse

_LIKE_A_TEST = re.compile(r"\btest[ \t]+\w[\w']*\s*(?:[({]|for\b)")


def names_of_tests(path: Path, is_named: bool = True) -> list[str]:
    """A file that was only found in a folder is not parsed, and so cannot fail, unless it seems to have one."""
    text = read_text(path)
    if not is_named and not _LIKE_A_TEST.search(text):
        return []
    return list({one.name: None for one in parse(Source(str(path), text)) if isinstance(one, tree.Test)})
