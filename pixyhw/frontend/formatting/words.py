"""Gives each token the comments around it, and says where a line must break or must not."""

from collections.abc import Sequence

from lark import Token, Tree

from pixyhw.core.errors import ALLOW, Source
from pixyhw.frontend.formatting.layout import BLANKS, Word

_LISTS = ("call", "invoke", "parameters", "variant", "group", "tuple_type", "tuple_pattern")
_TUPLES = ("group", "tuple_type", "tuple_pattern")


def without_needless_marks(root: Tree[Token]) -> list[Token]:
    """Takes semicolons, and commas that end a list, out of the tree. Returns the tokens that are left."""
    tokens, waiting = list[Token](), list[Tree[Token] | Token]([root])
    while waiting:
        part = waiting.pop()
        if isinstance(part, Token):
            tokens.append(part)
            continue
        part.children = parts = [child for child in part.children if child != ";"]
        last = len(parts) - (1 if part.data == "parameters" else 2)
        is_one_tuple = part.data in _TUPLES and len(parts) == 4
        if part.data in _LISTS and last > 0 and parts[last] == "," and not is_one_tuple:
            del parts[last]
        waiting += reversed(parts)
    return tokens


def words_of(source: Source, tokens: list[Token], comments: Sequence[Token]) -> tuple[dict[int, Word], Word]:
    """By where they start, and an empty one that has the comments at the end of the file."""
    end = Token("END", "", len(source.text), len(source.lines) + 1, end_line=len(source.lines) + 1)
    words, waiting = [Word(str(token)) for token in [*tokens, end]], list(reversed(comments))
    for at, token in enumerate([*tokens, end]):
        between = []
        while waiting and (waiting[-1].start_pos or 0) < (token.start_pos or 0):
            between.append(waiting.pop())
        _attach(source, between, (tokens[at - 1], words[at - 1]) if at else None, token, words[at])
    # `-- allow` speaks of its own line, so that line stays whole.
    allowing = {comment.line for comment in comments if ALLOW.search(comment)}
    for at, token in enumerate(tokens[1:], start=1):
        words[at].is_glued = tokens[at - 1].line == token.line and token.line in allowing
    return {token.start_pos or 0: word for token, word in zip(tokens, words)}, words[-1]


def _attach(
    source: Source, comments: list[Token], previous: tuple[Token, Word] | None, token: Token, word: Word
) -> None:
    while comments and comments[-1].line == token.line:
        word.before = f"{comments.pop()} {word.before}"
    position = (previous[0].end_pos or 0) if previous else 0
    while previous and comments and "\n" not in source.text[position : comments[0].start_pos]:
        position = comments[0].end_pos or 0
        previous[1].after = f"{previous[1].after} {_tidy(comments.pop(0))}".lstrip()
        word.starts_line = True
    for comment in comments:
        skipped = source.text[position : comment.start_pos]
        if word.above and "\n" not in skipped:
            word.above[-1] += f" {_tidy(comment)}"
        else:
            word.above += [*_empty_line(skipped), _tidy(comment)]
        word.starts_line, position = True, comment.end_pos or 0
    word.above += _empty_line(source.text[position : token.start_pos])


def _empty_line(skipped: str) -> list[str]:
    return [""] if any(not line.strip() for line in skipped.split("\n")[1:-1]) else []


def _tidy(comment: str) -> str:
    return "\n".join(line.rstrip(BLANKS) for line in comment.split("\n"))
