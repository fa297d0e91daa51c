"""Settles claims within a time limit, and replays every counterexample in the reference interpreter."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.circuit.solvers import localisation, signal_by_signal, z3_engine
from pixyhw.circuit.solvers.question import FALSE, PROVEN, UNDECIDED, Answer, Frames
from pixyhw.core.errors import count
from pixyhw.core.external.work_folder import Progress
from pixyhw.core.ir.node import Slot, slots
from pixyhw.core.ir.program import Port, Program
from pixyhw.core.ir.types import spell
from pixyhw.core.limits import deep_recursion
from pixyhw.running.prove.claims import Claim, Posed
from pixyhw.running.prove.long_runs import SIMULATED_STEPS, first_failure, repeats_without_failing
from pixyhw.running.reference.interpreter import Row

_QUICK_SECONDS = 1.0
_REPLAYED_NODES_PER_SECOND = 300_000  # a failure must not lie so deep that replaying it overruns the time limit


class Result(NamedTuple):
    """`depth` steps are known to be clear. For a false claim, `rows` is a stimulus that fails at `step`."""

    claim: Claim
    verdict: str
    method: str
    depth: int
    seconds: float
    step: int | None = None
    rows: Sequence[Row] = ()
    shortest: bool = True
    notes: Sequence[str] = ()


def settle(program: Program, claims: Sequence[Claim], deadline: float, progress: Progress) -> list[Result]:
    """Z3 has a quick try at each claim. The time that is left is shared among those still open."""
    results: list[Result] = []
    open_claims: list[tuple[int, Posed]] = []
    for at, claim in enumerate(claims):
        started = time.monotonic()
        share = (deadline - started) / (len(claims) - at)
        replayable = min(SIMULATED_STEPS, int((deadline - started) * _REPLAYED_NODES_PER_SECOND / len(program.order)))
        answer, posed = Answer(UNDECIDED), None
        if claim.pose and share > 0:
            with deep_recursion():
                posed = claim.pose(min(2.0, share / 4))
            quick = min(_QUICK_SECONDS * (3 if len(claims) == 1 else 1), share / 2)
            if not posed.sides:  # two sides agree only by all of their state
                answer = localisation.check(posed.netlist, min(deadline, time.monotonic() + quick / 2))
            if answer.verdict == UNDECIDED:
                end = min(deadline, time.monotonic() + quick)
                answer = z3_engine.check(posed.netlist, end, cycles_that_count(program, claim, posed))
            answer = within_the_test(program, claim, posed, answer)
            if (
                answer.verdict == UNDECIDED
                and posed.graph
                and (step := first_failure(posed.graph, replayable, deadline)) is not None
            ):
                answer = Answer(FALSE, "simulation", step, [{}] * (step + posed.netlist.latency + 1))
                answer = within_the_test(program, claim, posed, answer)
            soon = min(deadline, time.monotonic() + min(_QUICK_SECONDS, share / 4))
            if answer.verdict == UNDECIDED and repeats_without_failing(posed.netlist, soon):
                answer = Answer(PROVEN, "a run through all its states", answer.depth)
            if answer.verdict == UNDECIDED:
                open_claims.append((at, posed))
        results.append(_result(program, claim, answer, posed, time.monotonic() - started))
    for number, (at, posed) in enumerate(open_claims):
        started = time.monotonic()
        end = started + (deadline - started) / (len(open_claims) - number)
        if posed.halves and signal_by_signal.check(posed.halves[0], (3 * started + end) / 4).verdict == PROVEN:
            posed = posed.halves[1]
        if posed.sides:
            answer = signal_by_signal.check(posed.sides, (started + end) / 2)
        else:
            answer = localisation.check(posed.netlist, (7 * started + end) / 8)
        if answer.verdict == UNDECIDED:
            answer = _deep_check(posed, end, progress, cycles_that_count(program, claims[at], posed))
            answer = within_the_test(program, claims[at], posed, answer)
        found = _result(program, claims[at], answer, posed, results[at].seconds + time.monotonic() - started)
        results[at] = found._replace(depth=max(found.depth, results[at].depth))
    return results


def cycles_that_count(program: Program, claim: Claim, posed: Posed) -> int | None:
    """A test claims nothing of the steps after its last."""
    return program.test_steps + posed.netlist.latency if program.test_steps and claim.lanes == 1 else None


def within_the_test(program: Program, claim: Claim, posed: Posed, answer: Answer) -> Answer:
    cycles = cycles_that_count(program, claim, posed)
    if cycles is None or answer.verdict == PROVEN or 0 < len(answer.frames) <= cycles:
        return answer
    if answer.depth >= cycles or (answer.verdict == FALSE and answer.shortest):
        return Answer(PROVEN, f"a search of the test's {count(program.test_steps or 0, 'step')}", cycles)
    return Answer(UNDECIDED, depth=answer.depth)


def _deep_check(posed: Posed, deadline: float, progress: Progress, most_cycles: int | None) -> Answer:
    from pixyhw.circuit.solvers import abc_engine
    from pixyhw.core.external.work_folder import YOSYS, is_prepared

    # Without the time to start Yosys, or on its first run to compile it, Z3 makes better use of what there is.
    if deadline - time.monotonic() < (2.5 if is_prepared(YOSYS) else 50):
        return z3_engine.check(posed.netlist, deadline, most_cycles)
    return abc_engine.check(posed.netlist, deadline, progress, most_cycles)


def _rows(program: Program, frames: Frames, lanes: int) -> list[Row]:
    """An input that does not matter is nil if it may be, and else zero."""

    def value(frame: Mapping[Slot, int], port: Port, stream: int) -> int | None:
        data, present = slots(stream)
        return frame.get(data, 0) if not port.optional or frame.get(present, data in frame) else None

    return [
        [value(frame, port, at) for at, port in enumerate(program.inputs, start=lane * len(program.inputs))]
        for frame in frames
        for lane in range(lanes)
    ]


def _result(program: Program, claim: Claim, answer: Answer, posed: Posed | None, seconds: float) -> Result:
    latency = posed.netlist.latency if posed else 0
    depth = max(0, answer.depth - latency) * claim.lanes
    if answer.verdict != FALSE:
        notes = [claim.limitation] if claim.limitation and answer.verdict != PROVEN else []
        return Result(claim, answer.verdict, answer.method, depth, seconds, notes=notes)
    rows, step = _rows(program, answer.frames, claim.lanes), max(0, len(answer.frames) - 1 - latency) * claim.lanes
    explained = claim.replay_cycles(answer.frames) if claim.replay_cycles else claim.explain(rows, step)
    if explained is None:
        reason = (
            claim.limitation if claim.kind == "refines" else "a counterexample did not replay; this is a bug in pixyhw"
        )
        return Result(claim, UNDECIDED, "", depth, seconds, notes=[reason])
    return Result(claim, FALSE, answer.method, depth, seconds, step, rows, answer.shortest, explained)


def trace_rows(program: Program, rows: Sequence[Row]) -> list[list[str]]:
    """A counterexample as a stimulus, with its header. A `step` column keeps the rows of a program with no inputs."""
    header = [port.name for port in program.inputs]
    spelled = [[spell(value, port.type) for value, port in zip(row, program.inputs)] for row in rows]
    if "step" in map(str.casefold, header):
        return [header, *spelled]
    return [["step", *header], *[[str(step), *row] for step, row in enumerate(spelled)]]
