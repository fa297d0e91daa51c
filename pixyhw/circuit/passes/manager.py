"""Runs passes by name: leaves out those that the user asks it to, keeps their results, and says what each made."""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.offsets import Schedule

Result = TypeVar("Result")
_MOST_NODES = 400_000  # of the graphs whose results are kept


class Timed(NamedTuple):
    graph: Graph
    schedule: Schedule


Form: TypeAlias = Graph | Timed | Netlist


class Pass(NamedTuple):
    """`run` takes a form, and then `settings`. Those are all that it depends on beside the form."""

    name: str
    run: Callable[..., Any]
    settings: tuple[Hashable, ...] = ()
    is_chosen: bool = True  # by the options, or by the search


def named(run: Callable[..., Any], *settings: Hashable, when: object = True) -> Pass:
    return Pass(run.__name__, run, settings, bool(when))


class Step(NamedTuple):
    """A pass, and the form after it."""

    name: str
    form: Form
    has_run: bool = True


class PassManager:
    def __init__(self, left_out: Collection[str] = ()) -> None:
        self.left_out = frozenset(left_out)
        self._graphs: dict[Graph, Graph] = {}
        self._results: dict[Hashable, Any] = {}
        self._nodes = 0

    def run(self, passes: Sequence[Pass], form: Result, steps: list[Step] | None = None) -> Result:
        """Adds a step for each pass to `steps`."""
        for name, run, settings, is_chosen in passes:
            if has_run := is_chosen and name not in self.left_out:
                form = self.kept(run, form, *settings) if isinstance(form, Graph) else run(form, *settings)
            if steps is not None:
                steps.append(Step(name, cast(Form, form), has_run))
        return form

    def kept(self, work: Callable[..., Result], graph: Graph, *settings: Hashable) -> Result:
        """`work(graph, *settings)`, which is done once however often a search comes to an equal graph."""
        graph = self._first_like(graph)
        key = (work, graph, settings)
        if key not in self._results:
            found = work(graph, *settings)
            self._results[key] = self._first_like(found) if isinstance(found, Graph) else found
        return cast(Result, self._results[key])

    def _first_like(self, graph: Graph) -> Graph:
        """Equal graphs become one object, and so share their analyses."""
        if (first := self._graphs.get(graph)) is not None:
            return first
        if self._nodes > _MOST_NODES:
            self._graphs, self._results, self._nodes = {}, {}, 0
        self._graphs[graph] = graph
        self._nodes += len(graph.nodes)
        return graph
