"""Declared types: what each stands for, and what it does to a value."""

from pixyhw.core import limits
from pixyhw.core.errors import Code, Span
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Wrap
from pixyhw.core.ir.types import BOOL, INT, Constructor, DataType, Shape, TupleOf, Type, shape_of
from pixyhw.frontend.flatten import lifted
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.graph.kinds import NUMBER
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree


class TypeEntry:
    """What the declaration of a type stands for in a frame."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.type: DataType | None = None
        self.running = False


class Types:
    def __init__(self, ev: Evaluator, checks: Checks) -> None:
        self._ev, self._emit, self._values, self._checks = ev, ev.emit, ev.values, checks
        self._data_types: dict[tuple[object, ...], DataType] = {}

    def resolve(self, expr: tree.TypeExpr, context: Context) -> Type:
        if isinstance(expr, tree.TupleType):
            return TupleOf(tuple([self.resolve(item, context) for item in expr.items]))
        assert isinstance(expr, tree.NamedType)
        binding = self._ev.scopes.meaning[expr]
        if isinstance(binding, tree.TypeDeclaration):
            return self.data_type(binding, expr.span, context)
        if expr.name in ("bool", "int"):
            return BOOL if expr.name == "bool" else INT
        signed = expr.name[0] == "s"
        if expr.sizes:
            # `bits(0)` is 0, and a counter with one value is worth allowing: such a type holds only 0.
            whole = self._ev.integer(expr.sizes[0], context, "a width", signed, limits.WIDTH)
            fraction = (
                self._ev.integer(expr.sizes[1], context, "the fraction bits", 0, limits.WIDTH) if expr.sizes[1:] else 0
            )
        else:
            before, _, after = expr.name[1:].partition(".")
            whole, fraction = int(before), int(after or 0)
        if whole + fraction > limits.WIDTH or not (whole + fraction or expr.sizes):
            raise Code.LIMIT.at(expr.span, f"a width must be from 1 to the limit of {limits.WIDTH:,}")
        if signed and not whole:
            advice = f"`s1.{fraction}` holds from -1 to just under 1"
            raise Code.BAD_VALUE.at(expr.span, "a signed type needs a bit before its point, for the sign", "", advice)
        return Shape(whole + fraction, signed, fraction)

    def data_type(self, declaration: tree.TypeDeclaration, use: Span, context: Context) -> DataType:
        entry: TypeEntry = context.frame.find(declaration)
        if entry.type is None:
            if entry.running:
                advice = "hardware has a fixed size: use a tuple or `ram` for a sequence"
                raise Code.LOOP.at(use, f"the type `{declaration.name}` contains itself", "", advice)
            entry.running = True
            made = [
                Constructor(
                    variant.name,
                    tag,
                    tuple([self.resolve(field, entry.context) for field in variant.fields]),
                    tuple([name.name if name else None for name in variant.names]),
                )
                for tag, variant in enumerate(declaration.variants)
            ]
            # Two calls of the operator that declares a type give the same type, if its fields come out the same.
            key = (declaration, *[_structure(TupleOf(constructor.fields)) for constructor in made])
            entry.type = self._data_types.setdefault(key, DataType(declaration.name, tuple(made)))
            if entry.type.width > limits.WIDTH:
                raise Code.LIMIT.at(declaration.span, f"this type needs more than the limit of {limits.WIDTH:,} bits")
        return entry.type

    def conform(
        self, value: Value, type_: Type, origin: Origin, enable: int, user: str, converts: bool = False
    ) -> Value:
        """A value at a declared type, to which numbers wrap. Only `as` converts a boolean."""
        if isinstance(type_, TupleOf):

            def component(part: Value, item: Type) -> Lazy:
                return Lazy(lambda: self.conform(part, item, origin, enable, user, converts), origin)

            parts = self._values.components(value, len(type_.items), origin)
            return [component(part, item) for part, item in zip(parts, type_.items)]
        node = self._values.node(value, origin)
        if not isinstance(type_, Shape):
            self._emit.kinds.require(node, type_, origin.span, user)
            return node
        if converts:
            self._emit.kinds.require_plain(node, origin.span, user)
        else:
            self._emit.kinds.require(node, NUMBER, origin.span, user)
        wrapped = self._emit.wrap(node, type_, origin, enable)
        if isinstance(self._emit.draft.nodes[wrapped], Wrap) and origin.span.source.is_pixy:
            self._checks.typed.append(wrapped)
        elif self._emit.draft.is_literal(wrapped) and node in self._emit.constants.known and origin.span.source.is_pixy:
            self._keep_if_changed(node, type_, origin, enable)
        return wrapped

    def _keep_if_changed(self, constant: int, shape: Shape, origin: Origin, enable: int) -> None:
        """A constant's wrap is folded away. One that overflows still gets a node, for those who watch for that."""
        emit, key = self._emit, (origin.span, enable)
        scaled = emit.rescaled(constant, shape.fraction, origin, enable)
        is_watched = not origin.span.source.is_library and key not in self._checks.wrapped_constants
        if is_watched and not shape.low <= emit.constants.known[scaled] <= shape.high:
            self._checks.wrapped_constants[key] = emit.add(Wrap(scaled, shape_of(shape)), origin, enable, NUMBER)

    def cast(self, expr: tree.Cast, context: Context) -> Value:
        type_, origin = self.resolve(expr.type, context), context.origin(expr.operand)
        return self.conform(
            self._ev.lazy(expr.operand, context), type_, origin, context.enable, f"`as {expr.type.span.text}`", True
        )

    def typed_part(self, name: tree.NamePattern, part: Value, context: Context) -> Value:
        """What a pattern binds, at the type that it declares for it, if any."""
        declared, origin = name.type, context.origin(name)
        if declared is None:
            return part
        return Lazy(
            lambda: self.conform(part, self.resolve(declared, context), origin, context.enable, f"`{name.name}`"),
            origin,
        )

    def constant(
        self, declared: tree.Constant | tree.Parameter, value: Value, origin: Origin, context: Context
    ) -> Lazy:
        what = f"the constant `{declared.name}`"

        def compute() -> Value:
            type_ = declared.type and self.resolve(declared.type, context)
            return lifted.constant(
                self._values, self.conform(value, type_, origin, context.enable, what) if type_ else value, origin, what
            )

        return Lazy(compute, origin)

    def constructor(self, variant: tree.Variant, use: tree.Syntax, context: Context) -> tuple[DataType, Constructor]:
        owner = self._ev.scopes.owner[variant]
        type_ = self.data_type(owner, use.span, context)
        return type_, type_.constructors[owner.variants.index(variant)]


def _structure(type_: Type) -> tuple[object, ...]:
    flat: list[object] = []
    waiting = [type_]
    while waiting:
        part = waiting.pop()
        flat.append(len(part.items) if isinstance(part, TupleOf) else part)
        waiting += part.items if isinstance(part, TupleOf) else ()
    return tuple(flat)
