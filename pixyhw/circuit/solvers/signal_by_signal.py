"""Signal correspondence: proves a circuit equal to a program's plain netlist one signal at a time, by induction.

Each candidate equivalence is a lemma. Once it is proven, one signal stands for both, so a later question
reaches back only as far as the last lemmas, however many passes lie between the netlists. Algebra answers those about
arithmetic, and Z3 the rest. As in van Eijk's method, a candidate that fails is dropped, and the proof starts again.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import count, takewhile
from typing import NamedTuple

import z3

from pixyhw.circuit.solvers import smt
from pixyhw.circuit.solvers.algebra import Algebra, Polynomial, Value, agree_in, constant
from pixyhw.circuit.solvers.candidates import Candidate, Candidates, find_candidates
from pixyhw.circuit.solvers.delay_lines import ring_lengths, with_rings
from pixyhw.circuit.solvers.idle_cycles import without_idle_cycles
from pixyhw.circuit.solvers.invariants import Invariants, find_invariants
from pixyhw.circuit.solvers.question import PROVEN, UNDECIDED, Answer
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.interval import meet, whole
from pixyhw.core.ir.netlist import Array, Logic, Netlist, Register, Reset, Unexpanded
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Equal, Invert, Mux
from pixyhw.core.ir.types import BIT, Shape

_LARGEST = 4000
_DEEPEST = 300
_LOCAL_EFFORT, _LEMMA_EFFORT, _OUTPUT_EFFORT = 100_000, 2_000_000, 20_000_000


class Sides(NamedTuple):
    """Two netlists with one latency, whose outputs are the same streams if all is well. No memory is registered."""

    circuit: Netlist
    plain: Netlist


class _Try(NamedTuple):
    depth: int
    is_thorough: bool


class _Signal(NamedTuple):
    value: Value
    term: smt.Term
    shape: Shape


class _State(NamedTuple):
    registers: dict[int, _Signal]
    memories: dict[int, smt.Term]


class _Frame(NamedTuple):
    signals: list[_Signal]
    memories: dict[int, smt.Term]


def check(sides: Sides, deadline: float, deepest: int = _DEEPEST) -> Answer:
    """Tries inductions of up to `deepest` cycles. It never finds a counterexample: the other engines do that."""
    sides = sides._replace(plain=with_rings(sides.plain, ring_lengths(sides.circuit)))
    if len(sides.circuit.cells) + len(sides.plain.cells) > _LARGEST:
        return Answer(UNDECIDED)
    sides = Sides(*without_idle_cycles(sides, deadline))
    settled = sides.circuit.latency + 2
    guessed = find_candidates(sides.circuit, sides.plain, settled)
    invariants = [find_invariants(netlist, (3 * time.monotonic() + deadline) / 4) for netlist in sides]
    depths = list(takewhile(lambda depth: depth <= deepest, (settled + 1 << doubled for doubled in count())))
    # A filter needs as many cycles as it has taps, and then only algebra. At smaller depths Z3 would try in vain.
    registers = sum(isinstance(cell.op, Register) for cell in sides.plain.cells)
    tries = [_Try(depth, is_thorough=False) for depth in depths if depth <= 2 * (registers + settled)]
    with suppress(TimeoutError):
        for one in tries + [_Try(depth, is_thorough=True) for depth in depths]:
            if _holds(sides, guessed, invariants, settled, one, deadline):
                return Answer(PROVEN, "induction on lemmas, signal by signal", one.depth)
    return Answer(UNDECIDED)


def _holds(
    sides: Sides, guessed: Candidates, invariants: list[Invariants], settled: int, how: _Try, deadline: float
) -> bool:
    """Only a round in which no candidate is dropped counts, as the others have assumed what they could not prove."""
    candidates = Candidates(dict(guessed.cells), dict(guessed.memories))
    while True:
        number = candidates.number
        holds = _Run(sides, candidates, deadline, how.is_thorough).inductive_step(how.depth, invariants)
        if holds and number == candidates.number:
            holds = _Run(sides, candidates, deadline).base_case(settled, how.depth)
        if number == candidates.number:
            return holds


class _Run:
    """Both netlists over some cycles. A candidate that fails is taken out of `candidates`."""

    def __init__(self, sides: Sides, candidates: Candidates, deadline: float, is_thorough: bool = True) -> None:
        self.sides, self.candidates, self.is_thorough, self.deadline = sides, candidates, is_thorough, deadline
        self.algebra = Algebra()
        self.facts: list[smt.Term] = []
        self.plain: list[_Frame] = []
        self._terms: dict[Polynomial, _Signal] = {}
        self._settled: dict[int, smt.Term] = {}  # the terms of the candidates that have been used, by Z3's number
        self._reads: list[smt.Term] = []  # kept, since Z3 gives the number of a freed term to another
        self._has_arrays = any(isinstance(cell.op, Array) and cell.op.writes for side in sides for cell in side.cells)

    def base_case(self, settled: int, depth: int) -> bool:
        """From power-up, the outputs agree throughout, and the candidates for `depth` cycles once they have settled."""
        ours, theirs = [self._at_power_up(netlist) for netlist in self.sides]
        for cycle in range(settled + depth):
            theirs = self._plain_cycle(theirs)
            frame, ours = self._cycle(self.sides.circuit, ours, cycle, "prove" if cycle >= settled else "")
            if not self._outputs_agree(frame):
                return False
        return True

    def inductive_step(self, depth: int, invariants: list[Invariants]) -> bool:
        """From any state, `depth` cycles in which the candidates hold lead to another, whose outputs agree."""
        ours, theirs = states = [self._any_state(netlist, side) for side, netlist in enumerate(self.sides)]
        for state, known in zip(states, invariants):
            self.facts.append(known.of({at: one.term for at, one in state.registers.items()} | state.memories))
        for cycle in range(depth + 1):
            theirs = self._plain_cycle(theirs)
            frame, ours = self._cycle(self.sides.circuit, ours, cycle, "prove" if cycle == depth else "assume")
        return self._outputs_agree(frame)

    def _signal(self, value: Value, term: smt.Term, shape: Shape) -> _Signal:
        """Equal polynomials get one term, which is how Z3 learns what the algebra has found."""
        if not value.range.step:
            return _Signal(value, smt.literal(value.range.low, shape.width), shape)
        first = self._terms.setdefault(value.polynomial, _Signal(value, term, shape))
        return _Signal(value, smt.resized(first.term, first.shape, shape.width), shape)

    def _constant(self, number: int, shape: Shape) -> _Signal:
        return self._signal(constant(shape.wrap(number)), None, shape)

    def _free(self, name: str, shape: Shape) -> _Signal:
        return self._signal(self.algebra.unknown(name, whole(shape)), z3.BitVec(name, shape.width), shape)

    def _resized(self, signal: _Signal, shape: Shape) -> _Signal:
        term = smt.resized(signal.term, signal.shape, shape.width)
        return self._signal(self.algebra.wrapped(signal.value, shape), term, shape)

    def _apply(self, op: Logic | Unexpanded, operands: list[_Signal], shape: Shape) -> _Signal:
        values, terms, shapes = zip(*operands)
        return self._signal(self.algebra.result(op, values, shape), smt.operation(op, terms, shapes, shape), shape)

    def _at_power_up(self, netlist: Netlist) -> _State:
        state = _State({}, {})
        for index, term in smt.initial_state(netlist).items():
            op, shape, _ = netlist.cells[index]
            if isinstance(op, Register):
                state.registers[index] = self._constant(op.initial, shape)
            else:
                state.memories[index] = term
        return state

    def _any_state(self, netlist: Netlist, side: int) -> _State:
        registers, memories = self._at_power_up(netlist)
        return _State(
            {index: self._free(f"s{side}.{index}", signal.shape) for index, signal in registers.items()},
            {index: z3.Const(f"s{side}.{index}", term.sort()) for index, term in memories.items()},
        )

    def _plain_cycle(self, state: _State) -> _State:
        frame, following = self._cycle(self.sides.plain, state, len(self.plain), "")
        self.plain.append(frame)
        return following

    def _cycle(self, netlist: Netlist, state: _State, cycle: int, lemmas: str) -> tuple[_Frame, _State]:
        """`lemmas` says whether to "prove" the candidates, to "assume" them, or to leave them aside."""
        if time.monotonic() > self.deadline:
            raise TimeoutError
        frame = _Frame([], self._with_memory_lemmas(state.memories, cycle, lemmas))
        signals, shapes = frame.signals, self.sides.circuit.input_shapes() | self.sides.plain.input_shapes()
        for index, (op, shape, _) in enumerate(netlist.cells):
            match op:
                case Const() | Reset():
                    signal = self._constant(op.value if isinstance(op, Const) else 0, shape)
                case Input():
                    signal = self._resized(self._free(f"{op.slot}@{cycle}", shapes[op.slot]), shape)
                case Register():
                    signal = state.registers[index]
                case Array():
                    address = self._resized(signals[op.read], op.address_shape).term
                    term = smt.read(op, frame.memories.get(index), address, shape)
                    self._reads.append(term)
                    signal = self._signal(self.algebra.unknown(term.get_id(), whole(shape)), term, shape)
                case _:
                    signal = self._apply(op, [signals[arg] for arg in op.args], shape)
            if lemmas and index in self.candidates.cells:
                signal = self._with_lemmas(index, signal, cycle, lemmas)
            signals.append(signal)
        return frame, self._following(netlist, frame)

    def _following(self, netlist: Netlist, frame: _Frame) -> _State:
        signals, following = frame.signals, _State({}, dict(frame.memories))
        for index, (op, shape, _) in enumerate(netlist.cells):
            if isinstance(op, Register):
                choices = [signals[op.enable], self._resized(signals[op.source], shape), signals[index]]
                following.registers[index] = self._apply(Mux(0, 1, 2), choices, shape)
            elif isinstance(op, Array):
                for enable, address, data in [
                    [signals[part] for part in (p.enable, p.address, p.data)] for p in op.writes
                ]:
                    old = following.memories[index]
                    new = z3.Store(old, self._resized(address, op.address_shape).term, self._resized(data, shape).term)
                    following.memories[index] = z3.If(enable.term == 1, new, old)
        return following

    def _candidate(self, candidate: Candidate, cycle: int, shape: Shape) -> _Signal:
        if candidate.cell is None:
            return self._constant(candidate.value, shape)
        signal = self.plain[cycle - candidate.lag].signals[candidate.cell]
        return self._apply(Invert(0), [signal], shape) if candidate.is_inverted else self._resized(signal, shape)

    def _with_lemmas(self, index: int, own: _Signal, cycle: int, lemmas: str) -> _Signal:
        """The first candidate that holds takes the signal's place."""
        standing = []
        for candidate in [one for one in self.candidates.cells[index] if one.lag <= cycle]:
            theirs = self._candidate(candidate, cycle, own.shape)
            if not agree_in(own.shape, own.value, theirs.value):
                if lemmas == "prove" and not self._never(own.term != theirs.term, _LEMMA_EFFORT):
                    self.candidates.cells[index] = [one for one in self.candidates.cells[index] if one != candidate]
                    continue
                self.facts.append(own.term == theirs.term)
            standing.append(theirs)
            if candidate.cell is not None:
                term = self.plain[cycle - candidate.lag].signals[candidate.cell].term
                self._settled[term.get_id()] = term
        if not standing:
            return own
        values = meet(own.value.range, standing[0].value.range) or own.value.range
        return self._signal(self.algebra.known(standing[0].value.polynomial, values), standing[0].term, own.shape)

    def _with_memory_lemmas(self, memories: Mapping[int, smt.Term], cycle: int, lemmas: str) -> dict[int, smt.Term]:
        found = dict(memories)
        for index, (other, lag, _, _) in list(self.candidates.memories.items()) if lemmas else ():
            if other is not None and lag <= cycle:
                theirs = self.plain[cycle - lag].memories[other]
                if lemmas == "assume" or self._never(found[index] != theirs, _OUTPUT_EFFORT):
                    found[index] = theirs
                else:
                    del self.candidates.memories[index]
        return found

    def _outputs_agree(self, frame: _Frame) -> bool:
        differences = []
        for ours, theirs in zip(self.sides.circuit.output_streams, self.sides.plain.output_streams):
            data, present = [frame.signals[part] for part in ours]
            their_data, their_present = [self.plain[-1].signals[part] for part in theirs]
            same = self._apply(Equal(0, 1), [data, their_data], BIT).term == 1
            differences += [present.term != their_present.term, z3.And(present.term == 1, z3.Not(same))]
        return self._never(z3.Or(differences), _OUTPUT_EFFORT)

    def _never(self, fact: smt.Term, effort: int) -> bool:
        if z3.is_false(z3.simplify(fact)):
            return True
        # Mostly it does not matter how the candidates came by their values, nor what else is known.
        unknowns = [(term, z3.FreshConst(term.sort())) for term in self._settled.values() if term.num_args()]
        questions: list[tuple[smt.Term, list[smt.Term], int]] = [(z3.substitute(fact, *unknowns), [], _LOCAL_EFFORT)]
        if self.is_thorough:
            questions += [(fact, [], effort), *([(fact, self.facts, effort)] if self.facts else [])]
        for question, facts, allowed in questions:
            solver = Solver(self._has_arrays, allowed)
            solver.add(*facts)
            if solver.possible(question, self.deadline) is False:
                return True
        return False
