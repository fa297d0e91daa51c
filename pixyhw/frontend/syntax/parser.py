"""Runs the Lark grammar, and words its refusals."""

import sys
import threading
import zlib
from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from pixyhw.core.errors import Code, Fix, PixyError, Source, Span
from pixyhw.core.files import cache_folder
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.tokens import (
    OPENERS,
    in_context,
    innermost_open,
    is_bare_expression,
    opens_statements,
    span_of,
)
from pixyhw.frontend.syntax.tree_builder import TreeBuilder

_BUILDER = TreeBuilder()
_ONE_AT_A_TIME = threading.Lock()  # the builder holds the source being parsed
_may_cache = True
_MISTAKEN = [
    Fix("`|` belongs to tuples and types: write `or` for bits, or `||` for a condition", "|", "or"),
    Fix("write `and` for bits, or `&&` for a condition", "&", "and"),
    Fix("write `xor`", "^", "xor"),
    Fix("a comment starts with `--`", "#", "--"),
    Fix("to compare two values, write `==`", "=", "=="),
    Fix("write a plain `-`", "−", "-"),
    Fix("write a plain `-`, or `--` for a comment", "–", "-"),
    Fix('write a plain `"`', "“", '"'),
    Fix("write a plain `'`", "’", "'"),
]
_ADVICE = {
    **{fix.old: fix for fix in _MISTAKEN},
    '"': "text ends on the line where it starts",
    ".": "a real has digits on both sides of its point, as in `0.5` and `2.0`",
    "..": "`a..b` is a pattern of `case`; in a condition, write `a <= x && x <= b`",
    "?": "only an input of the entry operator has a type that ends in `?`",
    "'": "a character is closed on its line, as in `'a'`",
    ":=": "`:=` sets a variable in a `process`; elsewhere, define a stream with `=`",
}
_WANTED = {"THEN": "`then`", "ELSE": "`else`", "OF": "`of`", "IN": "`in`", "EQUAL": "`=`"}


def _lark_for(source: Source, keeps_tokens: bool = False) -> Lark:
    """The tables for statements would add a twentieth to a small command, so only a file that may need them pays."""
    return _lark("process" in source.text or ":=" in source.text, keeps_tokens)


@cache
def _lark(with_statements: bool, keeps_tokens: bool) -> Lark:
    files = ["grammar.lark", "statements.lark"] if with_statements else ["grammar.lark"]
    grammar = "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in files)
    options = {"parser": "lalr", "lexer": "basic", "keep_all_tokens": True, "maybe_placeholders": False}
    builder = None if keeps_tokens else _BUILDER
    return Lark(grammar, start=["file", "bare"], transformer=builder, cache=_cache_file(grammar), **options)


def write_no_cache() -> None:
    """For a process that has promised to write nothing."""
    global _may_cache
    _may_cache = False


def _cache_file(grammar: str) -> str | bool:
    """Building the tables is a third of a small `check`. Lark rebuilds a file that is stale or damaged."""
    if not _may_cache:
        return False
    try:
        str(cache_folder()).encode()  # Lark does, and a name from another locale may not allow it
        cache_folder().mkdir(parents=True, exist_ok=True)
    except (OSError, UnicodeError):
        return False
    return str(cache_folder() / f"grammar-{zlib.crc32(grammar.encode()):08x}-{sys.version_info.minor}.lark")


def parse(source: Source, masked: str | None = None) -> list[tree.Declaration]:
    """A file's declarations. A bare expression is the stream `main`. `masked` is its text with parts blanked out."""
    tokens = _tokens(source, masked)
    if is_bare_expression(tokens):
        body = _run(source, tokens, "bare")
        assert isinstance(body, tree.Expr)
        return [tree.Stream(body.span, name="main", type=None, body=body)]
    declarations = _run(source, tokens, "file")
    assert isinstance(declarations, list)
    return declarations


def parse_concrete(source: Source) -> tuple[Tree[Token], list[Token]]:
    """Of a file that `parse` accepts: Lark's own tree, which has every token, and the comments."""
    lark = _lark_for(source, keeps_tokens=True)
    raw = list(lark.lex(source.text))
    tokens = in_context(source, raw)
    state = lark.parse_interactive(start="bare" if is_bare_expression(tokens) else "file")
    for token in tokens:
        state.feed_token(token)
    return state.feed_eof(), [token for token in raw if token.type == "COMMENT"]  # type: ignore[no-untyped-call]


def parse_expression(source: Source) -> tree.Expr:
    body = _run(source, _tokens(source), "bare")
    assert isinstance(body, tree.Expr)
    return body


