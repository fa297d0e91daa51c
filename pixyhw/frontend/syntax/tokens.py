"""The tokens whose meaning depends on their neighbours or their line."""

from collections.abc import Iterable

from lark import Token

from pixyhw.core import limits
from pixyhw.core.errors import Code, Source, Span

OPENERS = {"(": ")", "[": "]", "{": "}"}
KEYWORDS: tuple[str, ...] = ("if", "then", "else", "case", "choose", "of", "where", "for", "const")
KEYWORDS += ("assert", "assume", "import", "fby", "next", "and", "or", "xor", "as", "true", "false", "nil")
SOFT_KEYWORDS = {"node", "test", "process", "var", "proc", "emit", "pause", "await", "while", "loop", "break"}
# The tokens that an expression or a statement can end with.
_SINGLES = {"NAME", "NUMBER", "REAL", "CHARACTER", "OPEN_BITS", "TRUE", "FALSE"}
_ENDINGS = _SINGLES | {"POINT", "TEXT", "NIL", "RPAR", "RSQB", "RBRACE", "PAUSE", "BREAK"}


def span_of(source: Source, token: Token) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def in_context(source: Source, raw: Iterable[Token]) -> list[Token]:
    """Drops comments, marks calls and keywords, and separates a negative pattern from the arm above it."""
    tokens = _without_comments(source, raw)
    marked: list[Token] = []
    open_loops = 0
    in_test_heading = False
    holds_statements: list[bool] = []  # for each bracket that is open
    for at, token in enumerate(tokens):
        before = marked[-1] if marked else None
        same_line = before is not None and before.line == token.line
        if token == "(" and same_line and before is not None and before.type in ("NAME", "PAUSE"):
            token.type = "CALL"
        elif token in SOFT_KEYWORDS and (before is None or before in ("{", ";") or before.type in _ENDINGS):
            if _is_keyword(token, tokens[at + 1 : at + 3], in_process=any(holds_statements[-1:])):
                token.type = token.upper()
                in_test_heading |= token == "test"
        elif token == "for" and not (in_test_heading and not holds_statements):
            open_loops += 1
        elif token == "in" and open_loops:
            token.type, open_loops = "IN", open_loops - 1
        elif token == "type" and at + 2 < len(tokens):
            if tokens[at + 1].type == "NAME" and tokens[at + 1].line == token.line and tokens[at + 2] == "=":
                token.type = "TYPE"
        elif token == "-" and not same_line and starts_an_arm(tokens, at):
            marked.append(Token.new_borrow_pos("SEMICOLON", ";", token))
        if token in OPENERS:
            opens_block = token == "{" and before not in ("where", "of")
            holds_statements.append(opens_block and not in_test_heading)
            in_test_heading &= not opens_block
        elif token in (")", "]", "}"):
            del holds_statements[-1:]
        marked.append(token)
    return marked


def starts_an_arm(tokens: list[Token], at: int) -> bool:
    """Whether the tokens from this `-` on are a pattern of numbers, and not a subtraction."""
    while at + 2 < len(tokens):
        at += tokens[at] == "-"
        if tokens[at + 1] not in ("or", ".."):
            return tokens[at + 1] in ("->", "if")
        if tokens[at].type not in _SINGLES:
            return False
        at += 2
    return False


def _is_keyword(word: Token, following: list[Token], in_process: bool) -> bool:
    """For a word that starts a declaration or a statement. No program that has it as a name looks like this."""
    names_something = bool(following) and following[0].type == "NAME"
    if not in_process:
        is_node = word == "node" and names_something and following[1:] == ["("]
        is_test = word == "test" and names_something and following[1:] in (["("], ["for"], ["{"])
        return is_node or (is_test and following[0].line == word.line) or (word == "process" and following[:1] == ["{"])
    if word in ("var", "proc", "emit"):
        return names_something
    if word in ("loop", "process"):
        return following[:1] == ["{"]
    return word not in ("node", "test") and following[:1] != [":="]


def _without_comments(source: Source, raw: Iterable[Token]) -> list[Token]:
    tokens: list[Token] = []
    for token in raw:
        if token.type != "COMMENT":
            tokens.append(token)
            if len(tokens) > limits.TOKENS:
                message = f"this file is longer than the limit of {limits.TOKENS:,} tokens"
                raise Code.LIMIT.at(span_of(source, token), message, "", "generate the repeated part with an operator")
        elif token.startswith("{-") and not token[2:].endswith("-}"):
            start = span_of(source, token).start
            raise Code.SYNTAX.at(Span(source, start, start + 2), "this comment never ends", "", "close it with `-}`")
    return tokens


def is_bare_expression(tokens: list[Token]) -> bool:
    """Whether a file declares nothing outside brackets."""
    depth = 0
    for token in tokens:
        if token in OPENERS:
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        elif depth <= 0 and (
            token in ("=", "import", "assert", "assume", "const") or token.type in ("PROCESS", "TEST")
        ):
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


def opens_statements(tokens: list[Token], bracket: Token) -> bool:
    at = next(at for at, token in enumerate(tokens) if token is bracket)
    begun = [token.type for token in tokens[:at] if token.type in ("PROCESS", "TEST")]
    has_process = begun[-1:] == ["PROCESS"]
    return has_process and bracket == "{" and tokens[at - 1] not in ("where", "of")
