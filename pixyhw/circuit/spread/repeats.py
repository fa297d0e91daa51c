"""Loop rerolling: puts operations that repeat each other in one sharing class, where a shared unit pays.

Flattening has unrolled the program's loops, so their rounds are found again from the source and the graph's shape.
"""

from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import TypeAlias, TypeVar

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.spread.operations import Dataflow, Operand, Operation, Tap, Wiring
from pixyhw.circuit.spread.sharing_classes import MultiplierLane, Repeats, SharingClass
from pixyhw.circuit.spread.strategy import Matching, Strategy
from pixyhw.core.errors import Span
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Binary, Pure
from pixyhw.core.ir.order import components

T = TypeVar("T")
Classes: TypeAlias = dict[SharingClass, list[Operation]]
CallSites: TypeAlias = Mapping[str, tuple[Span, ...]]  # for each call, where it and those around it are written
_FEWEST_ROUNDS = 3
_REFINEMENTS = 12


def classes_of(ops: Iterable[Operation]) -> Classes:
    found: Classes = {}
    for op in ops:
        if op.sharing_class is not None:
            found.setdefault(op.sharing_class, []).append(op)
    return found


def usual(items: Sequence[T]) -> T:
    """The most common item, and of those the latest, since a loop's first round is the one that differs."""
    return Counter(reversed(items)).most_common(1)[0][0]


def usual_source(ops: Sequence[Operation], port: int) -> SharingClass | None:
    """The sharing class that feeds one port of these operations, if one does so at least half of the time."""
    sources = [op.operands[port].source.sharing_class for op in ops]
    common = usual(sources)
    is_clear = len(sources) > 2 or len(set(sources)) == 1 or common == ops[0].sharing_class
    return common if is_clear and 2 * sources.count(common) >= len(sources) else None


def share_repeats(dataflow: Dataflow, strategy: Strategy, sites: CallSites, area: AreaEstimator) -> int:
    """Returns the most operations that one sharing class had before it was dealt out to several units."""
    _first_classes(dataflow, strategy.matching)
    if strategy.matching is Matching.CALLS:
        _split_by_calls(dataflow, sites)
    _refine(dataflow, strategy.matching is Matching.SHAPE)
    _drop_single_classes(dataflow)
    _grow_backwards(dataflow)
    _duplicate_merged(dataflow)
    _align_operands(dataflow)
    lone = [op for op in dataflow.operations if op.sharing_class is None and isinstance(op.action, Pure)]
    read_at_once = {operand.source for op in lone for operand in op.operands}
    read_at_once.update(operand.source for operand in dataflow.sinks)
    longest = 1
    for loop in _loops(classes_of(dataflow.operations)):
        rounds = max(map(len, loop.values()))
        has_lanes = any(isinstance(sharing_class, MultiplierLane) for sharing_class in loop)
        lanes = 1 if has_lanes and rounds <= 2 * strategy.rounds else ceil(rounds / strategy.rounds)
        pays = lanes < rounds and _gain(loop, lanes, strategy, read_at_once, area) > 0
        longest = max(longest, rounds if pays else 1)
        for ops in loop.values():
            for lane in range(lanes):
                _put_in(ops[lane::lanes], Repeats() if pays else None)
    _drop_single_classes(dataflow)
    return longest


def _put_in(ops: Iterable[Operation], sharing_class: SharingClass | None) -> None:
    for op in ops:
        op.sharing_class = sharing_class


def _first_classes(dataflow: Dataflow, matching: Matching) -> None:
    classes: dict[tuple[Pure, Span | None], Repeats] = {}
    for op in dataflow.operations:
        if isinstance(op.action, Pure) and not op.is_rolled and matching is not Matching.NONE:
            place = op.origin.span if op.origin and matching is not Matching.SHAPE else None
            op.sharing_class = classes.setdefault((op.action, place), Repeats())


def _drop_single_classes(dataflow: Dataflow) -> None:
    for ops in classes_of(dataflow.operations).values():
        if len(ops) == 1:
            ops[0].sharing_class = None


def _split_by_calls(dataflow: Dataflow, sites: CallSites) -> None:
    """An operator that a round calls twice is two classes. The calls that are made once each are the rounds."""
    waiting = [(ops, 0) for ops in classes_of(op for op in dataflow.operations if not op.is_rolled).values()]
    while waiting:
        ops, level = waiting.pop()
        groups: dict[Sequence[Span], list[Operation]] = {}
        for op in ops:
            own = sites.get(op.origin.call or "", ()) if op.origin else ()
            groups.setdefault(own[level : level + 1], []).append(op)
        if any(groups) and len(ops) >= _FEWEST_ROUNDS * len(groups):
            for group in groups.values():
                _put_in(group, Repeats())
                waiting.append((group, level + 1))


def _refine(dataflow: Dataflow, by_users: bool) -> None:
    """Partition refinement: splits classes by their neighbours, until each has one operation in each round."""
    users = dataflow.users()

    def operands(op: Operation) -> Sequence[Hashable]:
        classes = [operand.source.sharing_class for operand in op.operands]
        return list(enumerate(classes)) if not commutes(op) else classes

    def readers(op: Operation) -> Sequence[Hashable]:
        return [user.sharing_class for user in users[op]]

    def wirings(op: Operation) -> Sequence[Hashable]:
        return [operand.wiring for operand in op.operands]

    for _ in range(_REFINEMENTS):
        splits = [_split(dataflow, traits) for traits in ((operands, readers, wirings) if by_users else (operands,))]
        if not any(splits):
            break


