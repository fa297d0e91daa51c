"""Finds an input and an output that look like a handshake, which a latency breaks.

The other side takes an output to speak of the cycle in which it sees it, while the program means that of the inputs of
the same step. Names that match, as `s_valid` and `s_ready` do, are evidence enough. One telling name will do if the
program ignores the input while the output says "not now", and none is needed if the two also guard some data.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from pixyhw.circuit.checks.gating import Gating
from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.graph import Graph, Input
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Port, Program
from pixyhw.core.ir.types import BOOL


class Role(Enum):
    OFFERS = auto()
    COMMANDS = auto()
    ACCEPTS = auto()
    REFUSES = auto()
    RESTS = auto()


_WORDS = {
    Role.OFFERS: "valid vld val req request stb strobe",
    Role.COMMANDS: "start go push pop put get write read wr rd we wen ren wren rden winc rinc enq deq send",
    Role.ACCEPTS: "ready rdy ack acknowledge gnt grant accept",
    Role.REFUSES: "stall wait waitrequest backpressure busy full empty",
    Role.RESTS: "done idle free",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_ANSWERS = (Role.ACCEPTS, Role.REFUSES)
_WITH_CHANNEL = re.compile(r"(t|aw|ar|w|r|b|p|h)(valid|ready|full|empty)")  # as AXI and APB spell them
_FILLERS = {"i", "o", "in", "out", "n"}
_LEVELS = {"full", "empty"}


class _Name(NamedTuple):
    """`m_axis_tready` has the word `ready`, and the stem `m axis t`."""

    word: str
    role: Role | None
    stem: frozenset[str]
    is_inverted: bool


class _Flag(NamedTuple):
    """A boolean port, a number of one bit with a telling name, or the presence of any port."""

    port: Port
    node: int
    is_presence: bool
    name: _Name


class Handshake(NamedTuple):
    """The ports are spelt as in the module."""

    input: str
    output: str
    input_span: Span
    output_span: Span | None


def _parsed(name: str) -> _Name:
    words: list[str] = []
    for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name):
        words += joined.groups() if (joined := _WITH_CHANNEL.fullmatch(word.lower())) else [word.lower()]
    telling = [word for word in words if word in _ROLES]
    word = telling[-1] if telling else ""
    return _Name(word, _ROLES.get(word), frozenset(words) - _FILLERS - {word}, "n" in words or "not" in words)


def _flags(port: Port, data: int | None, present: int | None) -> Iterator[_Flag]:
    name = _parsed(port.name)
    if data is not None and (port.type is BOOL or (port.width == 1 and name.role)):
        yield _Flag(port, data, False, name)
    if present is not None:
        yield _Flag(port, present, True, _Name("valid", Role.OFFERS, (name.stem | {name.word}) - {"", "data"}, False))


def find_handshakes(program: Program, graph: Graph) -> list[Handshake]:
    """`graph` is the program's, before any hardware is chosen. Each port is in one handshake at most."""
    slots = {node.slot: index for index, node in enumerate(graph.nodes) if isinstance(node, Input)}
    inputs = [
        flag
        for at, port in enumerate(program.inputs)
        for flag in _flags(port, slots.get(Slot(at)), slots.get(Slot(at, is_presence=True)))
    ]
    outputs = [
        flag
        for port, stream in zip(program.outputs, graph.output_streams)
        for flag in _flags(port, *stream)
        if graph.constant(flag.node) is None
    ]
    if not inputs or not outputs:
        return []
    data = [slots[Slot(at)] for at, port in enumerate(program.inputs) if port.width > 1 and Slot(at) in slots]
    evidence = _Evidence(graph, data, any(port.width > 1 for port in program.outputs))
    outputs.sort(key=lambda flag: flag.is_presence)
    found, paired = [], set[Port]()
    for test in (evidence.names_match, evidence.acts_as_one):
        for given in inputs:
            for shown in outputs:
                if paired.isdisjoint((given.port, shown.port)) and test(given, shown):
                    paired.update((given.port, shown.port))
                    found.append(_placed(program, given, shown))
    return found


class _Evidence:
    def __init__(self, graph: Graph, data_inputs: list[int], has_data_outputs: bool) -> None:
        self._graph, self._gating = graph, Gating(graph)
        self._data_inputs, self._has_data_outputs = data_inputs, has_data_outputs
        self._given = cache(lambda node, value: self._gating.following({node: value}))
        self._guards_data = cache(self._data_is_ignored_without)

    def names_match(self, given: _Flag, shown: _Flag) -> bool:
        ours, theirs = shown.name, given.name
        if ours.word in _LEVELS:
            return theirs.role is Role.COMMANDS and not given.is_presence
        if ours.word == "waitrequest":
            return theirs.role is Role.COMMANDS
        if ours.stem != theirs.stem or "busy" in (ours.word, theirs.word):
            return False
        if ours.role is Role.OFFERS:
            # A bare `ready` may well say that the inputs are, so a stream's presence must be named as it is.
            return theirs.role in _ANSWERS and (not shown.is_presence or bool(theirs.stem))
        return theirs.role is Role.OFFERS and ours.role in _ANSWERS and not self._echoes(given, shown)

    def _echoes(self, given: _Flag, shown: _Flag) -> bool:
        """Whether the output only follows the input, as the `ready` of a result does at the end of a pipeline."""
        cone = postorder([shown.node], self._graph.args)
        inputs = [index for index in cone if isinstance(self._graph.nodes[index], Input)]
        has_state = not self._graph.loops().keys().isdisjoint(cone)
        return shown.name.word in ("ready", "rdy") and inputs == [given.node] and not has_state

    def acts_as_one(self, given: _Flag, shown: _Flag) -> bool:
        return shown.node != given.node and any(
            self._is_telling(given, shown, level)
            for level in (0, 1)
            if not self._gating.matters(given.node, self._given(shown.node, level))
        )

    def _is_telling(self, given: _Flag, shown: _Flag, level: int) -> bool:
        """Of an input that is ignored while the output is at this level."""
        role = given.name.role
        if shown.is_presence:  # a stream that is merely read, as by a queue's `pop`, may come late
            return role in _ANSWERS and not level
        if role is Role.OFFERS or role in _ANSWERS or _says_not_now(shown.name, level):
            return True
        return self._guards_data(given.node) or self._waits_for(given, shown, level)

    def _data_is_ignored_without(self, flag: int) -> bool:
        return any(not self._gating.matters(data, self._given(flag, 0)) for data in self._data_inputs)

    def _waits_for(self, given: _Flag, shown: _Flag, level: int) -> bool:
        """Whether the output is held high, beside some data, until the input comes."""
        if level or not self._has_data_outputs:
            return False
        return self._gating.stays_high(shown.node, self._gating.following({shown.node: 1, given.node: 0}))


def _says_not_now(name: _Name, level: int) -> bool:
    is_high = bool(level) != name.is_inverted
    return name.role is Role.REFUSES if is_high else name.role in (Role.ACCEPTS, Role.OFFERS, Role.RESTS)


def _placed(program: Program, given: _Flag, shown: _Flag) -> Handshake:
    def spelt(flag: _Flag) -> str:
        return f"{flag.port.name}_valid" if flag.is_presence else flag.port.name

    port = PortInput(program.inputs.index(given.port))
    result = program.results[program.outputs.index(shown.port)]
    spans = [one.span for one in program.streams if one.path == shown.port.name]
    spans += [origin.span] if (origin := program.origins[result]) and not origin.span.source.is_library else []
    declared = program.origin(program.nodes.index(port)).span
    return Handshake(spelt(given), spelt(shown), declared, spans[0] if spans else None)
