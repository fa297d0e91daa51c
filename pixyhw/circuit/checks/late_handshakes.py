"""Words the warning for a handshake whose outputs are late, with the ways out that this program has."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from pixyhw.circuit.checks.handshakes import Handshake
from pixyhw.circuit.options import PIN_CYCLES, Options
from pixyhw.circuit.schedule.late_outputs import latency_refusal
from pixyhw.core.errors import Code, Diagnostic, Label, PixyError, count
from pixyhw.core.ir.graph import Graph, Memory
from pixyhw.core.ir.offsets import Schedule

_SHOWN_PAIRS, _SHOWN_CAUSES = 4, 2
# Schedules the same program with other options, and gives its graph and warnings.
Trial: TypeAlias = Callable[[Options], tuple[Graph, Sequence[Diagnostic]]]


def late_handshake(
    pairs: Sequence[Handshake], graph: Graph, schedule: Schedule, options: Options, trial: Trial
) -> list[Diagnostic]:
    """The message leaves the latency to its notes, so that it is the same for a longer pipeline."""
    labels: list[Label] = []
    for pair in pairs[:_SHOWN_PAIRS]:
        labels.append((pair.input_span, f"this goes with `{pair.output}`"))
        if pair.output_span:
            labels.append((pair.output_span, f"this comes {count(schedule.latency, 'cycle')} late"))
    if not options.latency:
        causes = dict(latency_refusal(graph, schedule, 0).diagnostic.labels[:_SHOWN_CAUSES])
        labels += [(span, "this adds to the latency") for span in causes]
    message = f"`{pairs[0].input}` and `{pairs[0].output}` look like a handshake, but the latency is not 0"
    warning = Code.HANDSHAKE.warning(message, labels, ())
    if warning.is_allowed:
        return []
    notes = [
        f"with a latency of {schedule.latency}, the two sides disagree on when a word moves, and lose or repeat some",
        *_ways_out(graph, options, trial),
    ]
    if options.board:
        notes.append(f"that is for a module; on a board's pins, their flip-flops add {PIN_CYCLES} cycles in any case")
    return [warning._replace(notes=notes)]


def _ways_out(graph: Graph, options: Options, trial: Trial) -> list[str]:
    """Each flag that is offered has been tried."""
    stage = "put a `fby` after what adds to the latency, and count that stage in the handshake"
    prompt = options._replace(latency=0)
    attempts = {"`--latency 0`": prompt}
    if options.freq:
        attempts["`--latency 0` with a lower `--freq`, or none"] = prompt._replace(freq=None)
    for flags, tried in attempts.items():
        try:
            found, warnings = trial(tried)
        except PixyError:
            continue
        if any(warning.code is Code.SLOW for warning in warnings):
            continue
        if _block_memories(found) < _block_memories(graph):
            return [
                f"ask for {flags}, which builds a memory from logic cells",
                "or keep the block RAM: pass what it reads through a `fby`, as an output register with its own valid",
            ]
        return [f"ask for {flags}", f"or {stage}"] if not options.latency else [f"ask for {flags}"]
    if options.schedule == "registered":
        return ["use `--schedule minimal`, which adds no register between definitions"]
    return [f"`--latency 0` cannot be met yet: {stage}"]


def _block_memories(graph: Graph) -> int:
    return sum(isinstance(node, Memory) and node.storage.registered for node in graph.nodes)
