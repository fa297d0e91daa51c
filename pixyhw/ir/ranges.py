"""Range analysis, for the flat program and for the graph: the values that each node can ever have."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from pixyhw.ir.conditions import CHOICES, COPIES, Conditions
from pixyhw.ir.interval import ANYTHING, EITHER, FALSE, HUGE, TRUE, Range, between, exactly, hull, join, meet, whole
from pixyhw.ir.node import Node, same_step_args
from pixyhw.ir.ops import OPS, range_of
from pixyhw.ir.order import components, is_cycle, within_step
from pixyhw.ir.types import INT

_BOUNDING = CHOICES | {"lt", "eq", "mod", "and", "or"}
_PASSING = dict.fromkeys(("mux", "if", "select"), slice(1, None)) | {"fby": slice(2)}
_PASSING |= dict.fromkeys(("delay", "ahead", "next", "merge", "wrap"), slice(None))
_PATIENT_JUMPS = 12
_WORK_BEFORE_GIVING_UP = 40_000


class RangeAnalysis:
    """Fills `ranges` on demand. An entry put there beforehand is taken as given, and inputs need one.

    In the flat program a range speaks only of the steps at which the node is live and not nil.
    """

    def __init__(self, nodes: Sequence[Node], ceiling: Callable[[int], Range], follow_conditions: bool = True) -> None:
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
                self.ranges[component[0]] = self._transfer(component[0])

    def when_live(self, node: int, clock: int) -> Range | None:
        self.solve((node, clock))
        return self._conditions.when_live(node, clock)

    def _args(self, node: int) -> Sequence[int]:
        return self.nodes[node].args

    def _transfer(self, index: int) -> Range | None:
        node, known = self.nodes[index], self.ranges.get
        op, args, attr, _ = node
        if op == "const":
            return exactly(attr)
        if op in CHOICES and self._follow_conditions:
            return self._conditions.chosen(node)
        if op in OPS:
            operands = [operand for arg in args if (operand := known(arg))]
            return range_of(op, attr, operands) if len(operands) == len(args) else None
        if op == "delay":
            return join(exactly(attr or 0), known(args[0]))
        if op in ("argument", "narrow") and self._follow_conditions:
            return self._conditions.when_live(args[0], args[1])
        if op in COPIES or op in ("ahead", "next"):
            return known(args[0])
        if op == "fby":
            return self._stored(index, join(known(args[0]), known(args[1])) if known(args[0]) else None)
        if op == "ram":
            return self._stored(index, _union([FALSE] + [known(data) for data in args[2::3]]))
        if op in ("if", "select"):
            return _union([known(arg) for arg in args[1:]])
        if op == "merge":
            return _union([known(arg) for arg in args])
        if op in ("andalso", "orelse"):
            first, deciding = known(args[0]), FALSE if op == "andalso" else TRUE
            return first if first in (None, deciding) else join(meet(first, deciding), known(args[1]))
        if op == "nil":
            return None
        return EITHER if op in ("on", "after", "present") else ANYTHING

    def _stored(self, index: int, held: Range | None) -> Range | None:
        if held is None or held.fits(INT):
            return held
        if index in self.wrapping:
            return range_of("wrap", INT, [held])
        return hull(held, whole(INT)) if index in self.may_wrap else held

    def _solve_loop(self, component: list[int]) -> None:
        """Grows the ranges until they hold still, then shrinks them again where a jump went too far."""
        order = within_step(component, lambda node: same_step_args(self.nodes[node]))
        position = {node: at for at, node in enumerate(order)}
        heads = {node for node in order if any(position.get(arg, -1) >= position[node] for arg in self._args(node))}
        bounds = self._likely_bounds(position)
        growths: Counter[int] = Counter()
        patience = max(10, _WORK_BEFORE_GIVING_UP // len(order))
        ranges, growing = self.ranges, True
        while growing:
            growing, patience = False, patience - 1
            for node in order:
                new = self._transfer(node)
                if node in heads:
                    old = ranges.get(node)
                    ceiling = self._ceiling(node)
                    new = join(old, meet(new, ceiling) if patience > 0 else ceiling)
                    if new != old:
                        growing = True
                        growths[node] += 1
                        # Two plain rounds after each jump let a counter creep up to its exact limit.
                        if old and new and growths[node] % 3 == 0:
                            new = join(new, meet(_widen(old, new, bounds, growths[node] // 3), ceiling))
                ranges[node] = new
        for _ in range(3):
            before = [ranges[head] for head in heads]
            for node in order:
                ranges[node] = meet(ranges[node], self._transfer(node))
            self._bound_circulation(position)
            if before == [ranges[head] for head in heads]:
                break

    def _bound_circulation(self, members: dict[int, int]) -> None:
        """A cycle that only holds and chooses values has none but those that enter it. Plain shrinking misses this."""

        def passed_on(index: int) -> Sequence[int]:
            node = self.nodes[index]
            return node.args[:1] if node.op in COPIES else node.args[_PASSING.get(node.op, slice(0))]

        for cycle in components(members, lambda index: [arg for arg in passed_on(index) if arg in members]):
            inside, nodes = set(cycle), [self.nodes[index] for index in cycle]
            if len(cycle) == 1:
                continue
            entering = [self.ranges[arg] for index in cycle for arg in passed_on(index) if arg not in inside]
            bound = _union(entering + [exactly(node.attr or 0) for node in nodes if node.op == "delay"])
            shapes = [node.attr for node in nodes if node.op == "wrap"]
            shapes += [INT for index in cycle if index in self.wrapping or index in self.may_wrap]
            if bound and all(bound.fits(shape) for shape in shapes):
                for index in cycle:
                    self.ranges[index] = meet(self.ranges[index], bound)

    def _likely_bounds(self, members: dict[int, int]) -> list[int]:
        """The numbers from outside a loop that it compares with, chooses or wraps at."""
        bounds = set()
        for member in members:
            op, args, attr, _ = self.nodes[member]
            if op == "wrap":
                bounds |= {attr.low, attr.high}
            elif op in _BOUNDING:
                for arg in args:
                    if arg not in members and (outer := self.ranges.get(arg)):
                        bounds |= {outer.low, outer.high}
        return sorted(bounds)


def _union(ranges: Iterable[Range | None]) -> Range | None:
    result = None
    for one in ranges:
        result = join(result, one)
    return result


def _widen(old: Range, new: Range, bounds: list[int], jumps: int) -> Range:
    """Moves each growing end to just short of the next likely bound."""
    if jumps > _PATIENT_JUMPS + 2:
        return ANYTHING
    if jumps > _PATIENT_JUMPS:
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
