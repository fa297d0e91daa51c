"""`pixyhw verify`."""

import csv
import json
import time
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.lower.monitors import Event
from pixyhw.circuit.solvers.question import FALSE, PROVEN, UNDECIDED
from pixyhw.cli.common import columns, compile_source
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, UsageError, count, not_allowed
from pixyhw.core.files import writing
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.entry import NoEntry
from pixyhw.frontend.imported.sources import SUFFIXES
from pixyhw.running.prove import claims, comparison
from pixyhw.running.prove.vacuity import check_assumptions, idle_assertions
from pixyhw.running.prove.verify import Result, settle, trace_rows
from pixyhw.running.prove.verilog_twin import twin_of
from pixyhw.running.testing.finding import names_of_tests

_UNDECIDED_STATUS = 3
_SHOWN_ROWS, _ROWS_IN_JSON = 12, 1000


def run(arguments: Namespace, terminal: Terminal) -> int:
    deadline = time.monotonic() + arguments.timeout
    if unknown := [kind for kind in arguments.check if kind not in (*Event, "all")]:
        raise UsageError(
            f"--check {unknown[0]}: there is no such check",
            notes=["give wrap, division, index, overflow, overrun or all"],
        )
    if arguments.equivalent and arguments.refines:
        raise UsageError("give `--equivalent` or `--refines`, not both")
    designs, settled = _designs(arguments), list[tuple[Compilation, Result]]()
    for at, design in enumerate(designs):
        end = time.monotonic() + (deadline - time.monotonic()) / (len(designs) - at)
        settled += [(design, result) for result in _results(arguments, design, terminal, end)]
    # The earliest failure is the one that `sim` stops at when it replays the trace.
    failures = sorted(
        (pair for pair in settled if pair[1].verdict == FALSE),
        key=lambda pair: (bool(pair[1].claim.warning), pair[1].step),
    )
    results = [result for _, result in settled]
    if arguments.trace and failures:
        design, failure = failures[0]
        with writing(arguments.trace) as file:
            csv.writer(file, lineterminator="\n").writerows(trace_rows(design.program, failure.rows))
        entry = f" --test {design.options.test}" if design.options.test else ""
        terminal.note(f"replay the failure with `pixyhw sim {arguments.source}{entry} --input {arguments.trace}`")
    elif arguments.trace and arguments.trace.exists():
        terminal.note(f"there is no counterexample, so {arguments.trace} is left as it was")
    verdicts = {result.verdict for result in results if not result.claim.warning}
    verdict = FALSE if FALSE in verdicts else UNDECIDED if UNDECIDED in verdicts else PROVEN
    if arguments.format == "json":
        properties = [_as_data(result, design) for design, result in settled]
        print(json.dumps({"verdict": verdict, "properties": properties}, indent=2))
    else:
        print(_text(results))
    terminal.warn()
    return {PROVEN: 0, FALSE: 1, UNDECIDED: _UNDECIDED_STATUS}[verdict]


def _designs(arguments: Namespace) -> list[Compilation]:
    """The program, or if the file has only tests, each of those."""
    try:
        return [compile_source(arguments, arguments.trace)]
    except NoEntry:
        if not (names := names_of_tests(arguments.source)):
            raise
    return [compile_source(Namespace(**vars(arguments) | {"test": name}), arguments.trace) for name in names]


def _results(arguments: Namespace, design: Compilation, terminal: Terminal, deadline: float) -> list[Result]:
    terminal.warn(design.warnings if arguments.compiled or arguments.synthesised else design.program_warnings)
    with deep_recursion():
        wanted, others = _claims(arguments, design, terminal)
        sides = comparison.on_shared_inputs(design, others[0]) if others else [Lowering(design.program)]
    terminal.warn(check_assumptions(sides, time.monotonic() + arguments.timeout / 10))
    results = settle(design.program, wanted, deadline, terminal.say)
    if not (others or arguments.compiled or arguments.synthesised):
        for warning in not_allowed(idle_assertions(design.program, results, deadline)):
            terminal.report(warning)
    for result in results:
        _report(result, design, terminal)
    return results


