"""Says, from value ranges, which branches of a half-built program can never be taken."""

from collections.abc import Sequence

from pixyhw.core.ir.flat_nodes import If, PortInput, Stateful, When
from pixyhw.core.ir.interval import ANYTHING, Range
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.types import INT
from pixyhw.frontend.flatten.loops import wrapping_nodes
from pixyhw.frontend.flatten.values import Lazy, Values


class Reachability:
    def __init__(self, values: Values) -> None:
        self._values, self._emit = values, values.emit
        self.analysis = RangeAnalysis(values.emit.draft.nodes, values.emit.kinds.ceiling)
        self.one_sided: dict[tuple[int, Origin | None, int], bool] = {}  # each `if` built whole, with its live side
        self._settled: set[int] = set()
        self._uncertain: set[int] = set()

    def outcomes(self, condition: int, enable: int, insist: bool) -> tuple[bool, bool]:
        """Whether a condition can be true, and whether it can be false, where the enable is true.

        A loop counts as any value, unless `insist` says that a recursion hangs on the answer.
        """
        if condition in self._emit.constants.known:
            return bool(self._emit.constants.known[condition]), not self._emit.constants.known[condition]
        ranges = self.analysis.ranges
        postorder((condition, enable), self._up_to_loops, ranges)
        found = self.analysis.when_live(condition, enable)
        if insist and found and found.step:
            self._settle((condition, enable))
            found = self.analysis.when_live(condition, enable)
        return (found.high > 0, found.low <= 0) if found else (False, False)

    def values_of(self, node: int, enable: int) -> Range | None:
        """A node's range where an enable is true. Loops are followed only if it is wide without them."""
        postorder((node, enable), self._up_to_loops, self.analysis.ranges)
        found = self.analysis.when_live(node, enable)
        if found and found.shape.width >= INT.width:
            self._settle((node, enable))
            found = self.analysis.when_live(node, enable)
        return found

    def drop_dead_branches(self) -> None:
        """Once they have counted towards the fraction bits, so that they make no loop illegal."""
        draft, live_side = self._emit.draft, self.one_sided
        for at, node in enumerate(draft.nodes) if live_side else ():
            if isinstance(node, If) and (key := (node.condition, draft.origins[at], draft.enables[at])) in live_side:
                draft.nodes[at] = When(node.a if live_side[key] else node.b, node.condition)

    def _up_to_loops(self, index: int) -> Sequence[int]:
        node = self._emit.draft.nodes[index]
        if isinstance(node, Stateful) or index in self._values.stand_ins or index in node.args:
            self.analysis.ranges[index] = ANYTHING
            return ()
        return node.args

    def finish(self, roots: Sequence[int]) -> None:
        """Completes the nodes that the roots depend on, as far as that is possible yet."""
        scaling = self._emit.scaling

        def finished_args(index: int) -> Sequence[int]:
            self._run_job(index)
            return (scaling.node(index) if scaling else self._emit.draft.nodes[index]).args

        cone = postorder(roots, finished_args, self._settled)
        if scaling:
            scaling.resolve(cone)

    def _run_job(self, index: int) -> None:
        values = self._values
        ready = index not in values.stand_ins or not isinstance(values.force(values.stand_ins[index]), Lazy)
        if ready and (job := values.jobs.pop(index, None)):
            job()

    def _settle(self, roots: Sequence[int]) -> None:
        """Finishes the loops that the roots depend on, as far as that is possible yet, and analyses them."""
        nodes, holes = self._emit.draft.nodes, set()
        if self._emit.scaling:
            self.finish(roots)

        def finished_args(index: int) -> Sequence[int]:
            self._run_job(index)
            if index in nodes[index].args:  # still points at itself: its job is waiting, or is what led here
                holes.add(index)
                return ()
            return nodes[index].args

        cone = postorder(roots, finished_args, self._settled)
        self._settled.update(cone)
        if holes or any(arg in self._uncertain for index in cone for arg in nodes[index].args):
            self._uncertain.update(cone)
            self.analysis.may_wrap.update(cone)
        self.analysis.wrapping |= wrapping_nodes(self._emit.draft, cone)
        for index in cone:
            if not isinstance(nodes[index], PortInput):
                self.analysis.ranges.pop(index, None)
        self.analysis.ranges.update(dict.fromkeys(holes, ANYTHING))
        self.analysis.solve(cone)
