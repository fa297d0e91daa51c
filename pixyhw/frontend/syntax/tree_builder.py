"""Makes tree nodes as Lark reduces each rule, so that a deep program needs no deep stack."""

from typing import Any

from lark import Token

from pixyhw.core.errors import Code
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.literals import character, quoted_bytes, real_number, whole_number
from pixyhw.frontend.syntax.parts import ByName, Parts, items_and_names, nodes_in
from pixyhw.frontend.syntax.statement_builder import StatementBuilder

_LITERALS = {"NUMBER": whole_number, "REAL": real_number, "CHARACTER": character}


def _has(parts: Parts, symbol: str) -> bool:
    return any(isinstance(part, Token) and part == symbol for part in parts)


def _items_and_rest(parts: Parts) -> tuple[Parts, Any]:
    items = nodes_in(parts)
    return (items[:-1], items[-1]) if _has(parts, "|") else (items, None)


def _only_groups(parts: Parts) -> bool:
    return len(parts) == 3


class TreeBuilder(StatementBuilder):
    """One method for each rule of grammar.lark."""

    def file(self, parts: Parts) -> Parts:
        return nodes_in(parts)

    def bare(self, parts: Parts) -> Any:
        return parts[0]

    def stream(self, parts: Parts) -> tree.Stream:
        return tree.Stream(self._span(parts[0]), name=str(parts[0]), type=parts[1], body=parts[3])

    def operator(self, parts: Parts) -> tree.Operator:
        *marked, name, _, parameters, _, result, _, body = parts
        return tree.Operator(
            self._span(name), name=str(name), is_node=bool(marked), parameters=parameters, type=result, body=body
        )

    def destructure(self, parts: Parts) -> tree.Destructure:
        return tree.Destructure(parts[0].span, pattern=parts[0], body=parts[2])

    def constant(self, parts: Parts) -> tree.Constant:
        return tree.Constant(self._span(parts[1]), name=str(parts[1]), type=parts[2], body=parts[4])

    def data_type(self, parts: Parts) -> tree.TypeDeclaration:
        return tree.TypeDeclaration(self._span(parts[1]), name=str(parts[1]), variants=nodes_in(parts))

    def import_(self, parts: Parts) -> tree.Import:
        return tree.Import(self._whole(parts[1:]), path=[str(part) for part in parts[1::2]], file=None)

    def import_file(self, parts: Parts) -> tree.Import:
        if parts[1] != "verilog":
            advice = 'write `import verilog "core.v"`, or for a Pixy file, `import core`'
            raise Code.SYNTAX.at(self._span(parts[1]), f"a file cannot be imported as `{parts[1]}`", "", advice)
        span = self._span(parts[2])
        return tree.Import(span, path=["verilog"], file=quoted_bytes(parts[2], span).decode("utf-8", "replace"))

    def test(self, parts: Parts) -> tree.Test:
        brace = next(at for at, part in enumerate(parts) if isinstance(part, Token) and part == "{")
        return tree.Test(
            self._span(parts[1]),
            name=str(parts[1]),
            parameters=parts[3] if parts[2] == "(" else [],
            steps=parts[brace - 1] if _has(parts[:brace], "for") else None,
            declarations=nodes_in(parts[brace:]),
        )

    def property(self, parts: Parts) -> tree.Property:
        return tree.Property(self._whole(parts), assumed=parts[0] == "assume", body=parts[1])

    def annotation(self, parts: Parts) -> Any:
        return parts[1] if parts else None

    def parameters(self, parts: Parts) -> Parts:
        return nodes_in(parts)

    def parameter(self, parts: Parts) -> tree.Parameter:
        constant = parts[0] == "const"
        name, declared = parts[constant : constant + 2]
        return tree.Parameter(
            self._span(name),
            name=str(name),
            type=declared,
            constant=constant,
            optional=_has(parts, "?"),
            default=parts[-1] if _has(parts, "=") else None,
        )

    def variant(self, parts: Parts) -> tree.Variant:
        fields, names = items_and_names(parts)
        return tree.Variant(self._span(parts[0]), name=str(parts[0]), fields=fields, names=names)

    def field(self, parts: Parts) -> Any:
        return self.argument(parts) if len(parts) > 1 else parts[0]

    def named_type(self, parts: Parts) -> tree.NamedType:
        return tree.NamedType(self._whole(parts), name="".join(parts), sizes=[])

    def sized_type(self, parts: Parts) -> tree.NamedType:
        return tree.NamedType(self._whole(parts), name=str(parts[0]), sizes=nodes_in(parts))

    def tuple_type(self, parts: Parts) -> Any:
        return parts[1] if _only_groups(parts) else tree.TupleType(self._whole(parts), items=nodes_in(parts))

    def where(self, parts: Parts) -> tree.Where:
        return tree.Where(self._whole(parts), body=parts[0], declarations=nodes_in(parts[1:]))

    def fby(self, parts: Parts) -> tree.Fby:
        return tree.Fby(self._whole(parts), mark=self._span(parts[1]), first=parts[0], rest=parts[2])

    def binary(self, parts: Parts) -> tree.Binary:
        left, symbol, right = parts
        return tree.Binary(self._whole(parts), symbol=str(symbol), mark=self._span(symbol), left=left, right=right)

    def comparison(self, parts: Parts) -> tree.Binary:
        if len(parts) > 3:
            advice = "join two comparisons with `&&`, as in `a < b && b < c`"
            raise Code.SYNTAX.at(self._span(parts[3]), "comparisons do not chain", "a second comparison", advice)
        return self.binary(parts)

    def cast(self, parts: Parts) -> tree.Cast:
        return tree.Cast(self._whole(parts), operand=parts[0], type=parts[2])

    def unary(self, parts: Parts) -> tree.Unary:
        return tree.Unary(self._whole(parts), symbol=str(parts[0]), mark=self._span(parts[0]), operand=parts[1])

    def conditional(self, parts: Parts) -> tree.If:
        return tree.If(self._whole(parts), condition=parts[1], then=parts[3], otherwise=parts[5])

    def index(self, parts: Parts) -> tree.Index:
        return tree.Index(self._whole(parts), subject=parts[0], index=parts[2])

    def slice(self, parts: Parts) -> tree.Slice:
        return tree.Slice(self._whole(parts), subject=parts[0], low=parts[2], high=parts[4])

    def field_of(self, parts: Parts) -> tree.FieldOf:
        return tree.FieldOf(self._whole(parts), subject=parts[0], field=self.name(parts[2:]))

    def literal(self, parts: Parts) -> tree.Literal:
        span, read = self._whole(parts), _LITERALS.get(parts[0].type)
        return tree.Literal(span, value=read(parts[0], span) if read else parts[0] == "true")

    def text(self, parts: Parts) -> tree.Text:
        span = self._whole(parts)
        return tree.Text(span, value=quoted_bytes(parts[0], span))

    def nil(self, parts: Parts) -> tree.Nil:
        return tree.Nil(self._whole(parts))

    def call(self, parts: Parts) -> tree.Call:
        arguments, names = items_and_names(parts)
        return tree.Call(self._whole(parts), callee=self.name(parts), arguments=arguments, names=names)

    def argument(self, parts: Parts) -> ByName:
        return ByName(self.name(parts), parts[2])

    field_pattern = argument

    def group(self, parts: Parts) -> Any:
        if not _only_groups(parts):
            items, rest = _items_and_rest(parts)
            return tree.Tuple(self._whole(parts), items=items, rest=rest)
        parts[1].span = self._whole(parts)
        return parts[1]

    def case(self, parts: Parts) -> tree.Case:
        subject, *arms = nodes_in(parts)
        mark = self._span(parts[0])
        if not arms:
            raise Code.SYNTAX.at(mark, f"this `{parts[0]}` has no arms", "", "an arm is `pattern -> value`")
        return tree.Case(self._whole(parts), ordered=parts[0] == "case", mark=mark, subject=subject, arms=arms)

    def comprehension(self, parts: Parts) -> tree.Comprehension:
        return tree.Comprehension(self._whole(parts), item=parts[0], pattern=parts[2], over=parts[4])

    def arm(self, parts: Parts) -> tree.Arm:
        guard = parts[2] if len(parts) == 5 else None
        return tree.Arm(self._span(parts[0], guard), pattern=parts[0], guard=guard, body=parts[-1])

    def literal_pattern(self, parts: Parts) -> tree.LiteralPattern:
        value = parts[-1].value
        return tree.LiteralPattern(self._whole(parts), value=-value if len(parts) == 2 else value)

    def name_pattern(self, parts: Parts) -> tree.NamePattern:
        return tree.NamePattern(self._span(parts[0]), name=str(parts[0]), type=parts[1])

    def constructor_pattern(self, parts: Parts) -> tree.ConstructorPattern:
        fields, names = items_and_names(parts)
        return tree.ConstructorPattern(self._whole(parts), name=str(parts[0]), fields=fields, names=names)

    def pattern(self, parts: Parts) -> tree.EitherPattern:
        return tree.EitherPattern(self._whole(parts), options=nodes_in(parts))

    def range_pattern(self, parts: Parts) -> tree.RangePattern:
        return tree.RangePattern(self._whole(parts), low=parts[0], high=parts[2])

    def bits_pattern(self, parts: Parts) -> tree.BitsPattern:
        span = self._whole(parts)
        low, high = (whole_number(parts[0].replace("?", bit), span) for bit in "01")
        return tree.BitsPattern(span, value=low, open=high - low)

    def tuple_pattern(self, parts: Parts) -> Any:
        if _only_groups(parts):
            return parts[1]
        items, rest = _items_and_rest(parts)
        return tree.TuplePattern(self._whole(parts), items=items, rest=rest)