def _claims(
    arguments: Namespace, design: Compilation, terminal: Terminal
) -> tuple[list[claims.Claim], list[Compilation]]:
    program, wanted, others = design.program, [], []
    if path := arguments.equivalent or arguments.refines:
        others.append(_other(design, path, is_specification=bool(arguments.refines)))
        terminal.warn(others[0].program_warnings if path.suffix.lower() in SUFFIXES else [])
        wanted.append((comparison.refinement if arguments.refines else comparison.equivalence)(design, others[0]))
    if arguments.compiled:
        wanted.append(claims.compiled(design))
    if arguments.synthesised:
        from pixyhw.running.prove.synthesised import synthesised

        wanted.append(synthesised(design, terminal.say))
    if not wanted:
        wanted = claims.assertions(program) + claims.hazards(program)
    # Many types are meant to wrap, so `all` leaves that out.
    asked = {*arguments.check, *((Event.WRAP, Event.DIVISION, Event.INDEX) if "all" in arguments.check else ())}
    events = [event for event in Event if event in asked]
    return wanted + claims.events(program, events), others


def _other(design: Compilation, path: Path, is_specification: bool) -> Compilation:
    if path.suffix.lower() in SUFFIXES:
        return twin_of(design, path)
    return Compilation.of_file(path, design.options._replace(shares_options=True), is_specification)


def _outcome(result: Result) -> str:
    if result.verdict == PROVEN:
        return result.method
    if result.verdict == FALSE:
        return f"at step {result.step}" + ("" if result.shortest else ", which may not be the earliest")
    return f"searched to depth {result.depth:,}"


def _report(result: Result, design: Compilation, terminal: Terminal) -> None:
    claim, notes = result.claim, list(result.notes)
    if result.verdict == FALSE and design.program.inputs and len(result.rows) <= _SHOWN_ROWS:
        notes.append("with these inputs:\n" + columns(trace_rows(design.program, result.rows)))
    if claim.warning and result.verdict != PROVEN:
        finding = (
            f"it happens {_outcome(result)}" if result.verdict == FALSE else f"it is undecided, {_outcome(result)}"
        )
        terminal.report(claim.warning._replace(notes=[finding, *notes, *claim.warning.notes]))
    elif result.verdict == FALSE:
        what = "assertion failed" if claim.kind == "assert" else f"it is false that {claim.text}: it fails"
        terminal.report(
            Code.PROPERTY.error(
                f"{what} {_outcome(result)}", [(claim.span, "")] if claim.span else [], notes
            ).diagnostic
        )
    elif notes:
        terminal.note(f"cannot decide whether {claim.text}: {notes[0]}")


def _as_data(result: Result, design: Compilation) -> dict[str, Any]:
    claim = result.claim
    data = {
        "kind": claim.kind,
        "text": claim.text,
        "place": str(claim.span) if claim.span else None,
        "verdict": result.verdict,
    }
    header, *rows = trace_rows(design.program, result.rows[:_ROWS_IN_JSON])
    found = {"step": result.step, "shortest": result.shortest, "trace": [dict(zip(header, row)) for row in rows]}
    timing = {
        "method": result.method or None,
        "depth": result.depth,
        "seconds": round(result.seconds, 3),
        "notes": list(result.notes),
    }
    return data | timing | (found if result.verdict == FALSE else {})


def _text(results: list[Result]) -> str:
    if not results:
        return "nothing to prove: there is no `assert`, and no hazard"
    rows = [
        (one.verdict, one.claim.span or "", one.claim.text[:100], f"({_outcome(one)}, {one.seconds:.2f} s)")
        for one in results
    ]
    tally = Counter(result.verdict for result in results)
    return f"{columns(rows)}\n{count(len(results), 'claim')}: " + ", ".join(
        f"{number} {verdict}" for verdict, number in tally.items()
    )
