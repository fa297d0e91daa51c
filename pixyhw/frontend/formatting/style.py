"""The style: the spaces in each rule of the grammar, and where its lines may break."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

from lark import Token, Tree

from pixyhw.frontend.formatting.layout import INDENT, Gap, Group, Indented, Movable, Padding, Part, Word
from pixyhw.frontend.syntax.tokens import starts_an_arm

Syntax: TypeAlias = Tree[Token] | Token

_MOST_ON_ONE_LINE = {"where": 1, "test": 0, "process": 0, "procedure": 3, "block": 3, "case": 3, "match": 0}
_WIDEST_ALIGNED = 28
_DEFINITIONS = {"stream", "operator", "destructure", "constant", "variable", "assign", "emit", "arm", "match_arm"}
_UNSPACED = {"index", "slice", "field_of", "named_type", "range_pattern", "literal_pattern"}
_NO_SPACE_BEFORE, _NO_SPACE_AFTER = (",", ")", ":", "?", "."), ("(", ".")
_SIMPLE = {"literal", "name", "name_pattern", "named_type", "literal_pattern", "nil", "text"}


def _kind(syntax: Syntax) -> str:
    return str(syntax.data) if isinstance(syntax, Tree) else ""


def _is_mark(syntax: Syntax, *marks: str) -> bool:
    return isinstance(syntax, Token) and syntax in marks


def _parts(syntax: Syntax) -> list[Syntax]:
    """With annotations and parameters in line."""
    assert isinstance(syntax, Tree)
    parts: list[Syntax] = []
    for child in syntax.children:
        parts += _parts(child) if _kind(child) in ("annotation", "parameters") else [child]
    return parts


def _first_token(syntax: Syntax) -> Token:
    while isinstance(syntax, Tree):
        syntax = syntax.children[0]
    return syntax


def _tokens(syntax: Syntax) -> list[Token]:
    return [syntax] if isinstance(syntax, Token) else [token for part in _parts(syntax) for token in _tokens(part)]


def _opens_at_its_end(syntax: Syntax) -> bool:
    """Whether it ends in brackets that it can break inside, and so may start on the line of its `=`."""
    while _kind(syntax) in ("fby", "unary"):
        syntax = _parts(syntax)[-1]
    return _kind(syntax) in ("case", "block", "call", "group")


def _is_simple(syntax: Syntax) -> bool:
    return _kind(_parts(syntax)[-1] if _kind(syntax) == "unary" else syntax) in _SIMPLE


class Style:
    def __init__(self, words: Mapping[int, Word], tokens: list[Token]) -> None:
        self._words = words
        # At the start of a line, these would no longer be subtractions.
        self._like_arms = {
            words[one.start_pos or 0] for at, one in enumerate(tokens) if one == "-" and starts_an_arm(tokens, at)
        }

    def file(self, root: Tree[Token], end: Word) -> Part:
        parts: list[Part] = []
        for item in root.children:
            parts += [self._gap("; " if parts else "", item, True), self._part(item)]
        return [parts, Gap("", end, True)]

    def _word(self, syntax: Syntax, last: bool = False) -> Word:
        return self._words[(_tokens(syntax)[-1] if last else _first_token(syntax)).start_pos or 0]

    def _gap(self, flat: str, before: Syntax, keeps_empty_lines: bool = False) -> Gap:
        return Gap(flat, self._word(before), keeps_empty_lines)

    def _part(self, syntax: Syntax) -> Part:
        if isinstance(syntax, Token):
            return self._word(syntax)
        kind, parts = _kind(syntax), _parts(syntax)
        if kind in _DEFINITIONS:
            return self._definition(parts)
        if kind in _UNSPACED or kind in _SIMPLE - {"name_pattern"}:
            return [self._part(part) for part in parts]
        match kind:
            case "where":
                return [Group(self._part(parts[0])), " ", self._word(parts[1]), " ", self._block(kind, parts[2:])]
            case "case" | "match" | "test":
                brace = next(at for at, part in enumerate(parts) if _is_mark(part, "{"))
                return [self._spaced(parts[:brace]), " ", self._block(kind, parts[brace:])]
            case "process" | "procedure":
                return [self._spaced(parts[:-1]), " ", self._block(kind, _parts(parts[-1]))]
            case "block":
                return self._block(kind, parts)
            case "branch":
                return self._branch(parts)
            case "conditional":
                return self._conditional(parts)
            case "binary" | "comparison" | "fby" | "pattern":
                return self._chain(syntax)
            case "data_type":
                return self._data_type(parts)
            case "comprehension":
                return Group(Group(self._part(parts[0])), self._gap(" ", parts[1]), self._spaced(parts[1:]))
            case "unary":  # `--` would begin a comment
                is_apart = _is_mark(parts[0], "next") or parts[0] == _first_token(parts[1]) == "-"
                return [self._word(parts[0]), " " * is_apart, self._part(parts[1])]
        return self._spaced(parts)

    def _spaced(self, parts: Sequence[Syntax]) -> Part:
        """With a space between two parts, but as prose has it at commas, colons and brackets."""
        found: list[Part] = []
        at = 0
        while at < len(parts):
            part, end = parts[at], at + 1
            is_call = isinstance(part, Token) and part.type == "CALL"
            if at and not (is_call or _is_mark(part, *_NO_SPACE_BEFORE) or _is_mark(parts[at - 1], *_NO_SPACE_AFTER)):
                found.append(" ")
            if _is_mark(part, "("):
                end = next(after for after in range(at, len(parts)) if _is_mark(parts[after], ")")) + 1
            found.append(self._list(parts[at:end]) if _is_mark(part, "(") else self._part(part))
            at = end
        return found

    def _list(self, parts: Sequence[Syntax]) -> Part:
        """On the line, or on one line of its own, or an item to a line. Plain values fill their lines."""
        opener, *inside, closer = parts
        if not inside or (len(inside) == 1 and (_is_simple(inside[0]) or _kind(inside[0]) == "case")):
            return [self._part(part) for part in parts]
        fills = all(isinstance(part, Token) or _is_simple(part) for part in inside)
        items: list[Part] = [Group(self._part(inside[0]))]
        for before, part in pairwise(inside):
            if _is_mark(part, ",") or _is_mark(before, "|"):
                items += [" " * _is_mark(before, "|"), Group(self._part(part))]
            else:
                item: list[Part] = [self._gap(" ", part), Group(self._part(part))]
                items.append(Group(item) if fills else item)
        inner = Indented([self._gap("", inside[0]), Group(*items)])
        return Group(self._word(opener), inner, Gap("", self._word(closer), True, INDENT), self._word(closer))

    def _definition(self, parts: Sequence[Syntax], column: int = 0) -> Part:
        *head, sign, body = parts
        heading = Group(self._spaced(head))
        padding = Padding(int(column - heading.width)) if heading.width <= column else ""
        result, *block = _parts(body) if _kind(body) == "where" else [body]
        alone = Group(self._part(result))
        value: Part
        if (_opens_at_its_end(result) or _is_simple(result)) and not self._word(result).starts_line:
            value = [" ", alone] if _kind(result) in ("block", "case") else Movable(alone)
        else:
            value = Group(Indented([self._gap(" ", result), alone]))
        ending: Part = [" ", self._word(block[0]), " ", self._block("where", block[1:])] if block else ""
        return [heading, padding, " ", self._word(sign), value, ending]

    def _block(self, kind: str, parts: Sequence[Syntax], is_grouped: bool = True) -> Part:
        opener, *items, closer = parts
        arms = [_parts(item) for item in items if _kind(item) in ("arm", "match_arm")]
        widths = [Group(self._spaced(arm[:-2])).width for arm in arms]
        column = int(max([width for width in widths if width <= _WIDEST_ALIGNED], default=0))
        inside: list[Part] = []
        for at, item in enumerate(items):
            if at and _first_token(item) == "-" and not starts_an_arm(_tokens(item), 0):
                self._word(items[at - 1], last=True).text += ";"  # or it would be a subtraction
                inside.append(self._gap(" ", item, keeps_empty_lines=True))
            else:
                inside.append(self._gap("; " if at else " ", item, keeps_empty_lines=bool(at)))
            inside.append(self._definition(arms[at], column) if arms else self._part(item))
        end = Gap(" " * bool(items), self._word(closer), bool(items), INDENT)
        whole: list[Part] = [self._word(opener), Indented(inside), end, self._word(closer)]
        is_nested = any(_kind(item) in ("branch", "match", "while_", "loop", "for_", "process") for item in items)
        is_broken = is_nested or len(items) > _MOST_ON_ONE_LINE[kind]
        return Group(whole, is_broken=is_broken) if is_grouped else [Group(is_broken=is_broken), whole]

    def _branch(self, parts: Sequence[Syntax]) -> Part:
        """All the blocks of an `if` and its `else`s are on one line, or none is."""
        found: list[Part] = []
        waiting = list(reversed(parts))
        while waiting:
            part = waiting.pop()
            if _kind(part) == "branch":
                waiting += reversed(_parts(part))
            else:
                is_block = _kind(part) == "block"
                found += [
                    " " * bool(found),
                    self._block("block", _parts(part), False) if is_block else Group(self._part(part)),
                ]
        return Group(*found)

    def _conditional(self, parts: Sequence[Syntax]) -> Part:
        """A chain breaks before each `else`."""
        found: list[Part] = []
        while True:
            if_, condition, then, value, else_, otherwise = parts
            found += [
                self._spaced([if_, condition, then]),
                self._beside(value),
                self._gap(" ", else_),
                self._word(else_),
            ]
            if _kind(otherwise) != "conditional":
                return Group(*found, self._beside(otherwise))
            found.append(" ")
            parts = _parts(otherwise)

    def _beside(self, value: Syntax) -> Part:
        if _opens_at_its_end(value):
            return [" ", Group(self._part(value))]
        return Group(Indented([self._gap(" ", value), Group(self._part(value))]))

    def _chain(self, syntax: Syntax) -> Part:
        """Operators that bind alike fill their lines, and a line breaks before one."""
        parts = _parts(syntax)
        while _kind(syntax) == "fby" == _kind(parts[-1]):
            parts[-1:] = _parts(parts[-1])
        later: list[Syntax] = []
        while _kind(syntax) == "binary" == _kind(parts[0]) and _level(_parts(parts[0])[1]) == _level(parts[1]):
            later += reversed(parts[1:])
            parts = _parts(parts[0])
        parts += reversed(later)
        found: list[Part] = [Group(self._part(parts[0]))]
        for symbol, operand in zip(parts[1::2], parts[2::2]):
            rest: list[Part] = [self._word(symbol), " ", Group(self._part(operand))]
            stays = operand is parts[-1] and _is_mark(symbol, "fby") and _opens_at_its_end(operand)
            found.append(
                [" ", rest] if stays or self._word(symbol) in self._like_arms else Group(self._gap(" ", symbol), rest)
            )
        return found

    def _data_type(self, parts: Sequence[Syntax]) -> Part:
        variants: list[Part] = [self._gap(" ", parts[3]), self._part(parts[3])]
        for bar, variant in zip(parts[4::2], parts[5::2]):
            variants += [self._gap(" ", bar), self._word(bar), " ", self._part(variant)]
        return Group(self._spaced(parts[:3]), Indented(variants))


def _level(symbol: Syntax) -> str:
    return {"-": "+", "/": "*", "%": "*", ">>": "<<", "or": "||", "and": "&&"}.get(str(symbol), str(symbol))
