"""Changes to the design that Yosys has read, before it optimises, so that it means what a simulator takes it to."""

import re
from collections.abc import Iterator
from itertools import combinations

from pixyhw.core.errors import Code, Span
from pixyhw.frontend.imported.findings import Finding
from pixyhw.frontend.imported.rtlil import Bit, Statement, Wires, modules_of
from pixyhw.frontend.imported.sources import VerilogFiles

Edit = tuple[int, str]  # a line's number, and what takes its place
_MOST_ARMS_COMPARED = 200
_WRITE_ENABLE = re.compile(r"\$memwr\$.*_EN\b")
_VERSION = re.compile(r"^\$\d+(\\.*)\[\d+:\d+\](?:\$\d+)?$")  # of a variable within a block, as in `$1\i[31:0]`


def repaired(text: str, files: VerilogFiles) -> str:
    lines = text.split("\n")
    for module in modules_of(text):
        wires = Wires(module)
        edits = [*_contents_in_order(module, files), *_exact_comparisons(module, wires), *_cases(module, wires)]
        for number, new in [*edits, *_shared_loop_variables(module, wires), *_parts_of_cells(module, files)]:
            lines[number] = new
    return "\n".join(lines)


def findings_on_choices(module: Statement, files: VerilogFiles) -> Iterator[Finding]:
    wires = Wires(module)
    for part in module.walk():
        if "\\parallel_case" in part.attributes and _may_overlap(part, wires) and (span := files.span(part.src)):
            yield Finding("parallel-case", span)
        is_loose_test = part.kind == "cell" and part.words[1] in ("$eq", "$ne") and _unknown_sides(part, wires)
        if is_loose_test and (span := files.span(part.src)):
            yield Finding("unknown-bit", span)


def _contents_in_order(module: Statement, files: VerilogFiles) -> Iterator[Edit]:
    """Yosys lets every assignment of an `initial` block beat every `$readmemh`, whichever comes first."""
    by_memory: dict[str, list[tuple[int, Statement]]] = {}
    for cell in module.all("cell"):
        if cell.words[1] == "$meminit_v2":
            parameters = cell.settings("parameter")
            by_memory.setdefault(parameters["MEMID"].name, []).append((int(parameters["PRIORITY"].name), cell))
    for cells in by_memory.values():
        readings, assignments = list[tuple[Span, Statement]](), list[tuple[Span, Statement]]()
        for _, cell in sorted(cells, key=lambda pair: pair[0]):
            if span := files.span(cell.src):
                (assignments if _is_assignment(cell) else readings).append((span, cell))
        if readings and assignments:
            for priority, cell in enumerate(_interleaved(readings, assignments, files)):
                yield cell.settings("parameter")["PRIORITY"].line, f"parameter \\PRIORITY {priority}"


def _is_assignment(contents: Statement) -> bool:
    """Only that has a wire for its enable."""
    return any("$" in word for word in contents.settings("connect")["EN"].words)


def _interleaved(
    readings: list[tuple[Span, Statement]], assignments: list[tuple[Span, Statement]], files: VerilogFiles
) -> list[Statement]:
    """Each list is in the order in which it runs. Between the two, only the order of the text is known."""
    places = list(dict.fromkeys(span for span, _ in assignments + readings))
    in_task = [span for span in places if re.findall(r"\b(?:end)?task\b", files.code_before(span))[-1:] == ["task"]]
    is_clear = not in_task and len({span.source for span in places}) == 1
    ordered, earlier = list[Statement](), 0
    for reading, cell in readings:
        is_before = [span.start < reading.start for span, _ in assignments]
        is_clear = is_clear and is_before == sorted(is_before, reverse=True) and sum(is_before) >= earlier
        ordered += [*[assignment for _, assignment in assignments[earlier : sum(is_before)]], cell]
        earlier = sum(is_before)
    if not is_clear:
        labels = [(readings[0][0], "this reads a file into it"), (assignments[0][0], "this sets a cell")]
        advice = "do both in one `initial` block, and not in a task or in one loop"
        raise Code.VERILOG.error("cannot tell in which order a memory gets its first contents", labels, [advice])
    return ordered + [assignment for _, assignment in assignments[earlier:]]


