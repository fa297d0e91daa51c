"""The syntax tree. Nodes compare by identity, so later stages can key tables on them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from pixyhw.core.errors import Span

if TYPE_CHECKING:
    from fractions import Fraction

UNNAMED = "$"  # begins the name of a stream that stands for a nameless part of some Verilog

# Plain classes: generating two dozen dataclasses would be a sixth of the time of a small `check`.


class Syntax:
    span: Span

    def __init__(self, span: Span, **fields: object) -> None:
        self.__dict__ = fields
        self.span = span


class TypeExpr(Syntax):
    pass


class NamedType(TypeExpr):
    """`u8`, `s4.12`, `Mode`, or with sizes, `uint(n)` and `sfix(i, f)`."""

    name: str
    sizes: list[Expr]


class TupleType(TypeExpr):
    items: list[TypeExpr]


class Pattern(Syntax):
    pass


class NamePattern(Pattern):
    name: str
    type: TypeExpr | None


class LiteralPattern(Pattern):
    value: int | bool | Fraction


class RangePattern(Pattern):
    """Each end is a literal, or the name of a constant."""

    low: Pattern
    high: Pattern


class BitsPattern(Pattern):
    """`value` has zeros at the bits that are `open`."""

    value: int
    open: int


class EitherPattern(Pattern):
    """The names of the first option are those that the arm sees."""

    options: list[Pattern]


class ConstructorPattern(Pattern):
    name: str
    fields: list[Pattern]
    names: list[Name | None]  # for each field


class TuplePattern(Pattern):
    items: list[Pattern]
    rest: Pattern | None


class Expr(Syntax):
    pass


class Literal(Expr):
    value: int | bool | Fraction


class Text(Expr):
    value: bytes


class Nil(Expr):
    pass


class Name(Expr):
    name: str


class Unary(Expr):
    symbol: str
    mark: Span
    operand: Expr


class Binary(Expr):
    symbol: str
    mark: Span
    left: Expr
    right: Expr


class Fby(Expr):
    mark: Span
    first: Expr
    rest: Expr


class If(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


class Cast(Expr):
    operand: Expr
    type: TypeExpr


class Call(Expr):
    callee: Name
    arguments: list[Expr]
    names: list[Name | None]  # for each argument


class FieldOf(Expr):
    subject: Expr
    field: Name


class Tuple(Expr):
    items: list[Expr]
    rest: Expr | None


class Comprehension(Expr):
    item: Expr
    pattern: Pattern
    over: Expr


class Index(Expr):
    subject: Expr
    index: Expr


class Slice(Expr):
    subject: Expr
    low: Expr
    high: Expr


class Arm(Syntax):
    pattern: Pattern
    guard: Expr | None
    body: Expr


class Case(Expr):
    """`case` if ordered, else `choose`."""

    ordered: bool
    mark: Span
    subject: Expr
    arms: list[Arm]


class Where(Expr):
    body: Expr
    declarations: list[Declaration]


class Declaration(Syntax):
    """The span of a declaration that has a name is that name's."""


class Stream(Declaration):
    name: str
    type: TypeExpr | None
    body: Expr


class Constant(Declaration):
    name: str
    type: TypeExpr | None
    body: Expr


class Parameter(Syntax):
    name: str
    type: TypeExpr | None
    constant: bool
    optional: bool
    default: Expr | None


class Operator(Declaration):
    """A node has steps of its own."""

    name: str
    is_node: bool
    parameters: list[Parameter]
    type: TypeExpr | None
    body: Expr


class Destructure(Declaration):
    pattern: Pattern
    body: Expr


class Variant(Syntax):
    name: str
    fields: list[TypeExpr]
    names: list[Name | None]  # for each field


class TypeDeclaration(Declaration):
    name: str
    variants: list[Variant]


class Import(Declaration):
    """One with a `file` is of Verilog."""

    path: list[str]
    file: str | None


class VerilogModule(Declaration):
    """What an import of Verilog declares. `design` has the files that it is elaborated from."""

    name: str
    design: Any


class Test(Declaration):
    name: str
    parameters: list[Parameter]
    steps: Expr | None
    declarations: list[Declaration]


class Property(Declaration):
    """`assume` if assumed, else `assert`."""

    assumed: bool
    body: Expr


class Assign(Syntax):
    target: Name
    value: Expr


class Emit(Syntax):
    """The first of a process for each name declares that stream."""

    name: str
    value: Expr


class Pause(Syntax):
    steps: Expr | None


class Await(Syntax):
    condition: Expr


class Branch(Syntax):
    condition: Expr
    then: list[Statement]
    otherwise: list[Statement]


class MatchArm(Syntax):
    pattern: Pattern
    guard: Expr | None
    body: list[Statement]


class Match(Syntax):
    subject: Expr
    arms: list[MatchArm]


class Loop(Syntax):
    """`while` if it has a condition."""

    condition: Expr | None
    body: list[Statement]


class Break(Syntax):
    pass


class For(Syntax):
    pattern: Pattern
    over: Expr
    body: list[Statement]


class Invoke(Syntax):
    callee: Name
    arguments: list[Expr]
    names: list[Name | None]


class Variable(Syntax):
    name: str
    type: TypeExpr
    initial: Expr


class Procedure(Syntax):
    name: str
    parameters: list[Parameter]
    body: list[Statement]


class Process(Declaration):
    variables: list[Variable]
    procedures: list[Procedure]
    emitted: list[Emit]
    body: list[Statement]


Statement: TypeAlias = Assign | Emit | Pause | Await | Branch | Match | Loop | Break | For | Invoke
Named: TypeAlias = (
    Stream
    | Constant
    | Operator
    | Parameter
    | NamePattern
    | TypeDeclaration
    | Variant
    | Variable
    | Emit
    | Procedure
    | VerilogModule
)


def blocks_of(statement: Statement) -> list[list[Statement]]:
    match statement:
        case Branch():
            return [statement.then, statement.otherwise]
        case Match():
            return [arm.body for arm in statement.arms]
        case Loop() | For():
            return [statement.body]
    return []


def all_statements(block: list[Statement]) -> list[Statement]:
    """With those inside them, in the order of the source."""
    found, waiting = [], block[::-1]
    while waiting:
        found.append(statement := waiting.pop())
        waiting += reversed([inner for part in blocks_of(statement) for inner in part])
    return found


def pattern_names(pattern: Pattern) -> list[NamePattern]:
    """Every name in a pattern but `_`, left to right."""
    found, waiting = [], [pattern]
    while waiting:
        match waiting.pop():
            case NamePattern() as leaf if leaf.name != "_":
                found.append(leaf)
            case ConstructorPattern(fields=parts):
                waiting += reversed(parts)
            case EitherPattern(options=options):
                waiting.append(options[0])
            case TuplePattern(items=parts, rest=rest):
                waiting += reversed([*parts, rest] if rest else parts)
    return found
