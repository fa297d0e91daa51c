"""`pixyhw check`."""

import json
from argparse import Namespace
from collections import Counter
from typing import TYPE_CHECKING, Any

from pixyhw.circuit.backend.ports import terminals
from pixyhw.circuit.checks.hazards import hazard_warnings
from pixyhw.circuit.compilation import Compilation
from pixyhw.cli.common import columns, compile_source
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import count
from pixyhw.core.ir.program import Port
from pixyhw.core.rates import spell_rate
from pixyhw.running.reports.costs import Estimates, describe_path
from pixyhw.running.reports.streams import own_streams, stream_facts
from pixyhw.running.reports.totals import Totals, size_warnings, totals
from pixyhw.running.reports.usage import hard_blocks, memory_warnings, overuse_warnings

if TYPE_CHECKING:
    from pixyhw.circuit.spread.summary import Summary

_SHOWN_USERS = 3


def run(arguments: Namespace, terminal: Terminal) -> int:
    design = compile_source(arguments)
    warnings = [*design.warnings, *hazard_warnings(design.program), *memory_warnings(design), *overuse_warnings(design)]
    total = totals(design)
    warnings += size_warnings(design, total)
    terminal.warn(warnings)
    summary = _summary(design, total) | {"warnings": [warning.as_data() for warning in warnings]}
    if arguments.format == "json":
        print(json.dumps(summary, indent=2))
    else:
        print("\n".join([*_summary_lines(summary), *_stream_lines(design, arguments.all_streams)]))
    return 0


def _summary(design: Compilation, total: Totals) -> dict[str, Any]:
    program, estimates = design.program, Estimates(design.scheduled)
    module_ports: dict[Port | None, list[str]] = {}
    for side in terminals(program.inputs, program.outputs, design.options.unroll, stalls=False):
        for terminal in side:
            module_ports.setdefault(terminal.port, []).append(terminal.name)

    def describe(port: Port) -> dict[str, Any]:
        return {"name": port.name, "type": port.type_name, "width": port.width, "ports": module_ports[port]}

    resources = hard_blocks(design) if design.options.board else {}
    return {
        "latency": design.latency,
        "inputs": [describe(port) for port in program.inputs],
        "outputs": [describe(port) for port in program.outputs],
        "streams": [fact._asdict() for fact in stream_facts(design.scheduled)],
        "device": design.options.chip.name,
        "resources": {
            key: {"name": one.noun, "used": one.used, "available": one.available, "streams": dict(one.streams)}
            for key, one in resources.items()
        },
        "spreads": [_spread(summary) for region in design.scheduled.regions for summary in region.spreads],
        "estimated_cells": total.cells,
        "estimated_mhz": float(f"{total.hz / 1e6:.3g}"),
        "critical_path": describe_path(total.path, program),
        "costliest_streams": estimates.costliest_streams(total.cells),
    }


def _spread(summary: "Summary") -> dict[str, Any]:
    shared = [{"operation": one.noun, "count": one.operations, "units": one.units} for one in summary.shared]
    return {
        "place": str(summary.span),
        **{key: value for key, value in summary._asdict().items() if key != "span"},
        "shared": shared,
    }


def _spread_lines(spread: dict[str, Any]) -> list[str]:
    facts = [f"{count(one['count'], one['operation'])} on {count(one['units'], 'unit')}" for one in spread["shared"]]
    if spread["words_in_block_ram"]:
        facts.append(f"{count(spread['words_in_block_ram'], 'word')} of state in block RAM")
    if spread["control_in_block_ram"]:
        facts.append("constants and control in block RAM")
    heading = f"spread at {spread['place']}: {spread['steps_used']:,} of {count(spread['steps'], 'step')} used"
    return [heading, *[f"  {fact}" for fact in facts or ["nothing is shared"]]]


def _summary_lines(summary: dict[str, Any]) -> list[str]:
    def ports(side: str) -> str:
        return ", ".join(f"{port['name']}: {port['type']}" for port in summary[side]) or "none"

    lines = [columns([("latency", summary["latency"]), ("inputs", ports("inputs")), ("outputs", ports("outputs"))])]
    used = [
        (
            one["name"],
            f"{one['used']:,} of {one['available']}",
            _largest_users(one["streams"]),
        )
        for one in summary["resources"].values()
        if one["available"] or one["used"]
    ]
    lines += ["", columns(used)] if used else []
    for spread in summary["spreads"]:
        lines += ["", *_spread_lines(spread)]
    lines += ["", f"estimated logic cells: {summary['estimated_cells']:,} on {summary['device']}"]
    if summary["critical_path"]:
        lines += [f"estimated clock rate: {spell_rate(summary['estimated_mhz'] * 1e6)} on {summary['device']}"]
        lines += cost_lines(summary)
    return lines


def _largest_users(blocks: dict[str, int]) -> str:
    listed = [f"{name} ({number:,})" for name, number in Counter(blocks).most_common(_SHOWN_USERS)]
    return ", ".join([*listed, f"{len(blocks) - len(listed):,} more"] if len(blocks) > len(listed) else listed)


def _stream_lines(design: Compilation, lists_all: bool) -> list[str]:
    total = len(design.program.streams)
    rows: list[tuple[object, ...]]
    if lists_all:
        rows = [(*facts, "") for facts in stream_facts(design.scheduled)]
    else:
        rows = [(*row, f"{n:,} of them" if n > 1 else "") for *row, n in own_streams(design.scheduled)]
    cells = [["-" if cell is None else cell for cell in row] for row in rows]
    lines = ["", columns([("stream", "type", "offset", "buffer", ""), *cells])] if rows else []
    if len(rows) < total:
        lines += ["", f"`--all-streams` lists all {total:,}, with each copy and those inside the library"]
    return lines


def cost_lines(report: dict[str, Any]) -> list[str]:
    """The slowest path and the costliest streams of a summary or a build report."""
    path = [(step["place"], step["stream"], step["source"]) for step in report["critical_path"]]
    costs = [
        (f"{one['estimated_cells']:>6,}", one["stream"], f"in {n:,} calls" if (n := one.get("calls", 1)) > 1 else "")
        for one in report["costliest_streams"]
    ]
    lines = ["slowest path:", columns(path, "  ")] if path else []
    return [*lines, "most logic cells, by estimate:", columns(costs, "  ")] if costs else lines
