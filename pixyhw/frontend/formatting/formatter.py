"""Formats a file, and makes sure that only its layout has changed."""

from collections.abc import Sequence

from pixyhw.core.errors import ALLOW, Code, PixyError, Source
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.formatting.layout import laid_out
from pixyhw.frontend.formatting.style import Style
from pixyhw.frontend.formatting.words import without_needless_marks, words_of
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse, parse_concrete
from pixyhw.frontend.syntax.walking import structure

_MOST_ROUNDS = 8


def formatted(source: Source) -> str:
    # A line with `-- allow` stays whole. It may gain words, which then stay too, and that can move the lines before it.
    for _ in range(_MOST_ROUNDS):
        text = _formatted_once(source)
        if text == source.text or not ALLOW.search(text):
            break
        source = Source(source.name, text)
    return text


def _formatted_once(source: Source) -> str:
    with deep_recursion():
        declarations = parse(source)
        root, comments = parse_concrete(source)
        tokens = without_needless_marks(root)
        words, end = words_of(source, tokens, comments)
        text = laid_out(Style(words, tokens).file(root, end))
        if text == source.text or _has_content(Source(source.name, text), _content(declarations, comments)):
            return text
    notes = ["this is a fault of pixyhw, and the file is left as it is; a comment in an odd place may be the cause"]
    raise Code.INTERNAL.error(f"{source.name} cannot be formatted without changing its meaning", notes=notes)


def _content(declarations: Sequence[tree.Declaration], comments: Sequence[str]) -> object:
    """Comments are split as bytes, so that only ASCII's spaces count as layout."""
    return structure(declarations), [comment.encode(errors="surrogatepass").split() for comment in comments]


def _has_content(source: Source, content: object) -> bool:
    try:
        return _content(parse(source), parse_concrete(source)[1]) == content
    except PixyError:
        return False
