"""Turns the graph of a call into its data flow. Constant shifts and wraps become wiring, and delays delay lines."""

from collections import Counter
from collections.abc import Sequence
from math import ceil

from pixyhw.circuit.passes.constant_products import split_odd
from pixyhw.circuit.passes.divide_by_constants import divide_by_constants
from pixyhw.circuit.passes.drop_guards import drop_guards
from pixyhw.circuit.passes.expand_arrays import floor_division
from pixyhw.circuit.passes.find_rotations import find_rotations
from pixyhw.circuit.passes.relate_ranges import relate_ranges
from pixyhw.circuit.spread import serial
from pixyhw.circuit.spread.operations import Dataflow, DelayLine, Operand, Store, Tap
from pixyhw.circuit.spread.sharing_classes import Adder
from pixyhw.circuit.spread.strategy import Strategy
from pixyhw.circuit.spread.sums import SumsOfProducts, Term, added
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, GraphNode, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.linear_bounds import Terms, linear_parts
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import Add, Div, Mod, Mul, Mux, Neg, Shl, Shr, Sub, Wrap
from pixyhw.core.ir.rewrite import Rewrite

_FEWEST_ALIKE = 4  # terms, for a sum with no product to become a loop
_LONGEST_SHIFT = 64


def prepared(graph: Graph) -> Graph:
    """With the rewrites that any circuit gains by. Each division is unsigned after it, and its case of 0 is apart."""
    graph = find_rotations(drop_guards(divide_by_constants(relate_ranges(graph))))
    build = Rewrite(graph)

    def unsigned(_: object, dividend: int, divisor: int) -> tuple[int, int]:
        return build.make(Div(dividend, divisor)), build.make(Mod(dividend, divisor))

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, Div | Mod):
            return None
        quotient, remainder = floor_division(build, build.new(node.a), build.new(node.b), unsigned)
        return quotient if isinstance(node, Div) else remainder

    return build.run(rule)


def _choice_of_signs(graph: Graph, index: int) -> tuple[int, int, int] | None:
    """For a choice between a value and its negation: the condition, the value, and its sign where that is false."""
    node = graph.nodes[index]
    if isinstance(node, Mux) and graph.nodes[node.a] == Neg(node.b):
        return node.select, node.b, 1
    if isinstance(node, Mux) and graph.nodes[node.b] == Neg(node.a):
        return node.select, node.a, -1
    return None


def has_choices_of_signs(graph: Graph) -> bool:
    return any(_choice_of_signs(graph, index) for index in range(len(graph.nodes)))


def decompose(graph: Graph, strategy: Strategy) -> tuple[Dataflow, int]:
    """The data flow, and how many products or parts of products it has."""
    first = _Decomposition(graph, strategy, 1)
    lanes = ceil(first.sums.partial_count / strategy.rounds)
    return (first if lanes <= 1 else _Decomposition(graph, strategy, lanes)).dataflow, first.sums.partial_count


