"""The tokens whose meaning depends on their neighbours or their line."""

from collections.abc import Iterable

from lark import Token

from pixyhw import limits
from pixyhw.errors import Source, Span, error_at

OPENERS = {"(": ")", "[": "]", "{": "}"}


def span_of(source: Source, token: Token) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def in_context(source: Source, raw: Iterable[Token]) -> list[Token]:
    """Drops comments, marks calls, `in` and `type`, and separates a negative pattern from the arm above it."""
    tokens = _without_comments(source, raw)
    marked: list[Token] = []
    open_loops = 0
    for at, token in enumerate(tokens):
        before = marked[-1] if marked else None
        same_line = before is not None and before.line == token.line
        if token == "(" and same_line and before is not None and before.type == "NAME":
            token.type = "CALL"
        elif token == "for":
            open_loops += 1
        elif token == "in" and open_loops:
            token.type, open_loops = "IN", open_loops - 1
        elif token == "type" and at + 2 < len(tokens):
            if tokens[at + 1].type == "NAME" and tokens[at + 1].line == token.line and tokens[at + 2] == "=":
                token.type = "TYPE"
        elif token == "-" and not same_line and at + 2 < len(tokens) and tokens[at + 2] in ("->", "if"):
            marked.append(Token.new_borrow_pos("SEMICOLON", ";", token))
        marked.append(token)
    return marked


def _without_comments(source: Source, raw: Iterable[Token]) -> list[Token]:
    tokens: list[Token] = []
    for token in raw:
        if token.type != "COMMENT":
            tokens.append(token)
            if len(tokens) > limits.TOKENS:
                message = f"this file is longer than the limit of {limits.TOKENS:,} tokens"
                raise error_at(span_of(source, token), message, "", "generate the repeated part with an operator")
        elif token.startswith("{-") and not token[2:].endswith("-}"):
            start = span_of(source, token).start
            raise error_at(Span(source, start, start + 2), "this comment never ends", "", "close it with `-}`")
    return tokens


def is_bare_expression(tokens: list[Token]) -> bool:
    """Whether a file declares nothing outside brackets."""
    depth = 0
    for token in tokens:
        if token in OPENERS:
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        elif depth <= 0 and token in ("=", "import", "assert", "assume", "const"):
            return False
    return bool(tokens)


def innermost_open(tokens: list[Token]) -> Token | None:
    """The last bracket that these tokens open and do not close."""
    stack: list[Token] = []
    for token in tokens:
        if token in OPENERS:
            stack.append(token)
        elif stack and token == OPENERS[stack[-1]]:
            stack.pop()
    return stack[-1] if stack else None
