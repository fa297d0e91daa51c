"""Says why a circuit cannot have the latency that was asked for."""

from pixyhw.core.errors import Code, Label, PixyError, count
from pixyhw.core.ir.graph import Graph, GraphNode, Memory, Product, gaps
from pixyhw.core.ir.node import Ahead, Stage
from pixyhw.core.ir.offsets import Schedule, earliest

_SHOWN = 6


def latency_refusal(graph: Graph, schedule: Schedule, wanted: int) -> PixyError:
    unpipelined = earliest(graph)
    is_pipelining = unpipelined.latency <= wanted
    labels = _causes(graph, schedule if is_pipelining else unpipelined)
    notes = [f"ask for `--latency {schedule.latency}` or more"]
    if is_pipelining:
        notes.append("or for a lower `--freq`, which needs fewer pipeline registers")
    else:
        notes.append("or put a `fby` after what is shown, which hides one cycle")
    return Code.LATENCY.error(
        f"the latency cannot be {wanted}: the circuit needs {count(schedule.latency, 'cycle')}", labels, notes
    )


def _causes(graph: Graph, schedule: Schedule) -> list[Label]:
    """What adds cycles on the way to the latest output."""
    offsets, seen, labels = schedule.offsets, set[int](), dict[Label, None]()
    index = max(graph.outputs, key=offsets.__getitem__)
    while offsets[index] and (ways := [way for way in gaps(graph, index) if way[0] not in seen]):
        seen.add(index)
        source, gap = max(ways, key=lambda way: offsets[way[0]] + way[1])
        if offsets[index] > offsets[source] and (origin := graph.origins[index]):
            labels[origin.span, _cause(graph.nodes[index]) if gap > 0 else "a pipeline register comes before this"] = (
                None
            )
        index = source
    if not labels and (origin := graph.origins[index]):
        labels[origin.span, _cause(graph.nodes[index])] = None
    return list(reversed(labels))[:_SHOWN]


def _cause(node: GraphNode) -> str:
    match node:
        case Ahead():
            return "this waits a cycle for the next step"
        case Memory():
            return "this memory takes a cycle to read, and is too large to build from logic"
        case Product():
            return "a DSP block takes two cycles"
        case Stage():
            return "`--schedule registered` puts a register here"
    return "this output must come from a register"
