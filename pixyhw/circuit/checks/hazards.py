"""Finds where `nil` can do harm: in state, in a condition, or between two streams that are out of step.

`check` warns of each hazard whose bit the control logic does not show to be always false, and `verify` asks a solver
about the same bits.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.checks.choking import choking_warnings
from pixyhw.circuit.checks.hazard_bits import Harm, HazardBits
from pixyhw.circuit.checks.held_wraps import held_wrap_warnings
from pixyhw.circuit.checks.never_starts import left_side_is_missed
from pixyhw.circuit.checks.nil_warnings import NilWording
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.passes.simplify_control import ControlLogic
from pixyhw.core.errors import Diagnostic, Span, not_allowed
from pixyhw.core.ir.flat_nodes import Fby, FlatNode, If
from pixyhw.core.ir.graph import Delay, Graph
from pixyhw.core.ir.order import components, is_cycle, postorder
from pixyhw.core.ir.program import Program
from pixyhw.core.limits import deep_recursion


class Hazard(NamedTuple):
    """Hazards that have one cause share their warning."""

    kind: Harm
    span: Span
    nodes: list[int]  # of all the calls that unroll this place
    warning: Diagnostic


def hazard_warnings(program: Program) -> list[Diagnostic]:
    of_nil = dict.fromkeys(hazard.warning for hazard in find_hazards(program, likely_only=True))
    others = [*left_side_is_missed(program), *choking_warnings(program), *held_wrap_warnings(program)]
    return [*of_nil, *not_allowed(others)]


def find_hazards(program: Program, likely_only: bool = False) -> list[Hazard]:
    with deep_recursion():
        lowering = Lowering(program)
        found = _harmed(lowering) if lowering.sometimes_nil else []
        if not found:
            return []
        wording = NilWording(program, really_nil(lowering))
    hazards: dict[tuple[Harm, Span, Diagnostic], list[int]] = {}
    for harm, index in found:
        if likely_only and wording.hangs_on_memory(harm, index):
            continue
        hazards.setdefault((harm, program.origin(index).span, wording.warning(harm, index)), []).append(index)
    return [
        Hazard(harm, span, nodes, warning) for (harm, span, warning), nodes in hazards.items() if not warning.is_allowed
    ]


def _harmed(lowering: Lowering) -> list[tuple[Harm, int]]:
    program, nodes, bits = lowering.program, lowering.program.nodes, HazardBits(lowering)
    used = lowering.sometimes_nil.intersection(postorder(program.results, program.args))
    fbys = [at for at in program.order if at in used and isinstance(nodes[at], Fby)]
    operators = [at for at in program.strict if at in used and lowering.sometimes_nil.issuperset(nodes[at].args)]
    choices = [at for at in program.order if at in used and _can_drop_a_stream(lowering, nodes[at])]
    # One side that is merely sparser than the other is in step with it.
    needed = {
        (Harm.OUT_OF_STEP, at): [bits.only(*nodes[at].args), bits.only(*nodes[at].args[::-1])] for at in operators
    }
    needed |= {(Harm.CONDITION, at): [] for at in choices} | {(Harm.STUCK, at): [] for at in fbys}
    for (harm, index), signs in needed.items():
        signs.append(bits.of(harm, index))
    roots = [bit for signs in needed.values() for bit in signs]
    roots += [flags[index] for flags in (lowering.presence_registers, lowering.started) for index in fbys]
    graph = simplify(lowering.build.finish(roots))
    simplified = dict(zip(roots, graph.outputs))
    possible = [key for key, signs in needed.items() if all(graph.constant(simplified[bit]) != 0 for bit in signs)]
    held = {index: simplified[lowering.presence_registers[index]] for index in fbys}
    trapping = _traps(graph, list(held.values()), [simplified[lowering.started[index]] for index in fbys])
    stuck = {index for harm, index in possible if harm is Harm.STUCK and held[index] in trapping}
    found, explained = [], set()
    for loop in components(sorted(stuck), program.args):
        if (members := sorted(stuck.intersection(loop))) and is_cycle(loop, program.args):
            explained.update(loop)
            found.append((Harm.STUCK, members[0]))
    return found + [(harm, index) for harm, index in possible if harm is not Harm.STUCK and index not in explained]


def _can_drop_a_stream(lowering: Lowering, node: FlatNode) -> bool:
    """An `if` between constants is just a function of its condition, and is rightly nil with it."""
    if not isinstance(node, If) or node.condition not in lowering.sometimes_nil:
        return False
    return any((values := lowering.program.ranges[branch]) and values.step for branch in (node.a, node.b))


def really_nil(lowering: Lowering) -> set[int]:
    """Those that the control logic does not show to be present."""
    suspects = sorted(lowering.sometimes_nil)
    graph = simplify(lowering.build.finish([lowering[index].present for index in suspects]))
    return {index for index, bit in zip(suspects, graph.outputs) if graph.constant(bit) != 1}


def _traps(graph: Graph, held: Sequence[int], started: Sequence[int]) -> set[int]:
    """The presence registers on a cycle that, once all of it is nil, has no way back."""
    found = components(held, graph.args)
    looping = {index for component in found if is_cycle(component, graph.args) for index in component}
    candidates = {index for index in held if isinstance(graph.nodes[index], Delay) and index in looping}
    guesses = {index: 1 for index in started if isinstance(graph.nodes[index], Delay)} | dict.fromkeys(candidates, 0)
    # A register that only follows a trap is not one. Guessing for one loop at a time would be quadratic, so such
    # followers are left in, and dropped later because their `fby` is on no cycle of the program.
    return candidates.intersection(ControlLogic(graph, guesses).steady)
