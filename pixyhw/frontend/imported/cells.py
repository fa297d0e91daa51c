"""One of Yosys's cells, and the nets that it joins."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.core.errors import Span

Net = int | str  # a number of Yosys's, or a constant digit
REGISTER, MEMORY = "$dff", "$mem_v2"


class Cell(NamedTuple):
    kind: str
    name: str
    span: Span
    wires: Mapping[str, Sequence[Net]]
    parameters: Mapping[str, str]

    def number(self, parameter: str) -> int:
        return int(re.sub("[xz]", "0", self.parameters.get(parameter, "0")) or "0", 2)

    @property
    def result(self) -> Sequence[Net]:
        return self.wires[{REGISTER: "Q", MEMORY: "RD_DATA"}.get(self.kind, "Y")]

    @property
    def same_step_inputs(self) -> list[Net]:
        ports = {REGISTER: [], MEMORY: ["RD_ADDR"]}.get(self.kind, [port for port in self.wires if port != "Y"])
        return [net for port in ports for net in self.wires[port]]
