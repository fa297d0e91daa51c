"""What each operator, arm and statement does beside giving a value, itself or through what it calls."""

from enum import Enum, auto

from pixyhw.core.errors import Code, Label, PixyError, Span
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.frontend.syntax import tree


class Effect(Enum):
    STATE = auto()
    LOOKS_AHEAD = auto()
    PROPERTY = auto()


class Effects:
    """A *holder* is an operator, an arm of a `case`, or an expression in a statement."""

    def __init__(self) -> None:
        self.recursive: set[tree.Syntax] = set()
        self.spread_calls: dict[tree.Operator, Span] = {}
        self._open: list[tree.Syntax] = []
        self._uses: dict[tree.Syntax, dict[tree.Syntax, Span]] = {}
        self._effects: dict[tree.Syntax, dict[Effect, list[Span]]] = {}  # each with the first call that leads to it

    def enter(self, holder: tree.Syntax) -> None:
        self._open.append(holder)
        self._uses[holder], self._effects[holder] = {}, {}

    def leave(self) -> None:
        self._open.pop()

    def note(self, effect: Effect, span: Span) -> None:
        if self._open:
            self._effects[self._open[-1]].setdefault(effect, [span])

    def use(self, other: tree.Syntax, span: Span) -> None:
        if self._open:
            self._uses[self._open[-1]].setdefault(other, span)

    def can_tell_choking(self, holder: tree.Syntax) -> bool:
        return bool(self._effects[holder])

    def follow_calls(self) -> None:
        """Then refuses a `next` in a node, and state in a statement."""
        holders = list(self._uses)
        number = {holder: at for at, holder in enumerate(holders)}
        edges = [[number[used] for used in self._uses[holder]] for holder in holders]
        for component in components(range(len(holders)), edges.__getitem__):
            members = [holders[at] for at in component]
            for member in members:
                for used, span in self._uses[member].items():
                    for effect, places in list(self._effects[used].items()):
                        way = places if isinstance(used, tree.Arm) else [span, places[-1]]
                        self._effects[member].setdefault(effect, way)
            if is_cycle(component, edges.__getitem__):
                self.recursive.update(members)
                shared = {effect: way for member in members for effect, way in self._effects[member].items()}
                for member in members:
                    self._effects[member] = shared | self._effects[member]
        for holder, effects in self._effects.items():
            if isinstance(holder, tree.Operator) and holder.is_node and Effect.LOOKS_AHEAD in effects:
                raise _next_in_node(holder, effects[Effect.LOOKS_AHEAD])
            if isinstance(holder, tree.Operator) and holder in self.spread_calls and Effect.LOOKS_AHEAD in effects:
                raise _next_in_spread(holder, self.spread_calls[holder], effects[Effect.LOOKS_AHEAD])
            state = effects.get(Effect.STATE) or effects.get(Effect.LOOKS_AHEAD)
            if isinstance(holder, tree.Expr) and state:
                raise _state_in_statement(holder, state)


def _labels(way: list[Span], what: str) -> list[Label]:
    return [(way[0], f"this {what}"), *[(span, "because of this") for span in way[1:]]]


def _next_in_node(node: tree.Operator, way: list[Span]) -> PixyError:
    notes = [
        "its next step may never come; apply `next` to an argument, outside the node, or delay the rest with `fby`"
    ]
    return Code.MISPLACED.error(f"the node `{node.name}` cannot use `next`", _labels(way, "looks ahead"), notes)


def _next_in_spread(operator: tree.Operator, call: Span, way: list[Span]) -> PixyError:
    labels = [*_labels(way, "looks ahead"), (call, "`spread` runs this call as a node")]
    notes = ["its next step may never come; apply `next` to an argument, or delay the rest with `fby`"]
    return Code.MISPLACED.error(f"`{operator.name}` cannot use `next` when it is spread", labels, notes)


def _state_in_statement(expr: tree.Expr, way: list[Span]) -> PixyError:
    text = expr.span.text if len(expr.span.text) <= 40 else "…"
    advice = f"name it in a declaration outside the process, as in `name = {text}`, and use the name here"
    return Code.MISPLACED.error(
        "a statement cannot hold state", _labels(way, "needs other steps than this one"), [advice]
    )