class _Decomposition:
    def __init__(self, graph: Graph, strategy: Strategy, lanes: int) -> None:
        self._graph, self._users, self._strategy = graph, graph.users(), strategy
        self.dataflow = dataflow = Dataflow()
        self.sums = SumsOfProducts(dataflow, strategy, lanes)
        self._takes_signs = strategy.takes_signs and lanes == 1
        self._operands: dict[int, Operand] = {}
        self._divisions: dict[tuple[int, int], tuple[Operand, Operand]] = {}
        self._lines_from: dict[int, list[DelayLine]] = {}
        self._find_lines()
        for index, node in enumerate(graph.nodes):
            dataflow.origin = graph.origins[index]
            if index not in self._operands:
                self._operands[index] = self._operand(index, node)
            for line in self._lines_from.get(index, ()):
                dataflow.origin = line.origin
                dataflow.add(Store(line), [self._operands[index]], graph.ranges[index])
        dataflow.results = [self._operands[output] for output in graph.outputs]
        for index, node in enumerate(graph.nodes):
            if isinstance(node, Ram):
                dataflow.writes[self._operands[index].source] = [self._operands[part] for part in node.args[1:]]
        dataflow.drop_unused()

    def _find_lines(self) -> None:
        graph, dataflow = self._graph, self.dataflow
        delays = {index: node for index, node in enumerate(graph.nodes) if isinstance(node, Delay)}
        following: dict[int, int] = {}
        for index, delay in delays.items():
            if delay.a in delays and delays[delay.a].initial == delay.initial:
                following.setdefault(delay.a, index)
        continuing = set(following.values())
        # Those that are left after the lines' heads stand in rings.
        for head in [*[index for index in delays if index not in continuing], *delays]:
            line, tap = DelayLine(delays[head].initial or 0, graph.origins[head]), head
            while tap in delays and tap not in self._operands:
                dataflow.origin = graph.origins[tap]
                self._operands[tap] = dataflow.add(Tap(line, line.depth + 1), [], graph.ranges[tap])
                line.taps.append(self._operands[tap].source)
                tap = following.get(tap, OUTPUT)
            if line.taps:
                self._lines_from.setdefault(delays[head].a, []).append(line)

    def _operand(self, index: int, node: GraphNode) -> Operand:
        graph, dataflow, strategy = self._graph, self.dataflow, self._strategy
        given = [self._operands[arg] for arg in node.same_step_args]
        if strategy.digit_bits and not self._is_part_of_a_sum(index) and (total := self._as_a_loop(index)):
            return total
        match node:
            case Const():
                return dataflow.const(node.value)
            case Stage():
                return given[0]
            case Wrap():
                return given[0].then(node.shape)
            case Mul() if (factor := graph.constant(node.b) or 0) > 0 and factor.bit_count() == 1:
                return given[0].then(factor.bit_length() - 1)
            case Shl() | Shr():
                direction, most = 1 if isinstance(node, Shl) else -1, max(0, graph.ranges[node.b].high)
                rounds = most if isinstance(node, Shl) else min(most, given[0].width)
                if graph.constant(node.b) is not None:
                    return given[0].then(direction * most)
                if strategy.serial_shifts and rounds <= _LONGEST_SHIFT:
                    return self._narrowed(serial.shifted(dataflow, given[0], given[1], direction, rounds), index)
            case Div() | Mod() if strategy.serial_division:
                if (node.a, node.b) not in self._divisions:
                    dividend, divisor = [self._narrowed(self._operands[arg], arg) for arg in node.args]
                    self._divisions[node.a, node.b] = serial.divided(dataflow, dividend, divisor)
                quotient, remainder = self._divisions[node.a, node.b]
                return self._narrowed(quotient if isinstance(node, Div) else remainder, index)
        assert not isinstance(node, Delay | Ahead | Memory | Product | Running)
        return dataflow.add(
            node if isinstance(node, Input) else node.with_args([0] * len(node.args)), given, graph.ranges[index]
        )

    def _narrowed(self, operand: Operand, index: int) -> Operand:
        """The graph may know a narrower range for a node than its parts show."""
        shape = self._graph.ranges[index].shape
        return operand if operand.values.fits(shape) else operand.then(shape)

    def _parts(self, index: int) -> Sequence[tuple[int, int]]:
        return linear_parts(self._graph.nodes, index)

    def _is_part_of_a_sum(self, index: int) -> bool:
        """A multiple of one value is made afresh for each sum that has it. Anything else counts only if it has one."""
        users, is_product = self._users[index], isinstance(self._graph.nodes[index], Mul)
        if not (is_product or self._parts(index)) or any(user == OUTPUT or not self._parts(user) for user in users):
            return False
        if not self._parts(index):
            return len(users) == 1 and self._only_shifts_it(users[0])
        return len(users) == 1 or (
            len(self._parts(index)) == 1 and not self._is_part_of_a_sum(self._parts(index)[0][0])
        )

    def _only_shifts_it(self, user: int) -> bool:
        """Whether a product's way into its sum multiplies it by nothing but powers of two."""
        while True:
            if any(abs(factor).bit_count() != 1 for _, factor in self._parts(user)):
                return False
            (user, *others) = self._users[user]
            if others or user == OUTPUT or not self._parts(user):
                return True

    def _as_a_loop(self, root: int) -> Operand | None:
        graph, dataflow = self._graph, self.dataflow
        if not isinstance(graph.nodes[root], Add | Sub | Neg | Mul | Shl):
            return None
        products, plain, constant = self._terms(root)
        scaled = [at for at, coefficient in plain.items() if abs(coefficient).bit_count() > 1]
        if products or scaled:
            widest = max([self._operands[at].width for at in scaled] + [term.value.width for term in products])
            inside = [at for at in plain if self._operands[at].width <= widest]
            terms = products + [self._term(at, None, plain.pop(at)) for at in inside]
            total, adders = self.sums.total(terms, constant), [Adder("wide term", at) for at in range(len(plain))]
        elif self._are_alike(plain):
            total, adders = dataflow.const(constant), [Adder("plain sum", root)] * len(plain)
        else:
            return None
        for (at, coefficient), adder in zip(plain.items(), adders):
            value, _, signed, negated = self._term(at, None, coefficient)
            total = added(dataflow, total, value.then(split_odd(signed)[1]), signed < 0, adder, negated)
        return self._narrowed(total, root)

    def _term(self, value: int, factor: int | None, coefficient: int) -> Term:
        operands, graph = self._operands, self._graph
        if self._takes_signs and factor is not None and _choice_of_signs(graph, factor):
            value, factor = factor, value
        other = None if factor is None else operands[factor]
        if not self._takes_signs or (choice := _choice_of_signs(graph, value)) is None:
            return Term(operands[value], other, coefficient)
        select, plain, sign = choice
        return Term(operands[plain], other, sign * coefficient, operands[select])

    def _terms(self, root: int) -> tuple[list[Term], Terms, int]:
        """The products of two signals, the multiples of one, and the constant."""
        graph, products, plain, constant = self._graph, [], Counter[int](), 0
        waiting = [(root, 1)]
        while waiting:
            index, coefficient = waiting.pop()
            node, is_inside = graph.nodes[index], index == root or self._is_part_of_a_sum(index)
            if isinstance(node, Const):
                constant += coefficient * node.value
            elif is_inside and self._parts(index):
                waiting += [(arg, coefficient * factor) for arg, factor in reversed(self._parts(index))]
            elif is_inside and isinstance(node, Mul):
                products.append(self._term(node.a, node.b, coefficient))
            elif index != root:
                plain[index] += coefficient
        return products, {index: coefficient for index, coefficient in plain.items() if coefficient}, constant

    def _are_alike(self, terms: Terms) -> bool:
        ops = [self._operands[index].source for index in terms]
        kinds = Counter((type(op.action), op.origin and op.origin.span) for op in ops)
        return bool(kinds) and max(kinds.values()) >= max(_FEWEST_ALIKE, len(terms) - 1)
