"""Chooses the streams that a waveform shows."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from pixyhw.core.errors import UsageError, suggestion
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.program import Call, Program
from pixyhw.core.ir.types import Scalar


class Probe(NamedTuple):
    """`output` is the stream's position among the outputs, if it is one: those come from the circuit itself."""

    path: str
    name: str
    call: Call | None
    type: Scalar
    node: int
    output: int | None = None


def all_probes(program: Program) -> list[Probe]:
    """The inputs, the other streams of the entry, the outputs, and then the streams inside calls."""
    outputs = [
        Probe(port.name, port.name, None, port.type, node, at)
        for at, (port, node) in enumerate(zip(program.outputs, program.results))
    ]
    taken = {probe.path: probe.node for probe in outputs}
    inner = [
        Probe(
            f"{one.path}#1" if one.path in taken else one.path,
            one.name,
            one.call if one.call.caller else None,
            program.types[one.node],
            one.node,
        )
        for one in program.streams
        if taken.get(one.path) != one.node
    ]
    inner.sort(key=lambda probe: not isinstance(program.nodes[probe.node], PortInput))
    return [*[probe for probe in inner if not probe.call], *outputs, *[probe for probe in inner if probe.call]]


def matching(probes: Sequence[Probe], patterns: Sequence[str]) -> list[Probe]:
    """In the order of the patterns, in which `*` stands for anything. A tuple's name stands for its components."""
    chosen: dict[Probe, None] = {}
    for pattern in patterns:
        plain = pattern.replace("[", "[[]")
        found = [probe for probe in probes if fnmatchcase(probe.path, plain) or probe.path.startswith(pattern + "[")]
        if not found:
            notes = [*suggestion(pattern, [probe.path for probe in probes]), "`pixyhw check` lists the streams"]
            raise UsageError(f"there is no stream `{pattern}`", notes=notes)
        chosen |= dict.fromkeys(found)
    return list(chosen)
