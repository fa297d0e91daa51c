"""An elaborated module's cells, once it is clear that they make a circuit on one clock."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from pixyhw.core.errors import Span
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.frontend.imported.cells import MEMORY, REGISTER, Cell, Net
from pixyhw.frontend.imported.elaboration import Elaborated
from pixyhw.frontend.imported.findings import refusal
from pixyhw.frontend.imported.powers import POWER, as_products
from pixyhw.frontend.imported.reset_masks import with_masks_moved
from pixyhw.frontend.syntax import tree

_BITWISE = ("$and", "$or", "$xor", "$xnor", "$not", "$mux")


class Circuit:
    def __init__(self, module: tree.VerilogModule, elaborated: Elaborated, known: Sequence[str]) -> None:
        """`known` are the kinds of cell that can be translated."""
        self.module = module
        self.ports: Mapping[str, Any] = elaborated.module["ports"]
        self.wires: Mapping[str, Any] = elaborated.module["netnames"]
        for latch in elaborated.latches:
            label = "this does not set it on every path; if that is a slip, give it a default"
            raise refusal(module, "a latch", (self._span(latch), label))
        self.cells = [
            Cell(cell["type"], name, self._span(cell), cell["connections"], cell["parameters"])
            for name, cell in elaborated.module["cells"].items()
        ]
        new_nets = count(-1, -1)  # Yosys's own are positive
        self._expand_powers(new_nets)
        for cell in self.cells:
            if cell.kind not in known:
                raise refusal(module, _described(cell.kind), (cell.span, ""))
        self.falling_edge: Span | None = None
        self.clock = self._clock()
        self._split_false_loops()
        self._move_masks(new_nets)

    def _move_masks(self, new_nets: Iterator[int]) -> None:
        outputs = {name: port for name, port in self.ports.items() if port["direction"] == "output"}
        shown = [net for port in outputs.values() for net in port["bits"]]
        self.cells, moved = with_masks_moved(self.cells, shown, new_nets)
        now = dict(zip(shown, moved))
        outputs = {name: {**port, "bits": [now[net] for net in port["bits"]]} for name, port in outputs.items()}
        self.ports = {**self.ports, **outputs}

    def _expand_powers(self, new_nets: Iterator[int]) -> None:
        self.cells = [
            part for cell in self.cells for part in (as_products(cell, new_nets) if cell.kind == POWER else [cell])
        ]

    def _span(self, part: Mapping[str, Any]) -> Span:
        span: Span | None = self.module.design.span(part["attributes"].get("src", ""))
        return span or self.module.span

    def span_of_wire(self, name: str) -> Span:
        return self._span(self.wires[name]) if name in self.wires else self.module.span

    def read_nets(self) -> set[Net]:
        """Those that are read as data."""
        shown = {net for port in self.ports.values() if port["direction"] == "output" for net in port["bits"]}
        outputs_and_clocks = ("Y", "Q", "RD_DATA", "CLK", "WR_CLK", "RD_CLK")
        return shown | {
            net
            for cell in self.cells
            for port, nets in cell.wires.items()
            if port not in outputs_and_clocks
            for net in nets
        }

    def _clock(self) -> str | None:
        edges: dict[tuple[Net, int], Span] = {}
        for cell in self.cells:
            if cell.kind == REGISTER:
                edges.setdefault((cell.wires["CLK"][0], cell.number("CLK_POLARITY")), cell.span)
            elif cell.kind == MEMORY and cell.wires["WR_CLK"]:
                if not cell.number("WR_CLK_ENABLE"):
                    raise refusal(self.module, "a memory that is written with no clock", (cell.span, ""))
                edges.setdefault((cell.wires["WR_CLK"][0], cell.number("WR_CLK_POLARITY")), cell.span)
        if not edges:
            return None
        inputs = {
            port["bits"][0]: name
            for name, port in self.ports.items()
            if port["direction"] == "input" and len(port["bits"]) == 1
        }
        labels = [
            (
                span,
                f"on the {'rising' if rises else 'falling'} edge of "
                + (f"`{inputs[net]}`" if net in inputs else "a wire"),
            )
            for (net, rises), span in edges.items()
        ]
        (net, *others) = dict.fromkeys(net for net, _ in edges)
        if others:
            raise refusal(self.module, "several clocks", *labels[:4])
        if len(edges) > 1:
            raise refusal(self.module, "registers on both edges of its clock", *labels)
        if net not in inputs:
            raise refusal(self.module, "a clock that is not one of its inputs", *labels)
        if net in self.read_nets():
            users = [cell.span for cell in self.cells if net in cell.same_step_inputs] or [
                self.span_of_wire(inputs[net])
            ]
            raise refusal(self.module, f"logic or an output that reads its clock, `{inputs[net]}`", (users[0], ""))
        self.falling_edge = edges.get((net, 0))
        return inputs[net]

    def _loops(self) -> list[list[int]]:
        drivers = {net: at for at, cell in enumerate(self.cells) for net in cell.result}
        sources = [[drivers[net] for net in cell.same_step_inputs if net in drivers] for cell in self.cells]
        for at, cell in enumerate(self.cells):
            if cell.kind == MEMORY:  # one read port's address may come from another, and each becomes a `ram`
                sources[at] = []
        found = components(range(len(self.cells)), sources.__getitem__)
        return [list(members) for members in found if is_cycle(members, sources.__getitem__)]

    def _split_false_loops(self) -> None:
        """A word may depend on itself though no bit does, as in `carry[8:1] = g | p & carry[7:0]`."""
        looping = {at for members in self._loops() for at in members}
        if looping:
            self.cells = [
                part
                for at, cell in enumerate(self.cells)
                for part in (_bit_by_bit(cell) if at in looping and cell.kind in _BITWISE else [cell])
            ]
            for members in self._loops():
                raise refusal(
                    self.module, "a loop with no register on it", *[(self.cells[at].span, "") for at in members[:3]]
                )


def _bit_by_bit(cell: Cell) -> Iterator[Cell]:
    def bit(port: str, place: int) -> Net:
        nets = cell.wires[port]
        if place < len(nets):
            return nets[place]
        return nets[-1] if port == "S" or cell.number(f"{port}_SIGNED") else "0"

    for place in range(len(cell.result)):
        yield cell._replace(wires={port: [bit(port, place)] for port in cell.wires}, parameters={})


def _described(kind: str) -> str:
    if kind == "$tribuf":
        return "a wire that is driven with `z`"
    if kind.startswith("$") and not kind.startswith("$paramod"):
        return f"an operation that pixyhw does not know, Yosys's `{kind}`"
    return f"a cell `{kind}`, and none of the files says what that does"
