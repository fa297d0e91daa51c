"""The inputs that a file's tests give its entry operator, so that the check of a build can run those too."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, Diagnostic, PixyError
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.program import Call, Port, Program
from pixyhw.core.ir.types import shape_of
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse
from pixyhw.hardware.selfcheck.power_up import Trial
from pixyhw.running.simulate.run import PropertyFailed, Simulation
from pixyhw.running.testing.running import drawn_inputs
from pixyhw.running.traces.columns import Block, Columns, column
from pixyhw.running.traces.stimulus import from_blocks

_MOST_CALLS, _MOST_STEPS = 8, 1 << 18


def trials_from_tests(design: Compilation, report: Callable[[Diagnostic], None]) -> list[Trial]:
    if not design.program.inputs or "test" not in design.source.text:
        return []
    trials: list[Trial] = []
    for name in [one.name for one in parse(design.source) if isinstance(one, tree.Test)]:
        try:
            trials += _of_test(design, name) if len(trials) < _MOST_CALLS else ()
        except PixyError as error:
            message = f"the check of the build cannot run the test `{name}`: {error.diagnostic.message}"
            report(Code.INFO.note(message))
    return trials[:_MOST_CALLS]


def _of_test(design: Compilation, name: str) -> Iterator[Trial]:
    test = Compilation(design.source, design.path, design.options._replace(test=name, top=None, unroll=1, latency=None))
    program, ports = test.program, design.program.inputs
    for call in program.calls.values():
        if call.operator != (design.options.top or "main") or not (nodes := _arguments(design, program, call)):
            continue
        inputs, steps = drawn_inputs(test, seed=0)
        simulation, blocks = Simulation(test, inputs.stimulus(), "jit", list(nodes.values()), direct=True), []
        with suppress(PropertyFailed):  # which `pixyhw test` reports
            for piece in simulation.slices(min(steps, _MOST_STEPS), lambda warning: None):
                seen = dict(zip(nodes, piece.probes.streams))
                streams = [_as_input(port, seen.get(port), piece.probes.length) for port in ports]
                blocks.append(Block(0, piece.probes.length, streams))
        yield Trial(f"test {name}", from_blocks(ports, iter(blocks)))


def _arguments(design: Compilation, test: Program, call: Call) -> dict[Port, int]:
    """The node that a call in a test gives for each of the design's inputs, if it reads that parameter."""
    own = design.program
    given = {(stream.span.start, stream.name): stream.node for stream in test.streams if stream.call is call}
    found = {}
    for stream in own.streams:
        node, parameter = own.nodes[stream.node], (stream.span.start, stream.name)
        if isinstance(node, PortInput) and stream.span == own.origin(stream.node).span and parameter in given:
            found[own.inputs[node.port]] = given[parameter]
    return found


def _as_input(port: Port, seen: Columns | None, length: int) -> Columns:
    """A port that cannot be nil takes 0 where the test gives it nothing."""
    shape = shape_of(port.type)
    if seen is None:
        return Signal(column([0] * length, shape), np.ones(length, np.int64))
    data = [shape.wrap(value) if is_present else 0 for value, is_present in zip(seen.data.tolist(), seen.present)]
    return Signal(column(data, shape), seen.present.astype(np.int64) | (not port.optional))
