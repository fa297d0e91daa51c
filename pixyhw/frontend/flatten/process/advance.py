"""Moves the hidden work that follows a wait to before it.

A counter then moves on as a turn ends, and the next turn reads it straight from its register. Often the wait comes to
resume at an `await`, and shares that one's state.
"""

from dataclasses import replace

from pixyhw.frontend.flatten.process.control import Point, Set, Test, Wait, first_to_act, following, reached


def advance_hidden_work(start: Point) -> Point:
    made: dict[tuple[Point | None, Wait], Point] = {}

    def before(wait: Wait, point: Point | None) -> Point:
        """The same as this wait and then that point."""
        point = first_to_act(point)
        if (point, wait) not in made:
            if isinstance(point, Set) and point.hidden:
                made[point, wait] = replace(point, after=before(wait, point.after))
            elif isinstance(point, Test) and point.hidden:
                made[point, wait] = replace(
                    point, after=before(wait, point.after), otherwise=before(wait, point.otherwise)
                )
            else:
                made[point, wait] = replace(wait, after=point)
        return made[point, wait]

    def moved(point: Point | None) -> Point | None:
        return before(point, point.after) if isinstance(point, Wait) else point

    first = Point(start.span, start)
    points = reached([first], following)
    onward = {point: [moved(other) for other in following(point)] for point in points if not isinstance(point, Wait)}
    for point, others in onward.items():
        point.after = others[0] if others else None
        if isinstance(point, Test) and others[1]:
            point.otherwise = others[1]
    return first
