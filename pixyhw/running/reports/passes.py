"""What each pass did to the circuit that was chosen, and the form after any of them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.compiler import ScheduledRegion, pass_named
from pixyhw.circuit.passes.manager import Form, Step, Timed
from pixyhw.core.errors import count
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Netlist, Register
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.offsets import waits
from pixyhw.running.reports.listings import graph_listing, netlist_listing, timed_listing
from pixyhw.running.reports.notation import word

_NOTHING = "no change"


def passes_listing(design: Compilation) -> str:
    """A line for each pass. One that runs several times has what it did each time."""
    left_out = [pass_named(name) for name in design.options.no_pass]

    def lines(region: ScheduledRegion, steps: Sequence[Step]) -> str:
        done: dict[str, list[str]] = {}
        for before, step in zip([None, *steps], steps):
            change = _change(before.form if before else None, step.form) if step.has_run else None
            done.setdefault(step.name, []).extend([change] if change else [])
        width, text = max(map(len, done)), ""
        for name, changes in done.items():
            changed = [change for change in changes if change != _NOTHING] or changes[:1]
            text += f"{name:{width}}  {'; then '.join(changed) or ('left out' if name in left_out else 'not used')}\n"
        return text

    return _for_each_region(design, lines)


def form_after(design: Compilation, name: str) -> str:
    """After its last run, or if it has none, where it would have been."""

    def listing(region: ScheduledRegion, steps: Sequence[Step]) -> str:
        at, step = [(at, step) for at, step in enumerate(steps) if step.name == name][-1]
        lanes = design.options.unroll if any(one.name == "unroll" for one in steps[: at + 1]) else 1
        title = f"-- after {name}{'' if step.has_run else ', which did not run'}\n"
        if isinstance(step.form, Graph):
            return title + graph_listing(step.form, region.program, lanes)
        if isinstance(step.form, Timed):
            return title + timed_listing(*step.form, region.program, lanes)
        return title + netlist_listing(step.form, region.program, lanes)

    return _for_each_region(design, listing)


def _for_each_region(design: Compilation, show: Callable[[ScheduledRegion, Sequence[Step]], str]) -> str:
    regions, text = design.scheduled.system.regions, ""
    for (name, *_, region), steps in zip(regions, design.steps()):
        text += (f"-- region {name}\n" if len(regions) > 1 else "") + show(region, steps)
    return text


def _change(before: Form | None, after: Form) -> str:
    new = dict(_totals(after))
    if before is None or type(before) is not type(after):
        return ", ".join(f"{noun} {total:,}" for noun, total in new.items())
    totals = [f"{noun} {total:,} -> {new[noun]:,}" for noun, total in _totals(before) if total != new[noun]]
    if isinstance(before, Timed) and isinstance(after, Timed):
        moved = sum(old != now for old, now in zip(before.schedule.offsets, after.schedule.offsets))
        totals += [f"{count(moved, 'node')} moved"] if moved else []
    kinds = _kinds(after)
    kinds.subtract(_kinds(before))
    totals += [f"{kind} {more:+,}" for kind, more in sorted(kinds.items(), key=lambda item: item[::-1]) if more]
    return ", ".join(totals) or (_NOTHING if _wiring(before) == _wiring(after) else "rewired")


def _totals(form: Form) -> Iterator[tuple[str, int]]:
    if isinstance(form, Graph):
        yield "nodes", _kinds(form).total()
        yield "bits", sum(values.shape.width for values in form.ranges if values.step)
    elif isinstance(form, Timed):
        yield "latency", form.schedule.latency
        taps = zip(waits(*form), form.graph.ranges)
        yield "buffered bits", sum(max(tapped, default=0) * values.shape.width for tapped, values in taps)
    else:
        yield "cells", _kinds(form).total()
        yield "flip-flops", sum(cell.shape.width for cell in form.cells if isinstance(cell.op, Register))


def _kinds(form: Form) -> Counter[str]:
    if isinstance(form, Netlist):
        return Counter(word(cell.op) for cell in form.cells if not isinstance(cell.op, Const))
    nodes = form.nodes if isinstance(form, Graph) else form.graph.nodes
    return Counter(word(node) for node in nodes if not isinstance(node, Const))


def _wiring(form: Form) -> Counter[object]:
    """Each node with its operands' kinds and values. Another order of the nodes, or of operands, is no change."""
    if isinstance(form, Timed):
        return _wiring(form.graph)
    if isinstance(form, Netlist):
        parts = [(word(cell.op), repr(cell.shape)) for cell in form.cells]
        return Counter((part, *sorted(parts[arg] for arg in cell.args)) for part, cell in zip(parts, form.cells))
    parts = [(word(node), repr(values)) for node, values in zip(form.nodes, form.ranges)]
    return Counter((part, *sorted(parts[arg] for arg in node.args)) for part, node in zip(parts, form.nodes))