def _shared_loop_variables(module: Statement, wires: Wires) -> Iterator[Edit]:
    """Blocks may share an `integer i`. Once their loops are unrolled nothing reads it, so nothing need set it."""
    updates: dict[str, list[int]] = {}
    read = {name for name, wire in wires.declared.items() if {"input", "output", "inout"} & set(wire.words)}
    for part in module.walk():
        names = [_VERSION.sub(r"\1", word) for word in part.words[1:] if word in wires.declared]
        if part.kind == "update" and len(set(names)) == 1:
            updates.setdefault(names[0], []).append(part.line)
        elif part.kind != "wire" and (part.kind != "assign" or len(set(names)) > 1):
            read.update(names)
    for name, lines in updates.items():
        if len(lines) > 1 and name not in read:
            yield from ((line, "") for line in lines)


def _parts_of_cells(module: Statement, files: VerilogFiles) -> Iterator[Edit]:
    """Yosys shifts the data and the enables of `mem[a][at -: 4] <= x` left. Below bit 0 they must go right."""
    enables = {part.name for part in module.walk() if part.kind == "assign" and _WRITE_ENABLE.search(part.words[1])}
    shifts = [cell for cell in module.all("cell") if cell.words[1] == "$shl"]
    writes = {cell.src for cell in shifts if cell.settings("connect")["Y"].name in enables}
    for cell in shifts:
        ports, widths = cell.settings("connect"), cell.settings("parameter")
        width, negated = int(widths["B_WIDTH"].name), f"{cell.name}$negated"
        statement = files.extent(cell.src) if cell.src in writes else None
        if statement and "-:" in files.code(statement) and width >= 32:  # a narrower amount is a plain index
            negation = f"""wire width {width} {negated}
                cell $neg {cell.name}$negation
                parameter \\A_SIGNED 1
                parameter \\A_WIDTH {width}
                parameter \\Y_WIDTH {width}
                connect \\A {" ".join(ports["B"].words[2:])}
                connect \\Y {negated}
                end"""
            yield cell.attributes["\\src"][1], f'{negation}\nattribute \\src "{cell.src}"'
            yield cell.line, f"cell $shift {cell.name}"
            yield ports["B"].line, f"connect \\B {negated}"
            yield widths["B_SIGNED"].line, "parameter \\B_SIGNED 1"


def _has_unknown(bits: list[Bit]) -> bool:
    return "x" in bits or "z" in bits


def _unknown_sides(comparison: Statement, wires: Wires) -> int:
    ports = comparison.settings("connect")
    return sum(_has_unknown(wires.port(ports[name])) for name in "AB")


def _exact_comparisons(module: Statement, wires: Wires) -> Iterator[Edit]:
    """`a === 1'bx` is false of every value that a circuit holds. It must not become `a === 0`."""
    for cell in module.all("cell"):
        if cell.words[1] in ("$eqx", "$nex") and _unknown_sides(cell, wires) == 1:
            for name, digit in (("A", 0), ("B", 1)):
                yield cell.settings("connect")[name].line, f"connect \\{name} 1'{digit}"
                yield cell.settings("parameter")[f"{name}_WIDTH"].line, f"parameter \\{name}_WIDTH 1"


def _cases(module: Statement, wires: Wires) -> Iterator[Edit]:
    for part in module.walk():
        # Without `always_comb` a latch is not Yosys's error but ours, and only if something reads it.
        for name in {"\\parallel_case", "\\always_comb"} & part.attributes.keys():
            yield part.attributes[name][1], ""
    for switch in reversed([part for part in module.walk() if part.kind == "switch"]):  # inner ones first
        for arm in switch.all("case"):
            labels = [label.split(" ") for label in " ".join(arm.words[1:]).split(" , ") if label]
            kept = [label for label in labels if not any(map(_has_unknown, wires.signals(label)))]
            if labels and not kept:  # a label with an `x` never matches, but Yosys takes it to cover later ones
                first = min([arm.line, *[line for _, line in arm.attributes.values()]])
                yield from ((line, "") for line in range(first, arm.last_line + 1))
            elif kept != labels:
                yield arm.line, "case " + " , ".join(" ".join(label) for label in kept)


def _may_overlap(switch: Statement, wires: Wires) -> bool:
    labels = [label for arm in switch.all("case") for label in wires.signals(arm.words[1:])]
    if len(labels) < 2:
        return False
    if any(isinstance(bit, tuple) for label in labels for bit in label):
        return True
    if len(labels) > _MOST_ARMS_COMPARED:
        return len(set(map(tuple, labels))) < len(labels) or any("-" in label for label in labels)
    return any(all("-" in bits or bits[0] == bits[1] for bits in zip(*pair)) for pair in combinations(labels, 2))
