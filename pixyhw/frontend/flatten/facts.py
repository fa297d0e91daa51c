"""What flattening finds out about a program, beside its nodes."""

from collections import Counter

from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import PortInput
from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Call, CaseCheck, Deadline, Port, leaves
from pixyhw.core.ir.types import Scalar, fraction_of, shape_of
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.reachability import Reachability
from pixyhw.frontend.syntax import tree


class Checks:
    """The places that warnings, simulation and proofs will look at. `Program` says what each list holds."""

    def __init__(self) -> None:
        self.strict: list[int] = []
        self.lookups: list[tuple[int, Span]] = []
        self.typed: list[int] = []
        self.wrapped_constants: dict[tuple[Span, int], int] = {}  # by place and enable: a wrap that changes a literal
        self.cases: list[CaseCheck] = []
        self.deadlines: list[Deadline] = []

    def roots(self) -> list[int]:
        """The nodes that stay in the program even if no result needs them."""
        roots = [node for node, _ in self.lookups] + list(self.wrapped_constants.values())
        for case in self.cases:
            roots += [case.enable, *leaves(case.subject)]
            roots += [node for arm in case.arms for node in (arm.taken, arm.decided)]
        return roots


class Inputs:
    def __init__(self, emit: Emitter, reach: Reachability) -> None:
        self._emit, self._reach = emit, reach
        self.ports: list[tuple[Port, int]] = []
        self.choices: list[int] = []  # the arms of each `choose` that a hidden input picks among

    def add(self, port: Port, kind: Scalar | None, origin: Origin) -> int:
        node = self._emit.add(PortInput(len(self.ports)), origin, ALWAYS, kind)
        self._emit.kinds.give_fraction(node, fraction_of(port.type))
        self.ports.append((port, node))
        self._reach.analysis.ranges[node] = whole(shape_of(port.type))
        return node


class CallLog:
    """The calls that were unrolled, but for those in constants."""

    def __init__(self) -> None:
        self.by_name: dict[str, Call] = {}
        self.operators: set[tree.Operator] = set()
        self.own_steps: set[int] = set()  # the enable of each call of a node
        self._counts: Counter[str] = Counter()

    def add(self, call: Call) -> None:
        """Numbers the call, if it is not its operator's first."""
        self._counts[call.operator] += 1
        if (number := self._counts[call.operator]) > 1:
            call.name = f"{call.operator}#{number}"
        self.by_name[call.name] = call
