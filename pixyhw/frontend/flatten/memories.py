"""`ram`, with its first contents and its mask, and the constants that are read from files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code, count
from pixyhw.core.ir.flat_nodes import FlatRam
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import Bundle
from pixyhw.core.ir.types import BOOL, Scalar, shape_of
from pixyhw.frontend.flatten import tuples
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.facts import Checks
from pixyhw.frontend.flatten.graph.draft import Draft
from pixyhw.frontend.flatten.values import Lazy, Value
from pixyhw.frontend.syntax import tree


def file_contents(
    ev: Evaluator, files: DataFiles, operator: str, arguments: Sequence[tree.Expr], context: Context
) -> Value:
    name, *per_word = arguments
    origin, what = context.origin(name), "the name of a file"
    text = ev.emit.constants.text(ev.values.bundle(ev.constant(name, context, what), origin))
    if not text or 0 in text:
        raise Code.MISMATCH.at(
            name.span, f"`{operator}` needs {what}", "", f'write it as text: `{operator}("font.bin")`'
        )
    words = files.read(text.decode("utf-8", "replace"), name.span, is_hex=operator == "read_hex")
    if per_word:
        size = ev.integer(per_word[0], context, "the bytes in a word", 1, limits.WIDTH // 8)
        words = [int.from_bytes(words[at : at + size], "little") for at in range(0, len(words), size)]
    ev.values.budget.steps += len(words) // 8
    nodes = {word: ev.emit.constant(word) for word in set(words)}
    return [nodes[word] for word in words]


def check_memory_sizes(draft: Draft, types: Mapping[int, Scalar]) -> None:
    """The parts of one `ram` count together. They have its place in the source, and its read address."""
    widths: dict[tuple[Origin, int, int], int] = {}
    for index, type_ in types.items():
        if isinstance(node := draft.nodes[index], FlatRam) and (origin := draft.origins[index]):
            key = origin, node.read, node.depth
            widths[key] = widths.get(key, 0) + shape_of(type_).width
    total = 0
    for (origin, _, depth), width in widths.items():
        if depth * width > limits.MEMORY_BITS:
            message = f"this `ram` holds more than the limit of {limits.MEMORY_BITS:,} bits"
            raise Code.LIMIT.at(origin.span, message, f"{depth:,} cells of {width:,} bits")
        total += depth * width
        if total > limits.ALL_MEMORY_BITS:
            message = f"the program's memories hold more than the limit of {limits.ALL_MEMORY_BITS:,} bits"
            raise Code.LIMIT.at(origin.span, message, "the limit is reached here", "use fewer of them, or smaller ones")


class Ram:
    """Each single part of the data gets a memory of its own."""

    def __init__(self, ev: Evaluator, checks: Checks, expr: tree.Call, context: Context) -> None:
        size, write_at, written, read_at, self._initial, self._mask = ev.scopes.arguments(expr)
        assert size and write_at and written and read_at
        self._ev, self._emit, self._expr, self._context, self._written = ev, ev.emit, expr, context, written
        self._checks = checks
        self._depth = ev.integer(size, context, "the depth of a `ram`", 1, limits.MEMORY_DEPTH)
        self._origin = origin = Origin(expr.callee.span, context.stream)
        self._data = ev.lazy(written, context)
        self._read = Lazy(lambda: self._address(read_at), origin)
        self._write = Lazy(lambda: self._write_address(write_at), origin)
        self._columns: dict[int, Sequence[int]] = {}  # the first contents of a part, by the node that marks its place

    def value(self) -> Value:
        rows = self._rows(self._initial) if self._initial else []
        operands = [self._data, self._marked(rows)] if rows else [self._data]
        if self._mask is None:
            return self._parts(operands, None)
        return self._masked(operands, self._ev.lazy(self._mask, self._context))

    def _address(self, where: tree.Expr) -> int:
        context = self._context
        node = self._emit.whole(self._ev.node(where, context), where.span, "an address")
        tuples.in_range(self._emit, self._checks, node, self._depth, context.origin(where), context.enable)
        return node

    def _write_address(self, where: tree.Expr) -> int:
        """Nil unless all of the data is present, so that a tuple is written whole or not at all."""
        node, bundle = self._address(where), self._ev.values.bundle(self._data, self._origin)
        if isinstance(bundle, int):
            return node
        return self._only_where(self._ev.emit.all_present(bundle, self._origin, self._context.enable), node)

    def _only_where(self, condition: int, address: int) -> int:
        return self._emit.choice(condition, address, self._emit.nil(self._origin), self._origin, self._context.enable)

    def _rows(self, initial: tree.Expr) -> list[Bundle]:
        ev, origin = self._ev, self._context.origin(initial)
        value = ev.constant(initial, self._context, "the first contents of a `ram`")
        rows = tuples.items(ev.values.force(value), initial.span, "`initial`", "one cell alone is written `(5,)`")
        if len(rows) > self._depth:
            advice = f"make the `ram` deeper, or take a part, as in `t[0:{self._depth}]`"
            message = f"this `ram` has {count(self._depth, 'cell')}"
            raise Code.MISMATCH.at(initial.span, message, f"this has {count(len(rows), 'value')}", advice)
        return [row if isinstance(row, int) else ev.values.bundle(row, origin) for row in rows]

    def _marked(self, rows: Sequence[Bundle]) -> Value:
        """A value with the shape of one cell, whose nodes are keys of `_columns`."""
        assert self._initial
        if len({len(row) if isinstance(row, list) else None for row in rows}) > 1:
            advice = "give every cell the same parts as the data that is written"
            raise Code.MISMATCH.at(self._initial.span, "the first contents are not all of one shape", "", advice)
        if isinstance(rows[0], list):
            return [self._marked(column) for column in zip(*rows)]
        mark = self._emit.nil(self._origin)
        self._columns[mark] = [row for row in rows if isinstance(row, int)]
        return mark

    def _masked(self, operands: Sequence[Value], mask: Value) -> Value:
        """One boolean stands for all that is inside its part."""
        values, shaped = self._ev.values, self._ev.values.force(mask)
        if not isinstance(shaped, list):
            return self._parts(operands, mask)
        assert self._mask
        data = values.force(operands[0])
        if isinstance(data, int) or (isinstance(data, list) and len(data) != len(shaped)):
            found = count(len(data), "part") if isinstance(data, list) else "a single value"
            labels = [(self._mask.span, f"this has {len(shaped)}"), (self._written.span, f"this has {found}")]
            raise Code.MISMATCH.error(
                "a mask has one boolean for each part of the data", labels, ["make them equally long"]
            )
        rows = [values.components(operand, len(shaped), self._context.origin(self._mask)) for operand in operands]

        def part(at: int) -> Lazy:
            return Lazy(lambda: self._masked([row[at] for row in rows], shaped[at]), self._origin)

        return [part(at) for at in range(len(shaped))]

    def _parts(self, operands: Sequence[Value], mask: Value | None) -> Value:
        return self._ev.values.each(operands, self._origin, lambda parts: self._memory(parts, mask), keeps_nil=False)

    def _memory(self, parts: Sequence[Value], mask: Value | None) -> int:
        values, emit, origin, enable = self._ev.values, self._emit, self._origin, self._context.enable
        source = values.node(self._read, origin)
        index = emit.add(FlatRam(source, emit.draft.hole, emit.draft.hole, enable, self._depth), origin, enable, None)
        contents = self._contents(index, parts[1]) if parts[1:] else ()

        def connect() -> None:
            where, stored = values.node(self._write, origin), values.node(parts[0], origin, self._written.span)
            if mask is not None and self._mask:
                condition = values.node(mask, origin, self._mask.span)
                emit.kinds.require(condition, BOOL, self._mask.span, "a mask")
                where = self._only_where(condition, where)
            what = "what a `ram` is given and what is read from it"
            emit.kinds.unify(stored, index, self._written.span, self._expr.span, what)
            emit.complete(index, FlatRam(source, where, stored, enable, self._depth, contents))

        values.jobs[index] = connect
        return index

    def _contents(self, index: int, mark: Value) -> tuple[int, ...]:
        assert self._initial
        emit, span = self._emit, self._initial.span
        column = self._columns[self._ev.values.node(mark, self._origin, span)]
        raw, fraction = tuples.table_entries(emit, column, span, "the first contents of a `ram`")
        emit.kinds.unify(column[0], index, span, self._expr.span, "what a `ram` starts with and what is read from it")
        emit.kinds.expect(fraction)
        if emit.scaling:
            emit.scaling.of_contents[index] = fraction
        return raw