def _tokens(source: Source, masked: str | None = None) -> list[Token]:
    try:
        return in_context(source, _lark_for(source).lex(masked or source.text))
    except UnexpectedCharacters as error:
        start = error.pos_in_stream or 0
        shown = f"`{error.char}`" if error.char.isprintable() else f"U+{ord(error.char):04X}"
        advice = _ADVICE.get(error.char, "remove it, or put it in a comment")
        raise Code.CHARACTER.at(Span(source, start, start + 1), f"{shown} has no meaning here", "", advice) from None


def _run(source: Source, tokens: list[Token], start: str) -> object:
    with _ONE_AT_A_TIME:
        _BUILDER.source = source
        state = _lark_for(source).parse_interactive(start=start)
        taken = 0
        try:
            for token in tokens:
                state.feed_token(token)
                taken += 1
            return state.feed_eof(tokens[-1] if tokens else None)  # type: ignore[no-untyped-call]
        except UnexpectedToken as error:
            raise _refusal(source, tokens, taken, set(error.expected)) from None


def _refusal(source: Source, tokens: list[Token], taken: int, expected: set[str]) -> PixyError:
    ended = taken == len(tokens)
    end = span_of(source, tokens[-1]).end if tokens else 0
    span = Span(source, end, end + 1) if ended else span_of(source, tokens[taken])
    found = "the end of the file" if ended else f"`{tokens[taken]}`"
    bracket = innermost_open(tokens[:taken])
    expected.discard("COMMENT")
    is_left_open = ended
    if "NIL" in expected:
        wanted = "an expression"
    elif bracket and opens_statements(tokens, bracket) and not ended:
        return _statement_refusal(span, tokens[taken - 1], tokens[taken])
    elif expected == {"NAME"}:
        wanted = "a name"
    elif expected == {"NAME", "LPAR"}:
        wanted = "a type"
    elif not (wanted := _missing_word(tokens[:taken])):
        wanted = " or ".join(word for key, word in _WANTED.items() if key in expected)
        if len(expected) > 6 or not wanted:
            wanted, is_left_open = f"`{OPENERS[bracket]}`" if bracket else "an operator or the next declaration", True
    labels = [(span, f"expected {wanted}")]
    if bracket and is_left_open:
        labels.append((span_of(source, bracket), f"this `{bracket}` is still open"))
    elif not ended and taken and tokens[taken - 1].line != tokens[taken].line:
        labels.append((span_of(source, tokens[taken - 1]), "after this"))
    notes = [] if ended else _advice(tokens[taken - 1], tokens[taken])
    if not ended and tokens[taken] == "=" and taken and tokens[taken - 1].type != "NAME":
        notes = [Fix("a declaration is `name = …`, `name(parameters) = …` or `(a, b) = …`; `==` compares", "=", "==")]
    if not ended and tokens[taken].isalpha() and tokens[taken].type != "NAME" and "NAME" in expected:
        notes.append(f"{found} is a keyword, so it cannot be a name")
    return Code.SYNTAX.error(f"did not expect {found}", labels, notes)


def _advice(before: Token, found: Token) -> list[str]:
    if found.type == "POINT" or (before == "." and found.type != "NAME"):
        return [_ADVICE["."], "a part of a tuple is `t[0]`"]
    if found.type == "OPEN_BITS":
        return ["bits are left open only in a pattern of `case`"]
    return [_ADVICE[found]] if found in _ADVICE else []


def _statement_refusal(span: Span, before: Token, found: Token) -> PixyError:
    advice = (
        "the statements are `:=`, `emit`, `pause`, `await`, `if`, `case`, `while`, `loop`, `for`, `break` and calls"
    )
    if found == "=" and before.type == "NAME":
        advice = f"write `{before} := …` for a variable, `emit {before} = …` for a stream, or `==` to compare"
        advice = Fix(advice, "=", "==")
    elif found == "then":
        advice = "an `if` statement has braces, as in `if c { … } else { … }`"
    elif before.type == "PAUSE":
        advice = "a longer pause is written `pause(n)`"
    elif found in ("assert", "assume", "const", "import") or found.type == "PROCESS":
        advice = "declare it beside the process, in the same block"
    return Code.SYNTAX.at(span, f"did not expect `{found}` in a process", "", advice)


def _missing_word(tokens: list[Token]) -> str:
    """The keyword that the innermost unfinished `if` or `case` still needs."""
    follows = {"if": "then", "then": "else", "case": "of", "choose": "of", **OPENERS}
    stack: list[str] = []
    for token in tokens:
        if stack and (token == stack[-1] or (token == "->" and stack[-1] == "then")):
            stack.pop()
        if token in follows:
            stack.append(follows[token])
    return f"`{stack[-1]}`" if stack and stack[-1].isalpha() else ""
