"""Formats a file, and makes sure that only its layout has changed."""

from pixyhw.errors import PixyError, Source
from pixyhw.formatting.layout import laid_out
from pixyhw.formatting.style import Style
from pixyhw.formatting.words import without_needless_marks, words_of
from pixyhw.limits import deep_recursion
from pixyhw.syntax.parser import parse, parse_concrete
from pixyhw.syntax.walking import structure


def formatted(source: Source) -> str:
    with deep_recursion():
        before = _content(source)
        root, comments = parse_concrete(source)
        tokens = without_needless_marks(root)
        words, end = words_of(source, tokens, comments)
        text = laid_out(Style(words, tokens).file(root, end))
        if text == source.text or _has_content(Source(source.name, text), before):
            return text
    notes = ["this is a fault of pixyhw, and the file is left as it is; a comment in an odd place may be the cause"]
    raise PixyError(f"{source.name} cannot be formatted without changing its meaning", notes=notes)


def _content(source: Source) -> object:
    return structure(parse(source)), [comment.split() for comment in parse_concrete(source)[1]]


def _has_content(source: Source, content: object) -> bool:
    try:
        return _content(source) == content
    except PixyError:
        return False
