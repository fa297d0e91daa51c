"""Compares a counter with a constant a cycle early, so that what the answer steers starts from a register.

The counter's next value is a choice among constants, itself, and itself plus a constant. Each of those can be compared
with no adder: `n + 1 == 100` is `n == 99`.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pixyhw.core.ir.graph import Delay, Graph, GraphNode, Input, analysis
from pixyhw.core.ir.interval import EITHER
from pixyhw.core.ir.operators import Add, Equal, Less, Mux, Or, Shl, Shr, Sub, Wrap
from pixyhw.core.ir.queries import steers
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape

_FEWEST_BITS = 4  # of the counter, and of what it steers
_LARGEST_CHOICE, _MOST_FLAGS = 16, 4


class CounterTest(NamedTuple):
    """`counter` is `delay`, cut to `shape`."""

    test: Equal | Less
    counter: int
    delay: Delay
    shape: Shape


@analysis
def counter_tests(graph: Graph) -> dict[int, CounterTest]:
    found = {}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Equal | Less) and graph.constant(node.b) is not None:
            cut = graph.nodes[node.a]
            delay = graph.nodes[cut.a] if isinstance(cut, Wrap) else cut
            shape = cut.shape if isinstance(cut, Wrap) else graph.ranges[node.a].shape
            if isinstance(delay, Delay) and delay.initial is not None and shape.width >= _FEWEST_BITS:
                test = CounterTest(node, node.a, delay, shape)
                if _counts(graph, test) and steers(graph, index, _FEWEST_BITS):
                    found[index] = test
    flags = Counter(test.counter for test in found.values())
    return {index: test for index, test in found.items() if flags[test.counter] <= _MOST_FLAGS}


def _arms(graph: Graph, test: CounterTest, index: int) -> tuple[int, ...]:
    """What a node only passes on to the counter."""
    node = graph.nodes[index]
    if isinstance(node, Mux):
        return node.arms
    is_passing = isinstance(node, Wrap) and node.shape == test.shape and index != test.counter
    return node.args if is_passing else ()


def _leaves(graph: Graph, test: CounterTest) -> Iterator[int]:
    waiting = [test.delay.a]
    while waiting:
        arms = _arms(graph, test, index := waiting.pop())
        waiting += arms
        if not arms:
            yield index


def _step(graph: Graph, test: CounterTest, index: int) -> tuple[int, int] | None:
    """What a node adds to the counter, if that is a constant or a bit, and the sign that it has."""
    node = graph.nodes[index]
    if isinstance(node, Add | Sub) and test.counter in (node.args if isinstance(node, Add) else (node.a,)):
        other = node.b if node.a == test.counter else node.a
        if graph.constant(other) is not None or graph.ranges[other].is_bit:
            return other, 1 if isinstance(node, Add) else -1
    return None


def _counts(graph: Graph, test: CounterTest) -> bool:
    def is_at_hand(index: int) -> bool:
        while isinstance(node := graph.nodes[index], Wrap | Shl | Shr) and graph.constant(node.args[-1]) is not None:
            index = node.a
        index = node.a if isinstance(node, Wrap) else index
        return graph.constant(index) is not None or isinstance(graph.nodes[index], Input | Delay)

    steps = 0
    for number, leaf in enumerate(_leaves(graph, test)):
        steps += _step(graph, test, leaf) is not None
        if number == _LARGEST_CHOICE or not (_step(graph, test, leaf) or is_at_hand(leaf)):
            return False
    return steps > 0


def early_comparisons(graph: Graph) -> Graph:
    tests = counter_tests(graph)
    if not tests:
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in tests:
            return None
        test = tests[index]
        initial = test.test.value([test.shape.wrap(test.delay.initial or 0), graph.constant(test.test.b) or 0])
        return build.register(initial, EITHER, lambda flag: _answer(build, test, flag, test.delay.a))

    return build.run(rule)


def _answer(build: Rewrite, test: CounterTest, flag: int, index: int) -> int:
    """The comparison's answer for a node of the choice."""
    graph, node = build.old, build.old.nodes[index]
    if arms := [_answer(build, test, flag, arm) for arm in _arms(graph, test, index)]:
        return build.mux(build.new(node.select), *arms) if isinstance(node, Mux) else arms[0]
    if index == test.counter or node == test.delay:
        return flag
    if step := _step(graph, test, index):
        amount, sign = step
        if (constant := graph.constant(amount)) is not None:
            return _after_adding(build, test, sign * constant)
        return build.mux(build.new(amount), _after_adding(build, test, sign), flag)
    return build.make(test.test.with_args([build.wrap(build.new(index), test.shape), build.new(test.test.b)]))


def _after_adding(build: Rewrite, test: CounterTest, amount: int) -> int:
    limit, shape, counter = build.old.constant(test.test.b) or 0, test.shape, build.new(test.counter)
    low, high = (limit, limit) if isinstance(test.test, Equal) else (shape.low, limit - 1)
    low, high, amount = max(low, shape.low), min(high, shape.high), Shape(shape.width, signed=True).wrap(amount)
    ways = []
    for moved in (amount - (1 << shape.width), amount, amount + (1 << shape.width)):  # the sum may wrap either way
        if low == high:
            ways.append(build.with_const(Equal, counter, low - moved))
        else:
            from_low = build.no(build.with_const(Less, counter, low - moved))
            ways.append(build.all(from_low, build.with_const(Less, counter, high - moved + 1)))
    return build.tree(Or, ways)
