"""Range analysis, for the flat program and for the graph: the values that each node can ever have."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias, assert_never

from pixyhw.core.ir.conditions import AnyNode, Conditions
from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatRam,
    If,
    Late,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    Passing,
    PortInput,
    Present,
    Select,
    When,
)
from pixyhw.core.ir.graph import Delay, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.interval import (
    ANYTHING,
    EITHER,
    FALSE,
    HUGE,
    TRUE,
    Range,
    between,
    exactly,
    hull,
    join,
    meet,
    whole,
)
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operator_ranges import contents_range, wrapped_range
from pixyhw.core.ir.operators import And, Equal, Less, Mod, Mux, Or, Pure, Wrap
from pixyhw.core.ir.order import components, is_cycle, within_step
from pixyhw.core.ir.types import INT

_BOUNDING = (Mux, If, Less, Equal, Mod, And, Or)
_Holding: TypeAlias = Passing | Delay | Late | Ahead | Wrap
_WIDENINGS_TO_THRESHOLDS = 12
_WORK_BEFORE_GIVING_UP = 40_000


class RangeAnalysis:
    """Fills `ranges` on demand. An entry put there beforehand is taken as given, and inputs need one.

    In the flat program a range speaks only of the steps at which the node is live and not nil.
    """

    def __init__(
        self, nodes: Sequence[AnyNode], ceiling: Callable[[int], Range], follow_conditions: bool = True
    ) -> None:
        """`ceiling` gives what is known of a node beforehand, which a guess at a loop's range need not exceed."""
        self.nodes, self._ceiling = nodes, ceiling
        self.ranges: dict[int, Range | None] = {}
        self.wrapping: set[int] = set()  # the `fby` and `ram` nodes that wrap to int
        self.may_wrap: set[int] = set()  # those for which that is not yet known
        self._conditions = Conditions(nodes, self.ranges)
        self._follow_conditions = follow_conditions

    def solve(self, roots: Iterable[int]) -> None:
        for component in components(roots, self._args, self.ranges):
            if is_cycle(component, self._args):
                self._solve_loop(component)
            else:
                self.ranges[component[0]] = self._transfer(component[0], self._conditions)

    def when_live(self, node: int, enable: int) -> Range | None:
        self.solve((node, enable))
        return self._conditions.when_live(node, enable)

    def _args(self, index: int) -> Sequence[int]:
        """A test for presence has its range whatever it tests, and is the one place where a step may hold a cycle."""
        node = self.nodes[index]
        return () if isinstance(node, Present) else node.args

    def _transfer(self, index: int, conditions: Conditions) -> Range | None:
        node, known = self.nodes[index], self.ranges.get
        match node:
            case Const():
                return exactly(node.value)
            case Mux() | If() if self._follow_conditions:
                return conditions.chosen(node)
            case Pure():
                args = node.args
                operands = [operand for arg in args if (operand := known(arg))]
                return node.range(operands) if len(operands) == len(args) else None
            case Delay():
                return join(exactly(node.initial or 0), known(node.a))
            case Fby():
                first = known(node.first)
                return self._stored(index, join(first, known(node.rest)) if first else None)
            case Argument() | Narrow() if self._follow_conditions:
                return conditions.when_live(node.a, node.enable)
            case Copy() | Exact() | Stage() | Argument() | Narrow() | When() | Ahead():
                return known(node.a)
            case Late():
                return self._stored(index, known(node.a))
            case On() | After() | Present() | Accepted() | Running():
                return EITHER
            case If():
                return join(known(node.a), known(node.b))
            case Select() | Merge():
                return _union([known(option) for option in node.options])
            case AndAlso() | OrElse():
                first, deciding = known(node.a), FALSE if isinstance(node, AndAlso) else TRUE
                return first if first in (None, deciding) else join(meet(first, deciding), known(node.b))
            case FlatRam():
                return self._stored(index, join(contents_range(node.contents, node.depth), known(node.data)))
            case Ram():
                return _union([contents_range(node.contents, node.depth)] + [known(port.data) for port in node.writes])
            case Nil():
                return None
            case PortInput() | Input() | Memory() | Product():
                return ANYTHING
            case _:
                assert_never(node)

    def _stored(self, index: int, held: Range | None) -> Range | None:
        if held is None or held.fits(INT):
            return held
        if index in self.wrapping:
            return wrapped_range(INT, held) if held.step else exactly(INT.wrap(held.low))
        return hull(held, whole(INT)) if index in self.may_wrap else held

    def _solve_loop(self, component: list[int]) -> None:
        """Widening with thresholds up to a fixed point, then narrowing, since widening can go too far."""
        order = within_step(component, lambda node: self.nodes[node].same_step_args)
        position = {node: at for at, node in enumerate(order)}
        heads = {node for node in order if any(position.get(arg, -1) >= position[node] for arg in self._args(node))}
        bounds, conditions = self._thresholds(position), Conditions(self.nodes, self.ranges, position)
        growths: Counter[int] = Counter()
        rounds_left = max(10, _WORK_BEFORE_GIVING_UP // len(order))
        ranges, growing = self.ranges, True
        while growing:
            growing, rounds_left = False, rounds_left - 1
            for node in order:
                new = self._transfer(node, conditions)
                if node in heads:
                    old = ranges.get(node)
                    ceiling = self._ceiling(node)
                    new = join(old, meet(new, ceiling) if rounds_left > 0 else ceiling)
                    if new != old:
                        growing = True
                        growths[node] += 1
                        # Two plain rounds after each widening let a counter creep up to its exact limit.
                        if old and new and growths[node] % 3 == 0:
                            new = join(new, meet(_widen(old, new, bounds, growths[node] // 3), ceiling))
                elif new and not ranges.get(node):  # a head that is empty so far, as a `spread` is, waits for this
                    growing = True
                ranges[node] = new
        for _ in range(3):
            before = [ranges[head] for head in heads]
            for node in order:
                ranges[node] = meet(ranges[node], self._transfer(node, conditions))
            self._bound_circulation(position)
            if before == [ranges[head] for head in heads]:
                break

    def _bound_circulation(self, members: dict[int, int]) -> None:
        """A cycle that only holds and chooses values has none but those that enter it. Narrowing misses this."""

        def passed_on(index: int) -> Sequence[int]:
            return _passed_on(self.nodes[index])

        for cycle in components(members, lambda index: [arg for arg in passed_on(index) if arg in members]):
            inside, nodes = set(cycle), [self.nodes[index] for index in cycle]
            if len(cycle) == 1:
                continue
            entering = [self.ranges[arg] for index in cycle for arg in passed_on(index) if arg not in inside]
            bound = _union(entering + [exactly(node.initial or 0) for node in nodes if isinstance(node, Delay)])
            shapes = [node.shape for node in nodes if isinstance(node, Wrap)]
            shapes += [INT for index in cycle if index in self.wrapping or index in self.may_wrap]
            if bound and all(bound.fits(shape) for shape in shapes):
                for index in cycle:
                    self.ranges[index] = meet(self.ranges[index], bound)

    def _thresholds(self, members: dict[int, int]) -> list[int]:
        """The numbers from outside a loop that it compares with, chooses or wraps at."""
        bounds = set()
        for member in members:
            node = self.nodes[member]
            if isinstance(node, Wrap):
                bounds |= {node.shape.low, node.shape.high}
            elif isinstance(node, _BOUNDING):
                for arg in node.args:
                    if arg not in members and (outer := self.ranges.get(arg)):
                        bounds |= {outer.low, outer.high}
        return sorted(bounds)


def _passed_on(node: AnyNode) -> Sequence[int]:
    """The operands whose values a node only holds, chooses among or wraps."""
    if isinstance(node, _Holding):
        return (node.a,)
    if isinstance(node, Mux | If):
        return node.a, node.b
    if isinstance(node, Select | Merge):
        return node.options
    return (node.first, node.rest) if isinstance(node, Fby) else ()


def _union(ranges: Iterable[Range | None]) -> Range | None:
    result = None
    for one in ranges:
        result = join(result, one)
    return result


def _widen(old: Range, new: Range, bounds: list[int], widenings: int) -> Range:
    """Moves each growing end to just short of the next threshold."""
    if widenings > _WIDENINGS_TO_THRESHOLDS + 2:
        return ANYTHING
    if widenings > _WIDENINGS_TO_THRESHOLDS:
        bounds = bounds[:1] + bounds[-1:]
    low, high, step, mask = new
    if high > old.high:
        at = bisect_left(bounds, high)
        high = max(high, bounds[at] - 1) if at < len(bounds) else HUGE
        mask |= -1 << new.high.bit_length()
    if low < old.low:
        at = bisect_right(bounds, low)
        low -= (low - (min(low, bounds[at - 1] + 1) if at else -HUGE)) // step * step
        mask = -1
    return between(low, high, step, mask)
