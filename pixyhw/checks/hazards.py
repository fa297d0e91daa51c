"""Finds where `nil` can do harm that the program has not guarded against.

Each hazard becomes a bit that is true when it happens. `check` warns of those that the control logic does not show
to be always false, and `verify` asks a solver about the same bits.
"""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from pixyhw.errors import Diagnostic, Label, Span
from pixyhw.ir.flat_nodes import (
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatRam,
    If,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    PortInput,
    Present,
    Select,
    When,
)
from pixyhw.ir.graph import Delay, Graph
from pixyhw.ir.node import Ahead, Const, Stage
from pixyhw.ir.operators import Or, Pure, Xor
from pixyhw.ir.order import components, is_cycle, postorder
from pixyhw.ir.program import ALWAYS, Call, Program
from pixyhw.limits import deep_recursion
from pixyhw.lower.lowering import Lowering
from pixyhw.passes.optimise import simplify
from pixyhw.passes.simplify_control import ControlLogic

ONE_SIDED, STUCK = "nil operand", "nil in a loop"


class Hazard(NamedTuple):
    kind: str
    span: Span
    nodes: Sequence[int]  # the operators, or the `fby`s, at this place
    warning: Diagnostic


def hazard_warnings(program: Program) -> list[Diagnostic]:
    return [hazard.warning for hazard in find_hazards(program)]


def find_hazards(program: Program) -> list[Hazard]:
    with deep_recursion():
        lowering = Lowering(program)
        if not lowering.sometimes_nil:
            return []
        used = set(postorder(program.results, lambda index: program.nodes[index].args))
        bits = HazardBits(lowering)
        fbys = [
            at
            for at in program.order
            if isinstance(program.nodes[at], Fby) and at in used and at in lowering.sometimes_nil
        ]
        operators = [at for at in program.strict if at in used and at in lowering.sometimes_nil]
        roots = [bits.one_sided(index) for index in operators] + [bits.holds_nil(index) for index in fbys]
        roots += [flags[index] for flags in (lowering.presence_registers, lowering.started) for index in fbys]
        graph = simplify(lowering.build.finish(roots))
        found = iter(graph.outputs)
        one_sided, holding, held, started = ([next(found) for _ in group] for group in (operators, fbys, fbys, fbys))
        trapping = _traps(graph, held, started)
        stuck = [
            index
            for index, bit, register in zip(fbys, holding, held)
            if graph.constant(bit) != 0 and register in trapping
        ]
        risky = [index for index, bit in zip(operators, one_sided) if graph.constant(bit) != 0]
        return _worded(program, stuck, risky)


class HazardBits:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._build, self._program = lowering, lowering.build, lowering.program
        self._matters = self._when_each_matters()

    def _when_each_matters(self) -> dict[int, int]:
        """For each node, a bit that is true at the steps when an output or some state takes its value."""
        lowering, build, nodes = self._lowering, self._build, self._program.nodes
        used = set(postorder(self._program.results, lambda index: nodes[index].args))
        matters = dict.fromkeys(self._program.results, build.true)

        def need(index: int, when: int) -> None:
            matters[index] = build.make(Or(matters.get(index, build.false), when))

        for index in sorted(used):
            if isinstance(state := nodes[index], Fby | FlatRam):
                for stored in (state.rest,) if isinstance(state, Fby) else (state.write, state.data):
                    need(stored, lowering.live(index))
        for index in reversed(self._program.order):
            if (when := matters.get(index)) is not None:
                if isinstance(nodes[index], Ahead):
                    when = build.delay(when, 0)
                for arg, condition in self._operands_taken(index):
                    need(arg, build.all(when, condition))
        return matters

    def _operands_taken(self, index: int) -> Sequence[tuple[int, int]]:
        """Each operand whose value in this step a node may take, with the bit that says when it does."""
        lowering, build = self._lowering, self._build
        match node := self._program.nodes[index]:
            case (
                Pure()
                | Const()
                | Nil()
                | PortInput()
                | Copy()
                | Exact()
                | Stage()
                | Present()
                | Select()
                | Merge()
                | Ahead()
                | FlatRam()
                | On()
                | After()
            ):
                return [(arg, build.true) for arg in node.same_step_args]
            case If():
                when_true, when_false = self._sides(node.condition)
                return (node.condition, build.true), (node.a, when_true), (node.b, when_false)
            case AndAlso() | OrElse():
                when_true, when_false = self._sides(node.a)
                return (node.a, build.true), (node.b, when_true if isinstance(node, AndAlso) else when_false)
            case Argument() | Narrow():
                return [(node.a, lowering[node.clock].data)]
            case When():
                return [(node.a, lowering[node.condition].present)]
            case Fby():
                lowering[index]
                return [(node.first, build.no(lowering.started.get(index, build.false)))]
            case _:
                assert_never(node)

    def _sides(self, condition: int) -> tuple[int, int]:
        build, test = self._build, self._lowering[condition]
        return build.all(test.present, test.data), build.all(test.present, build.no(test.data))

    def one_sided(self, index: int) -> int:
        a, b = [self._lowering[arg].present for arg in self._program.nodes[index].args]
        return self._build.all(self._matters.get(index, self._build.false), self._build.make(Xor(a, b)))

    def holds_nil(self, index: int) -> int:
        lowering, build = self._lowering, self._build
        lowering[index]
        lowering.started.setdefault(index, build.false)
        return build.no(lowering.presence_registers.setdefault(index, build.true))

    def of(self, hazard: Hazard) -> int:
        return self._build.tree(Or, list(map(self.holds_nil if hazard.kind == STUCK else self.one_sided, hazard.nodes)))


