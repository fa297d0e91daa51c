"""Finds the `ram`s in which nothing uses a read of the very cell that the step writes. Those need no bypass.

A read is *observed* unless the choices after it, or an output's presence, discard it. A collision often needs a state
that is never reached, as when a queue's pointers meet while its count says that it is half full. So likely facts about
the registers are guessed, and those that induction does not bear out are dropped until the rest hold (Houdini).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from pixyhw.circuit.passes.bdd import FALSE, TRUE
from pixyhw.circuit.passes.place_memories import blocks_wanted
from pixyhw.circuit.passes.word_functions import StepFunctions, TooHard, Word, WordLogic, constant_word
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, GraphNode, Input, Memory, Ram
from pixyhw.core.ir.operators import And, Mux, Pure
from pixyhw.core.ir.order import nearby, postorder
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import BlockRams

_EFFORT, _TOTAL_EFFORT = 120_000, 400_000  # in steps of the diagrams, for one proof and for a graph
_MOST_READERS, _MOST_CONTROL = 60, 200  # nodes
_MOST_COUNTERS, _MOST_STATES = 3, 8  # registers
_NARROW = 4  # bits; a value with no more is control


def rule_out_collisions(graph: Graph, blocks: BlockRams) -> Graph:
    """The graph's outputs must be streams, each with its presence."""
    if not blocks.available or not graph.has(Ram):
        return graph
    effort, apart = _TOTAL_EFFORT, set[int]()
    for index in blocks_wanted(graph, blocks):
        ram = graph.nodes[index]
        if not isinstance(ram, Ram) or ram.reads_apart or effort <= 0:
            continue
        port = _Port(graph, index, ram)
        for tracked, counter in port.abstractions():
            logic = WordLogic(allowed := min(effort, _EFFORT))
            is_proven = _Proof(port, logic, tracked, counter).succeeds()
            effort -= allowed - logic.effort
            if is_proven:
                apart.add(index)
                break
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index in apart and isinstance(node, Ram):
            return build.make(replace(node.with_args(build.operands(index)), reads_apart=True))
        return None

    return build.run(rule)


class _Port:
    """A `ram`, with what reads it and the registers that steer it."""

    def __init__(self, graph: Graph, index: int, ram: Ram) -> None:
        self.graph, self.index, self.read = graph, index, ram.read
        (self.write,) = ram.writes
        self.depth, self.address_bits = ram.depth, (ram.depth - 1).bit_length()
        users = graph.users()
        self._from_memories = _reached_from(
            graph, {at for at, node in enumerate(graph.nodes) if isinstance(node, Ram | Memory)}
        )

        def pure_users(at: int) -> list[int]:
            return [user for user in users[at] if user != OUTPUT and isinstance(graph.nodes[user], Pure)]

        self.readers = sorted(set(nearby([index], pure_users, _MOST_READERS)), reverse=True)
        guards = [guard[0] for at in reversed(self.readers) for _, guard in self.uses(at) if guard]
        control = nearby([self.write.enable, *guards], self._same_step_args, _MOST_CONTROL)
        self.registers = [at for at in dict.fromkeys(control) if isinstance(graph.nodes[at], Delay)]

    def _same_step_args(self, index: int) -> Sequence[int]:
        node = self.graph.nodes[index]
        return node.args if isinstance(node, Pure) else ()

    def width(self, index: int) -> int:
        return self.graph.ranges[index].shape.width

    def uses(self, index: int) -> Iterator[tuple[int, tuple[int, bool] | None]]:
        """Each user, and the bit that must be true, or false, for this node to matter to it."""
        graph = self.graph
        for user in set(graph.users()[index]) - {OUTPUT}:
            node = graph.nodes[user]
            if isinstance(node, Mux) and node.args.count(index) == 1 and index != node.select:
                yield user, (node.select, index == node.a)
            elif isinstance(node, And) and all(graph.ranges[arg].is_bit for arg in node.args):
                other = node.b if index == node.a else node.a
                yield user, None if other in self._from_memories else (other, True)  # or each might excuse the other
            else:
                yield user, None
        for data, present in graph.output_streams:
            if index in (data, present):
                yield OUTPUT, None if index == present else (present, True)

    def abstractions(self) -> Iterator[tuple[set[int], int | None]]:
        """The numbers whose values a proof follows, and which of them may count the cells in use. Cheapest first."""
        yield set(), None
        cone = postorder([self.read, self.write.address], self._same_step_args)
        sources = {at for at in cone if isinstance(self.graph.nodes[at], Delay | Input)}
        if self.read == self.write.address or len(cone) > _MOST_READERS:
            return
        yield sources, None
        counters = [at for at in self.registers if at not in sources and 0 <= self.width(at) - self.address_bits <= 5]
        for counter in counters[:_MOST_COUNTERS]:
            yield sources | {counter}, counter


def _reached_from(graph: Graph, sources: set[int]) -> set[int]:
    """The nodes that depend on these within a step."""
    reached = set(sources)
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Pure) and not reached.isdisjoint(node.args):
            reached.add(index)
    return reached


