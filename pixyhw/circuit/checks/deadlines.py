"""Warns where an operator needs an answer from outside sooner than the pins can give it."""

from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Code, Diagnostic, count
from pixyhw.core.ir.flat_nodes import Fby, PortInput
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.node import Signal, Slot, unpaired
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.core.ir.program import Deadline, Program


def missed_deadlines(program: Program, options: Options, latency: int) -> list[Diagnostic]:
    if not program.deadlines or options.board is None:
        return []
    warnings, from_pins = {}, _steps_from_pins(program)
    for deadline in program.deadlines:
        if deadline.node in from_pins:
            allowed = deadline.steps - from_pins[deadline.node]
            if options.pin_delay(latency) > allowed and _reaches_an_output(program, deadline.node):
                warnings[deadline.span, deadline.call.span] = _warning(deadline, allowed, options, latency)
    return list(warnings.values())


def _steps_from_pins(program: Program) -> dict[int, int]:
    """How old an input is, at least, in each node that is made of inputs. What passes a loop is the program's own."""
    found: dict[int, int] = {}
    for component in components([deadline.node for deadline in program.deadlines], program.args):
        index, node = component[0], program.nodes[component[0]]
        if isinstance(node, PortInput):
            found[index] = 0
        elif not is_cycle(component, program.args):
            ways = [(node.rest, 1)] if isinstance(node, Fby) else zip(node.args, node.shifts)
            if ages := [found[arg] + shift for arg, shift in ways if arg in found]:
                found[index] = min(ages)
    return found


def _reaches_an_output(program: Program, node: int) -> bool:
    """Whether its value does, and not just its presence."""
    lowering, stand_in = Lowering(program), Slot(len(program.inputs))
    lowering.give(node, Signal(lowering.build.input(stand_in, whole(lowering.shape(node))), lowering.build.true))
    return Input(stand_in) in lowering.build.finish(unpaired(lowering.results())).nodes


def _warning(deadline: Deadline, allowed: int, options: Options, latency: int) -> Diagnostic:
    call, delay = deadline.call.in_user_code, options.pin_delay(latency)
    who = f"`{call.operator}`" if call.span else "this"
    message = f"{who} needs its answer within {count(max(0, allowed), 'step')}, but through the pins it takes {delay}"
    cause = f"the pins' flip-flops take {count(options.pin_delay(0), 'step')}"
    notes = [cause + (f", and the program's latency of {latency} the rest" if latency else "")]
    if deadline.span.source.is_library:
        notes.append("on the board it would read too early; pass it `delay = PIN_DELAY`, or slow the bus")
    else:
        notes.append("on the board it would read too early; read `PIN_DELAY` steps later, or slow the bus")
    if fitting := [shorter for shorter in range(latency) if options.pin_delay(shorter) <= allowed]:
        notes.append(f"or ask for `--latency {fitting[-1]}`")
    labels = [(call.span, "")] if call.span else []
    if not (labels and deadline.span.source.is_library):
        labels.append((deadline.span, "the answer is read here"))
    return Code.PIN_DELAY.warning(message, labels, notes)
