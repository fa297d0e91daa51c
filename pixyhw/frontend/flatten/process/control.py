"""The control graph of a process.

Every cycle in it passes a `Wait`. So in one step a process passes each point at most once, in the order of `in_order`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

from pixyhw.core.errors import Span
from pixyhw.core.ir.order import components
from pixyhw.core.ir.types import Type
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.values import Value


class Place(Protocol):
    """Where an expression is worked out: its context is live when the process passes there."""

    context: Context

    def read(self, variable: Variable) -> Value: ...


Compute: TypeAlias = Callable[[Place], Value]


@dataclass(eq=False)
class Variable:
    """The user's, or a hidden one: a counter, a way back from a procedure, or a value that is read once.

    One with no type has the shape of its one `source`.
    """

    name: str
    span: Span
    type: Type | None
    register: Value | None = None  # its value at the start of the step
    source: Compute | None = None


@dataclass(eq=False)
class Point:
    """By itself it does nothing. With nothing after it, the process ends."""

    span: Span
    after: Point | None


@dataclass(eq=False)
class Set(Point):
    """It is `hidden` if it reads and sets only what no other stream can see."""

    variable: Variable
    value: Compute
    hidden: bool = False


@dataclass(eq=False)
class Give(Point):
    name: str
    value: Compute


@dataclass(eq=False)
class Test(Point):
    """`after` is taken if the value is true."""

    otherwise: Point
    value: Compute
    hidden: bool = False


@dataclass(eq=False)
class StartTimer(Point):
    """Gives the length of the next wait that has none of its own."""

    value: Compute


@dataclass(eq=False)
class Wait(Point):
    steps: int | None = 1


class State(NamedTuple):
    """Where a process is between two steps. Waits that go on alike share one."""

    resumes: Point
    steps: int | None


def following(point: Point) -> list[Point]:
    found = [point.after] if point.after else []
    return [*found, point.otherwise] if isinstance(point, Test) else found


def in_same_step(point: Point) -> list[Point]:
    return [] if isinstance(point, Wait) else following(point)


def reached(start: Iterable[Point], onward: Callable[[Point], list[Point]]) -> list[Point]:
    found = list(dict.fromkeys(start))
    seen = set(found)
    for point in found:  # grows as it goes
        for other in onward(point):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def rejoining(join: Point, sources: Mapping[Point, Sequence[Point]]) -> list[Point]:
    """The tests that lead to a point in the same step whichever way they go, and all between them and it."""
    leading, waiting = {join}, [join]
    for point in waiting:  # grows as it goes
        for source in sources[point]:
            if source not in leading and leading.issuperset(in_same_step(source)):
                leading.add(source)
                waiting.append(source)
    tests = [point for point in waiting[1:] if isinstance(point, Test)]
    return reached([join, *tests], lambda point: [] if point is join else in_same_step(point))


def same_step_groups(points: list[Point]) -> list[list[Point]]:
    """In the order of one step. Points that share a group are on a cycle with no wait."""
    number = {point: at for at, point in enumerate(points)}
    found = components(range(len(points)), lambda at: [number[other] for other in in_same_step(points[at])])
    return [[points[at] for at in group] for group in reversed(list(found))]


def in_order(start: Point) -> list[Point]:
    return [point for (point,) in same_step_groups(reached([start], following))]


def first_to_act(point: Point | None) -> Point | None:
    """Skips the points that do nothing."""
    while point and type(point) is Point:
        point = point.after
    return point
