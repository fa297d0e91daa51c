"""Finds the proofs that would hold for no reason: no input keeps to the assumptions, or nothing is ever judged."""

import time
from collections.abc import Sequence
from math import inf

import z3

from pixyhw.circuit.lower.encodings import inputs_well_formed
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.schedule.place_registers import Output
from pixyhw.circuit.schedule.plain import AT_ONCE, plain_netlist
from pixyhw.circuit.solvers import z3_engine
from pixyhw.circuit.solvers.question import PROVEN
from pixyhw.core.errors import Code, Diagnostic, PixyError, Span
from pixyhw.core.ir.operators import Or
from pixyhw.core.ir.program import Program, Property, steps_ahead
from pixyhw.core.limits import deep_recursion
from pixyhw.running.prove.claims import broken_assumptions
from pixyhw.running.prove.long_runs import SIMULATED_STEPS, first_failure, first_failure_under
from pixyhw.running.prove.verify import Result, cycles_that_count, within_the_test

_SHOWN = 8


def check_assumptions(sides: Sequence[Lowering], deadline: float) -> list[Diagnostic]:
    """Refuses assumptions that no input can keep up, since they would make every claim true.

    They pass once some run that keeps them comes back to a state that it has been in, or lasts for many steps with its
    inputs held, or outlasts the test. If time runs out first, the result is a note that says how far they were seen to
    hold.
    """
    assumed = [claim for side in sides for claim in side.program.properties if claim.assumed]
    if not assumed:
        return []
    build, last = sides[0].build, _last_step_read(sides[0].program)
    with deep_recursion():
        failures = [bit for side in sides for bit in broken_assumptions(side)]
        broken, formed = build.tree(Or, failures), inputs_well_formed(sides[0])
        alone = [simplify(build.finish([bit])) for bit in failures]
        together = simplify(build.finish([broken]))
        netlist = plain_netlist(simplify(build.finish([broken, formed])), [Output(), AT_ONCE])
    # An assumption that no input affects has only one run.
    ends = [
        (step, claim)
        for claim, graph in zip(assumed, alone)
        if (step := first_failure(graph, SIMULATED_STEPS, deadline)) is not None and step <= last
    ]
    if ends:
        step, claim = min(ends, key=lambda end: end[0])
        raise _contradiction([claim], step)
    run, states = z3_engine.Unrolling(netlist, from_power_up=True), []
    while True:
        states.append(run.state)
        is_broken, is_formed = run.advance()
        run.solver.add(is_formed == 1, is_broken == 0)
        step = len(states) - 1 - netlist.latency
        possible = run.solver.possible(z3.BoolVal(True), deadline)
        if possible is None:
            return [_unconfirmed(assumed, step)]
        if not possible:
            raise _contradiction(assumed, step)
        if step >= last:
            return []
        if step >= 0 and len(states).bit_count() == 1:
            frames, now = run.frames(), run.state
            repeats = z3.Or([z3.And([now[index] == term for index, term in state.items()]) for state in states])
            if run.solver.possible(repeats, (time.monotonic() + deadline) / 2):
                return []
            broken_at = first_failure_under(together, frames, SIMULATED_STEPS, deadline)
            if (broken_at is None or broken_at > last) and time.monotonic() < deadline:
                return []


def _last_step_read(program: Program) -> float:
    """A test ends, but at its last step a claim may look further, and the assumptions count that far."""
    if not program.test_steps:
        return inf
    claims = [claim.node for claim in program.properties if not claim.assumed]
    return program.test_steps - 1 + steps_ahead(program, [*claims, *program.results])


def _labels(assumed: Sequence[Property]) -> list[tuple[Span, str]]:
    return [(claim.span, "assumed here") for claim in assumed[:_SHOWN]]


def _contradiction(assumed: Sequence[Property], step: int) -> PixyError:
    notes = ["every assertion would then hold for no reason; weaken or remove an assumption"]
    return Code.ASSUMPTION.error(
        f"the assumptions are contradictory: no input satisfies them at step {step}", _labels(assumed), notes
    )


def _unconfirmed(assumed: Sequence[Property], steps: int) -> Diagnostic:
    message = f"some input keeps to the assumptions for {max(steps, 0):,} steps; past that, time ran out"
    advice = "if none can for ever, a proof says nothing of the later steps; a longer `--timeout` looks further"
    return Code.ASSUMPTION.note(message, _labels(assumed), [advice])


def idle_assertions(program: Program, results: Sequence[Result], deadline: float) -> list[Diagnostic]:
    """Warns of each assertion that holds only because it is `nil` at every step of every call, or is never built."""
    judged: dict[Span, bool] = {}
    for at, result in enumerate(results):
        claim = result.claim
        if claim.kind != "assert" or claim.span is None or judged.get(claim.span):
            continue
        judged[claim.span] = True
        if result.verdict == PROVEN and claim.has_value:
            seconds = min(1.0, (deadline - time.monotonic()) / (len(results) - at))
            with deep_recursion():
                posed = claim.has_value(seconds / 4)
            answer = z3_engine.check(
                posed.netlist, time.monotonic() + seconds, cycles_that_count(program, claim, posed)
            )
            judged[claim.span] = within_the_test(program, claim, posed, answer).verdict != PROVEN
    never_present = "`nil` is no failure, so this proves nothing; `assert ?e` says that `e` has a value"
    never_built = "it is in a definition that nothing uses, or a branch that is never taken: move it out of there"
    warnings = [
        *[
            Code.IDLE_ASSERT.warning_at(span, "this assertion is always `nil`", "", never_present)
            for span in judged
            if not judged[span]
        ],
        *[
            Code.IDLE_ASSERT.warning_at(span, "this assertion is not checked", "", never_built)
            for span in program.unreached
        ],
    ]
    return warnings