def _traps(graph: Graph, held: Sequence[int], started: Sequence[int]) -> set[int]:
    """The presence registers on a cycle that, once all of it is nil, has no way back."""
    found = components(held, graph.args)
    looping = {index for component in found if is_cycle(component, graph.args) for index in component}
    candidates = {index for index in held if isinstance(graph.nodes[index], Delay) and index in looping}
    guesses = {index: 1 for index in started if isinstance(graph.nodes[index], Delay)} | dict.fromkeys(candidates, 0)
    # A register that only follows a trap is not one. Guessing for one loop at a time would be quadratic, so such
    # followers are left in, and dropped later because their `fby` is on no cycle of the program.
    return candidates.intersection(ControlLogic(graph, guesses).steady)


def _worded(program: Program, stuck: list[int], risky: list[int]) -> list[Hazard]:
    nodes = program.nodes

    def args(index: int) -> Sequence[int]:
        return nodes[index].args

    calls = {stream.call.name: stream.call for stream in program.streams}
    hazards: dict[tuple[str, Span], Hazard] = {}
    explained: set[int] = set()
    for loop in components(stuck, args):
        if (fbys := sorted(set(loop).intersection(stuck))) and is_cycle(loop, args):
            explained.update(loop)
            _add(hazards, program, STUCK, fbys, calls)
    for index in risky:
        if index not in explained:
            _add(hazards, program, ONE_SIDED, [index], calls)
    return list(hazards.values())


def _add(
    hazards: dict[tuple[str, Span], Hazard], program: Program, kind: str, found: list[int], calls: dict[str, Call]
) -> None:
    origin = program.origins[found[0]]
    assert origin
    if known := hazards.get((kind, origin.span)):
        hazards[kind, origin.span] = known._replace(nodes=[*known.nodes, *found])
        return
    call = calls.get(origin.call or "")
    labels: list[Label] = [(origin.span, "once this holds `nil`, it keeps it" if kind == STUCK else "")]
    labels += [(call.span, "in this call")] if call and call.span else []
    name = origin.stream.split(".")[-1]
    if kind == STUCK:
        message = f"`nil` can enter the loop through `{name}` and stay there for ever"
        notes = [
            f"keep the old value when there is no new one, as in `{name} = 0 fby (if ?x then {name} + x else {name})`"
        ]
        if call and _is_choked(program, found[0]):
            notes.insert(
                0, "a call under an `if` keeps running, and sees `nil` arguments while its branch is not taken"
            )
    else:
        message = "one side of this operator can be `nil` while the other has a value"
        notes = ["the result is then `nil`; say so with `if ?x then … else nil`, or give a default with `merge(x, 0)`"]
    hazards[kind, origin.span] = Hazard(kind, origin.span, found, Diagnostic("warning", message, labels, notes))


def _is_choked(program: Program, fby: int) -> bool:
    near = [fby]
    for index in near:
        node = program.nodes[index]
        if isinstance(node, Argument) and node.clock != ALWAYS:
            return True
        near += node.args if len(near) < 200 else ()
    return False
