"""Makes a node of an elaborated module: a stream for each cell, and a `ram` for each port that reads a memory."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.frontend.imported.cells import MEMORY, REGISTER, Cell, Net
from pixyhw.frontend.imported.circuit import Circuit
from pixyhw.frontend.imported.elaboration import ParameterValue, elaborate
from pixyhw.frontend.imported.expressions import Writer
from pixyhw.frontend.imported.findings import Finding, as_warnings
from pixyhw.frontend.imported.operations import KINDS, Operation
from pixyhw.frontend.imported.review import review
from pixyhw.frontend.imported.signals import Signals, Stream
from pixyhw.frontend.syntax import tree

_BUILT_IN = ("ram", "merge")  # which the translation calls, so no wire may hide them


class Translated(NamedTuple):
    node: tree.Operator
    clock: str | None
    inputs: Mapping[str, int]  # the widths of the node's parameters, by their names in Verilog
    outputs: Mapping[str, int]
    unread: Collection[str]
    warnings: Sequence[Diagnostic] = ()


def translated(module: tree.VerilogModule, parameters: Mapping[str, ParameterValue], may_run: bool) -> Translated:
    elaborated = elaborate(module, parameters, may_run)
    findings = review(module, elaborated)
    circuit = Circuit(module, elaborated, (*KINDS, REGISTER, MEMORY))
    if circuit.falling_edge:
        findings.append(Finding("falling-edge", circuit.falling_edge))
    return _Translation(circuit).result()._replace(warnings=as_warnings(module.name, findings))


class _Translation:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._signals, self._taken = circuit, Signals(), set(_BUILT_IN)
        self._names: dict[tuple[Net, ...], str] = {}
        self._starts_high: set[Net] = set()
        # The wire that is nearest the top, and then the shortest, names its stream.
        for name in sorted(circuit.wires, key=lambda name: (name.count("."), len(name), name)):
            wire = circuit.wires[name]
            if not wire["hide_name"]:
                self._names.setdefault(tuple(wire["bits"]), name)
            first = wire["attributes"].get("init", "")[::-1]
            self._starts_high.update(net for net, digit in zip(wire["bits"], first) if digit == "1")
        self._waiting: list[tuple[Stream, Span, bool, Callable[[], tree.Expr]]] = []

    def result(self) -> Translated:
        circuit, module = self._circuit, self._circuit.module
        inputs, outputs = self._widths("input"), self._widths("output")
        parameters = [self._parameter(name) for name in inputs]
        for cell in circuit.cells:
            if cell.kind == MEMORY:
                self._memory(cell)
            elif cell.kind == REGISTER:
                self._define(cell.result, cell.span, partial(self._register, cell), is_typed=True)
            else:
                self._define(cell.result, cell.span, Operation(cell, self._signals).value)
        streams = [
            tree.Stream(span, name=stream.name, type=Writer(span).type(stream.width) if is_typed else None, body=body())
            for stream, span, is_typed, body in self._waiting
        ]
        if not outputs:
            raise Code.VERILOG.at(module.span, f"`{module.name}` has no outputs, so it would build nothing")
        results = [self._output(name) for name in outputs]
        result = results[0] if len(results) == 1 else Writer(module.span).tuple_of(results)
        body = tree.Where(module.span, body=result, declarations=streams)
        node = tree.Operator(module.span, name=module.name, is_node=True, parameters=parameters, type=None, body=body)
        read = circuit.read_nets()
        unread = {name for name in inputs if read.isdisjoint(circuit.ports[name]["bits"])}
        return Translated(node, circuit.clock, inputs, outputs, unread)

    def _widths(self, direction: str) -> dict[str, int]:
        ports, clock = self._circuit.ports.items(), self._circuit.clock
        return {name: len(port["bits"]) for name, port in ports if port["direction"] == direction and name != clock}

    def _claim(self, name: str) -> str:
        while name in self._taken:
            name += "'"
        self._taken.add(name)
        return name

    def _define(self, nets: Sequence[Net], span: Span, body: Callable[[], tree.Expr], is_typed: bool = False) -> None:
        """Its body is written once every net has its stream."""
        stream = Stream(self._claim(self._names.get(tuple(nets)) or f"{tree.UNNAMED}{len(self._waiting)}"), len(nets))
        self._signals.add(stream, nets)
        self._waiting.append((stream, span, is_typed and len(nets) > 1, body))

    def _parameter(self, name: str) -> tree.Parameter:
        port, write = self._circuit.ports[name], Writer(self._circuit.span_of_wire(name))
        stream = Stream(self._claim(name), len(port["bits"]), bool(port.get("signed")))
        self._signals.add(stream, port["bits"])
        type_ = write.boolean() if stream.width == 1 else write.type(stream.width, stream.is_signed)
        return tree.Parameter(write.span, name=stream.name, type=type_, constant=False, optional=False, default=None)

    def _value(self, write: Writer, nets: Sequence[Net]) -> tree.Expr:
        return self._signals.bit(write, nets[0]) if len(nets) == 1 else self._signals.number(write, nets)

    def _output(self, name: str) -> tree.Expr:
        port, write = self._circuit.ports[name], Writer(self._circuit.span_of_wire(name))
        value, width = self._value(write, port["bits"]), len(port["bits"])
        return value if width == 1 else write.cast(value, width, bool(port.get("signed")))

    def _register(self, cell: Cell) -> tree.Expr:
        first = sum(1 << place for place, net in enumerate(cell.result) if net in self._starts_high)
        write = Writer(cell.span)
        return write.followed_by(bool(first) if len(cell.result) == 1 else first, self._value(write, cell.wires["D"]))

    def _memory(self, cell: Cell) -> None:
        """The bits that share a write enable share a `ram`."""
        width, depth, address_bits = (cell.number(name) for name in ("WIDTH", "SIZE", "ABITS"))
        if depth > limits.MEMORY_DEPTH:
            raise Code.LIMIT.at(cell.span, f"this memory has more than the limit of {limits.MEMORY_DEPTH:,} cells")
        enables = cell.wires["WR_EN"] or ["0"] * width
        for port in range(cell.number("RD_PORTS")):
            address = cell.wires["RD_ADDR"][port * address_bits :][:address_bits]
            for enable, group in groupby(range(width), key=enables.__getitem__):
                places = list(group)
                nets = [cell.result[port * width + place] for place in places]
                self._define(nets, cell.span, partial(self._lane, cell, address, enable, places), is_typed=True)

    def _lane(self, cell: Cell, read_at: Sequence[Net], enable: Net, places: Sequence[int]) -> tree.Expr:
        """A cell that is not there reads as 0."""
        write, signals, width = Writer(cell.span), self._signals, cell.number("WIDTH")
        digits = cell.parameters["INIT"][::-1].replace("x", "0").ljust(width * cell.number("SIZE"), "0")
        words = [int(digits[start : start + len(places)][::-1], 2) for start in range(places[0], len(digits), width)]
        offset = cell.number("OFFSET")

        def address(nets: Sequence[Net]) -> tree.Expr:
            number = signals.number(write, nets)
            return write.cast(write.binary(number, "-", offset), len(nets)) if offset else number

        if enable == "0":
            found = write.part(write.tuple_of(words), address(read_at))
        else:
            write_at = write.choice(signals.bit(write, enable), address(cell.wires["WR_ADDR"]), tree.Nil(cell.span))
            data = signals.number(write, [cell.wires["WR_DATA"][place] for place in places])
            contents = [write.tuple_of(words)] if any(words) else []
            found = write.call("ram", len(words), write_at, data, address(read_at), *contents)
        found = write.call("merge", found, 0)
        return write.part(found, 0) if len(places) == 1 else found