class _Proof:
    """Control is followed exactly, and so is all that depends on the `tracked` nodes. The rest may be anything."""

    def __init__(self, port: _Port, logic: WordLogic, tracked: set[int], counter: int | None) -> None:
        self._port, self._graph, self._logic, self._tracked, self._counter = port, port.graph, logic, tracked, counter
        self._followed = _reached_from(port.graph, tracked) | {
            index for index, node in enumerate(port.graph.nodes) if all(port.width(arg) <= _NARROW for arg in node.args)
        }
        self._now = StepFunctions(port.graph, logic, self._followed, self._unknown)

    def succeeds(self) -> bool:
        logic, port, now = self._logic, self._port, self._now
        try:
            clash = logic.both(now.bit(port.write.enable), self._observed())
            if clash != FALSE and (self._tracked or port.read == port.write.address):
                width = port.address_bits
                clash = logic.both(clash, logic.equal(now.word(port.read, width), now.word(port.write.address, width)))
            return clash == FALSE or self._is_unreachable(clash)
        except TooHard:
            return False

    def _unknown(self, index: int) -> Word:
        width = self._port.width(index)
        if width > _NARROW or (width > 1 and index in self._tracked):
            return self._logic.unknown_number(width)
        return [self._logic.variable() for _ in range(width)]

    def _at_start(self, index: int) -> Word:
        node = self._graph.nodes[index]
        if isinstance(node, Delay) and node.initial is not None:
            return constant_word(node.initial, self._port.width(index))
        return self._unknown(index)

    def _a_step_later(self, index: int) -> Word:
        node = self._graph.nodes[index]
        return self._now.word(node.a, self._port.width(index)) if isinstance(node, Delay) else self._unknown(index)

    def _observed(self) -> int:
        logic, observed = self._logic, dict[int, int]()
        for index in self._port.readers:
            anywhere = FALSE
            for user, guard in self._port.uses(index):
                matters = observed.get(user, TRUE)
                if guard:
                    bit = self._now.bit(guard[0])
                    matters = logic.both(matters, bit if guard[1] else logic.no(bit))
                anywhere = logic.either(anywhere, matters)
            observed[index] = anywhere
        return observed[self._port.index]

    def _is_unreachable(self, clash: int) -> bool:
        logic, graph = self._logic, self._graph
        at_start = self._guesses(StepFunctions(graph, logic, self._followed, self._at_start))
        standing = [number for number, holds in enumerate(at_start) if holds == TRUE]
        now, later = self._guesses(self._now), None
        while True:
            assumed = TRUE
            for number in standing:
                assumed = logic.both(assumed, now[number])
            if logic.both(assumed, clash) != FALSE:
                return False
            later = later or self._guesses(StepFunctions(graph, logic, self._followed, self._a_step_later))
            kept = [number for number in standing if logic.choose(assumed, later[number], TRUE) == TRUE]
            if kept == standing:
                return True
            standing = kept

    def _guesses(self, step: StepFunctions) -> list[int]:
        """Values that a small register never has, flags that exclude each other, and what holds of queues."""
        logic, port = self._logic, self._port
        states = [at for at in port.registers if port.width(at) <= _NARROW][:_MOST_STATES]
        flags = [step.bit(at) for at in states if port.width(at) == 1]
        if self._counter is not None:
            return self._guesses_for_a_queue(step, self._counter, flags)
        guesses = [logic.no(logic.both(a, b)) for a, b in combinations(flags, 2)]
        for at in states:
            word = step.word(at, width := port.width(at))
            guesses += [logic.no(logic.equal(word, constant_word(value, width))) for value in range(1 << width)]
        return guesses

    def _guesses_for_a_queue(self, step: StepFunctions, counter: int, flags: Sequence[int]) -> list[int]:
        logic, port, bits = self._logic, self._port, self._port.address_bits
        head, tail = [[*step.word(at, bits), FALSE] for at in (port.read, port.write.address)]
        count, between = step.word(counter, bits + 1), logic.minus(tail, head)
        guesses = [logic.no(logic.below(between[:bits], logic.minus(count, head)[:bits]))]  # it may be a third pointer
        for places in {port.depth, min(self._graph.ranges[port.write.address].high + 1, port.depth)}:
            size = constant_word(places, bits + 1)
            guesses += [logic.either(logic.equal(count, between), logic.equal(count, logic.plus(between, size)))]
            for at in sorted(self._tracked):
                guesses += self._bounds(step.word(at, port.width(at)), places)
            for is_at_an_end in (logic.equal(count, constant_word(0, bits + 1)), logic.equal(count, size)):
                for flag in flags:
                    guesses += [logic.differ(flag, is_at_an_end), logic.equal([flag], [is_at_an_end])]
        return guesses

    def _bounds(self, register: Word, size: int) -> Iterator[int]:
        """That it stays below a size, or within it. Its top bits may be ones that nothing reads."""
        logic = self._logic
        for width in range(self._port.address_bits, len(register) + 1):
            for limit in (size, size + 1):
                yield logic.below([*register[:width], FALSE], constant_word(limit, width + 1))
