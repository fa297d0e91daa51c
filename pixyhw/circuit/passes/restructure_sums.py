"""Rebuilds each sum of constant multiples as a balanced tree, or in transposed form where that is smaller."""

import heapq
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.sized import sized
from pixyhw.circuit.passes.bit_counts import with_bits_counted
from pixyhw.circuit.passes.constant_products import ConstantProducts, split_odd
from pixyhw.circuit.passes.held_delays import Enable, HeldDelay, as_held_delay
from pixyhw.core.ir.builder import Forward
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, GraphNode
from pixyhw.core.ir.linear_bounds import Terms, linear_parts
from pixyhw.core.ir.operators import Add, Mul, Neg, Or, Shl, Sub
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.rewrite import Rewrite

_PRICE_OF_SPEED = 1.05  # the transposed form has shorter paths, so it wins when the two are about as large


class _Tap(NamedTuple):
    """A node as a delayed copy of `base`. `initials` is its own initial value, then those further back."""

    base: int
    enable: Enable | None
    initials: tuple[int, ...]


def restructure_sums(graph: Graph, costs: CostModel, negate_products: bool = False) -> Graph:
    return _Sums(graph, costs.area, negate_products).result() if graph.has(Add, Sub, Mul) else graph


class _Sums:
    def __init__(self, graph: Graph, area: AreaEstimator, negate_products: bool) -> None:
        self.area, self.negate_products = area, negate_products
        self.graph, self.users, self.loops = graph, graph.users(), graph.loops()
        self.build = Rewrite(graph)
        self._factors = partial(linear_parts, graph.nodes)
        self.products = ConstantProducts(self.build, area)

    def result(self) -> Graph:
        return self.build.run(self._rule)

    def _is_inner(self, index: int) -> bool:
        users = self.users[index]
        return len(users) == 1 and users[0] != OUTPUT and bool(self._factors(users[0])) and bool(self._factors(index))

    def _rule(self, root: int, node: GraphNode) -> int | None:
        if not self._factors(root) or self._is_inner(root):
            return None
        terms: Terms = {}
        inside, waiting, constant = {root}, list(self._factors(root)), 0
        while waiting:
            index, coefficient = waiting.pop()
            if self._is_inner(index):
                inside.add(index)
                waiting += [(arg, factor * coefficient) for arg, factor in self._factors(index)]
            elif (value := self.graph.constant(index)) is not None:
                constant += coefficient * value
            else:
                terms[index] = terms.get(index, 0) + coefficient
        terms = {index: coefficient for index, coefficient in sorted(terms.items()) if coefficient}
        early: Terms = {}
        late: Terms = {}

        def place(old: int, new: int, coefficient: int) -> None:
            # What comes round a loop is added last, so the rest can be pipelined.
            group = late if root in self.loops and self.loops.get(old) == self.loops[root] else early
            group[new] = group.get(new, 0) + coefficient

        for taps in self._tapped_lines(terms, inside):
            if (transposed := self._transposed_if_better(taps, terms)) is not None:
                place(next(iter(taps)), transposed, 1)
                terms = {index: coefficient for index, coefficient in terms.items() if index not in taps}
        for index, coefficient in terms.items():
            place(index, self.build.new(index), coefficient)
        if late and early:
            sign = -1 if max(early.values()) < 0 and constant <= 0 and not self.negate_products else 1
            first = self._sum({node: sign * coefficient for node, coefficient in early.items()}, sign * constant)
            return self._sum(late | {first: late.get(first, 0) + sign}, 0)
        return self._sum(early or late, constant)

    def _sum(self, terms: Terms, constant: int) -> int:
        """Signals with the same odd coefficient are added before they are multiplied."""
        build = self.build
        groups: dict[int, list[tuple[int, bool]]] = {}
        for node, coefficient in terms.items():
            if coefficient:
                odd, zeros = split_odd(abs(coefficient))
                groups.setdefault(odd, []).append((build.with_const(Shl, node, zeros), coefficient < 0))
        parts = groups.pop(1, [])
        for odd, members in sorted(groups.items()):
            total, negative = self._signed_tree(members)
            shift, shifted = 0, build.nodes[total]
            if isinstance(shifted, Shl) and (amount := build.value(shifted.b)):
                total, shift = shifted.a, amount
            parts.append((self.products.times(total, odd << shift), negative))
        if constant or not parts:
            parts.append((build.const(constant), False))
        total, negative = self._signed_tree(parts)
        return build.make(Neg(total)) if negative else total

    def _signed_tree(self, parts: list[tuple[int, bool]]) -> tuple[int, bool]:
        """The sum, or its negation if all parts are negative. One subtraction serves them all."""
        plus, minus = ([node for node, negative in parts if negative == side] for side in (False, True))
        if plus and minus:
            return self.build.make(Sub(self._tree(plus), self._tree(minus))), False
        return self._tree(plus or minus), not plus

    def _tree(self, nodes: list[int]) -> int:
        build = self.build
        nodes = with_bits_counted(build, nodes)
        # Each adder can take one bit more, as the carry into its chain.
        carries = [node for node in nodes if build.ranges[node].is_bit][: (len(nodes) - 1) // 2]
        addends = list((Counter(nodes) - Counter(carries)).elements())
        if not any(build.ranges[node].mask & 1 for node in addends):  # then a wire will do
            addends, carries = nodes, []
        heap = sorted((0, build.width(node), node) for node in addends)
        while len(heap) > 1:
            (_, _, a), (depth, _, b) = heapq.heappop(heap), heapq.heappop(heap)
            disjoint = not build.ranges[a].mask & build.ranges[b].mask
            if len(carries) > (len(heap) if disjoint else 0):
                total, disjoint = build.add_with_carry(a, b, carries.pop()), False
            else:
                total = build.make(Or(a, b) if disjoint else Add(a, b))
            heapq.heappush(heap, (depth + (not disjoint), build.width(total), total))
        return heap[0][2]

    def _tapped_lines(self, terms: Terms, inside: set[int]) -> list[dict[int, _Tap]]:
        """Groups the terms that are taps of one shift register which nothing else reads."""
        private: dict[int, HeldDelay] = {}
        waiting = list(terms)
        while waiting:
            index = waiting.pop()
            register = None if index in private else as_held_delay(self.graph, self.users, index)
            if register and all(user in inside or user in register.parts for user in self.users[index]):
                private[index] = register
                inside.update(register.parts)
                waiting.append(register.source)
        taps: dict[int, _Tap] = {}
        for index, register in reversed(private.items()):  # nearest the base first
            before = taps.get(register.source)
            if before and before.enable == register.enable and len(before.initials) < 1024:
                taps[index] = before._replace(initials=(register.initial, *before.initials))
            else:
                taps[index] = _Tap(register.source, register.enable, (register.initial,))
        lines: dict[tuple[object, ...], dict[int, _Tap]] = {}
        for index in terms:
            if tap := taps.get(index):
                lines.setdefault((tap.base, tap.enable), {})[index] = tap
        free = {index for index in terms if index not in taps}
        for line in lines.values():
            tap = next(iter(line.values()))
            if tap.base in free:
                free.remove(tap.base)
                line[tap.base] = tap._replace(initials=())
        return [line for line in lines.values() if len(line) > 2]

    def _transposed_if_better(self, taps: dict[int, _Tap], terms: Terms) -> int | None:
        """An adder's flip-flops come free in its logic cells, so it often pays to delay sums, not samples."""
        build, any_tap = self.build, next(iter(taps.values()))
        length = max(len(tap.initials) for tap in taps.values())
        if length > 3 * len(taps):
            return None
        coefficients, initials = [0] * (length + 1), [0] * (length + 1)
        for index, tap in taps.items():
            coefficients[len(tap.initials)] += terms[index]
            for position, initial in enumerate(tap.initials, start=1):
                initials[position] += terms[index] * initial
        base = build.new(any_tap.base)
        enable = any_tap.enable.rebuilt(build) if any_tap.enable else build.true
        for odd in sorted({split_odd(abs(coefficient))[0] for coefficient in coefficients if coefficient}):
            self.products.times(base, odd)
        total = build.false
        for position in reversed(range(length + 1)):
            if coefficient := coefficients[position]:
                total = self._plus_product(total, base, coefficient)
            if position:
                total = build.held(total, enable, initials[position])
        leaves = {build.new(index): terms[index] for index in taps}
        direct = self._cells(self._sum(leaves, 0), set(leaves)) + self.area.register(length * build.width(base))
        pays = self._cells(total, {base, enable}) < _PRICE_OF_SPEED * direct
        return total if len(leaves) == len(taps) and pays else None

    def _plus_product(self, total: int, base: int, coefficient: int) -> int:
        build, (odd, zeros) = self.build, split_odd(abs(coefficient))
        product, subtracts = self.products.times(base, odd), False
        if coefficient < 0:
            if odd > 1 and isinstance(difference := build.nodes[product], Sub):
                product = build.make(Sub(difference.b, difference.a))
            elif self.negate_products:  # once for all its taps, which keeps inverters out of the long chain of adders
                product = build.make(Neg(product))
            else:
                subtracts = True
        term = build.with_const(Shl, product, zeros)
        return build.make(Sub(total, term) if subtracts else Add(total, term))

    def _cells(self, root: int, given: set[int]) -> float:
        build, cells = self.build, 0.0
        for index in postorder([root], build.args, given):
            cells += self._adder_cells(index)
            if isinstance(delay := build.nodes[index], Delay):
                cells += self.area.register(build.width(index), max(map(self._adder_cells, self._stored(delay))))
        return cells

    def _adder_cells(self, index: int) -> float:
        node, ranges = self.build.nodes[index], self.build.ranges
        if not isinstance(node, Add | Sub | Neg):
            return 0
        return self.area.cells(sized(node, ranges[index], [ranges[arg] for arg in node.args]))

    def _stored(self, delay: Delay) -> Sequence[int]:
        """What a delay takes in, seen through its enable."""
        build = self.build
        if isinstance(build.nodes[delay.a], Forward):
            for source in build.args(delay.a):
                return build.args(source)[1:] or delay.args
        return delay.args