def _split(dataflow: Dataflow, neighbours: Callable[[Operation], Sequence[Hashable]]) -> bool:
    """An operation with rare neighbours, as in a first or last round, goes with those that it is most like."""
    classes = classes_of(op for op in dataflow.operations if not op.is_rolled)
    seen = {op: frozenset(neighbours(op)) for ops in classes.values() for op in ops}
    has_split = False
    for ops in classes.values():
        counts = Counter(seen[op] for op in ops)
        common = [kind for kind, count in counts.items() if count > 1 and 3 * count >= 2 * max(counts.values())]
        parts = {kind: Repeats() for kind in common}
        for op in ops if len(common) > 1 else ():
            nearest = max(common, key=lambda kind: (len(kind & seen[op]) - len(kind ^ seen[op]), -counts[kind]))
            if nearest != seen[op]:
                counts[nearest] += 1
            op.sharing_class, has_split = parts[nearest], True
    return has_split


def commutes(op: Operation) -> bool:
    return isinstance(op.action, Binary) and op.action.commutes


def _grow_backwards(dataflow: Dataflow) -> None:
    """Lone operations of one kind that all feed one port are repeats too, wherever each is written."""
    waiting = list(classes_of(dataflow.operations).values())
    while waiting:
        for operands in zip(*[op.operands for op in waiting.pop()]):
            sources = list(dict.fromkeys(operand.source for operand in operands))
            action = sources[0].action
            are_alike = all(one.sharing_class is None and one.action == action for one in sources)
            if isinstance(action, Pure) and are_alike and len(sources) > 1:
                _put_in(sources, Repeats())
                waiting.append(sources)


def _duplicate_merged(dataflow: Dataflow) -> None:
    """Undoes common subexpressions, such as `p + q` and `q + p`, which leave a class a round short."""
    copies: dict[Operation, dict[SharingClass, Operation]] = {}
    classes = classes_of(dataflow.operations)
    for ops in classes.values():
        for port in range(len(ops[0].operands)):
            sharing_class = usual_source(ops, port)
            if sharing_class is None or len(classes[sharing_class]) >= len(ops) or classes[sharing_class][0].is_rolled:
                continue
            for op in ops:
                source, wiring = op.operands[port]
                if source.sharing_class != sharing_class and source.action == classes[sharing_class][0].action:
                    copy = replace(source, operands=list(source.operands), sharing_class=sharing_class)
                    op.operands[port] = Operand(copies.setdefault(source, {}).setdefault(sharing_class, copy), wiring)
    dataflow.operations = [one for op in dataflow.operations for one in (op, *copies.get(op, {}).values())]
    dataflow.drop_unused()


def _align_operands(dataflow: Dataflow) -> None:
    """Port assignment: swaps operands that commute so that they come from the usual sources, which saves muxes."""
    classes = classes_of(dataflow.operations)
    roles: dict[Operand, SharingClass] = {}  # the sharing class that a loop's first value stands in for
    for ops in sorted(classes.values(), key=lambda ops: commutes(ops[0])):
        if commutes(ops[0]):
            _swap_to_match(ops, roles)
            continue
        for port in range(len(ops[0].operands)):
            if (role := usual_source(ops, port)) is not None:
                roles |= {op.operands[port]: role for op in ops if op.operands[port].source.sharing_class != role}


def _swap_to_match(ops: Sequence[Operation], roles: Mapping[Operand, SharingClass]) -> None:
    def traits(operand: Operand) -> tuple[SharingClass | type, Wiring]:
        op = operand.source
        return roles.get(operand) or op.sharing_class or type(op.action), operand.wiring

    first, second = usual([tuple(map(traits, op.operands)) for op in ops])

    def fit(a: Operand, b: Operand) -> list[int]:
        return [
            (one == other) + (two == another) for one, other, two, another in zip(traits(a), first, traits(b), second)
        ]

    for op in ops:
        if fit(*op.operands[::-1]) > fit(*op.operands):
            op.operands.reverse()


def _loops(classes: Classes) -> list[Classes]:
    """The sharing classes that feed each other round after round."""
    names = list(classes)
    numbers = {sharing_class: at for at, sharing_class in enumerate(names)}
    neighbours: list[list[int]] = [[] for _ in names]
    for sharing_class, ops in classes.items():
        for port in range(len(ops[0].operands)):
            if (source := usual_source(ops, port)) is not None:
                neighbours[numbers[sharing_class]].append(numbers[source])
                neighbours[numbers[source]].append(numbers[sharing_class])
    return [
        {names[at]: classes[names[at]] for at in loop} for loop in components(range(len(names)), neighbours.__getitem__)
    ]


def _gain(
    loop: Classes, lanes: int, strategy: Strategy, read_at_once: Container[Operation], area: AreaEstimator
) -> float:
    """The cells that sharing saves, less those of the multiplexers and the registers that it needs."""

    def way_in(operand: Operand) -> SharingClass | Operation | type:
        op = operand.source
        if isinstance(op.action, Const) or (isinstance(op.action, Tap) and strategy.state_in_memory):
            return type(op.action)
        return op.sharing_class or op

    gain, ports = 0.0, set()
    for ops in loop.values():
        sizes = [area.cells(op.sized) for op in ops]
        gain += sum(sizes) - lanes * (max(sizes) + area.figures.control_signal)
        gain -= area.register(sum([op.width for op in ops if op in read_at_once][lanes:]))
        for operands in zip(*[op.operands for op in ops]):
            if (ways := tuple(map(way_in, operands))) not in ports:
                ports.add(ways)
                gain -= area.tree(max(0, len(set(ways)) - lanes) * max(operand.width for operand in operands))
    return gain
