"""Looks through what Yosys has read and said, for whatever the Verilog asks for and does not get."""

import re
from collections.abc import Iterator, Sequence

from pixyhw.core.errors import Code, Span, count, suggestion
from pixyhw.frontend.imported.elaboration import Elaborated
from pixyhw.frontend.imported.findings import Finding
from pixyhw.frontend.imported.memory_files import findings_on_files
from pixyhw.frontend.imported.repairs import findings_on_choices
from pixyhw.frontend.imported.rtlil import Statement, modules_of, plain
from pixyhw.frontend.imported.simulators import findings_on_timing, simulation_only
from pixyhw.frontend.imported.sources import VerilogFiles, holds
from pixyhw.frontend.imported.wiring import wiring_of
from pixyhw.frontend.syntax import tree

_WARNING = re.compile(r"(?m)^(?:(\S+:\d+)\S*: )?Warning: (.*)")
_IMPLICIT = re.compile(r"Identifier `\\?(.*)' is implicitly declared")
_RESIZED = re.compile(r"Resizing cell port (\S+)\.(\S+) from (\d+) bits to (\d+) bits")
_OUT_OF_RANGE = re.compile(r"out of bounds on signal `\\?(.*?)'|Ignoring assignment to constant bits")
_NO_MATTER = re.compile(  # they bear on no value, or are looked at more closely here
    r"Replacing memory|Encountered `|Yosys has only limited support for tri-state|Ignoring call to system task"
    r"|System task .* outside|Deep recursion|Expanding array assignment|reg '.*' is assigned in a continuous"
    r"|Path delay expressions|SystemVerilog does not allow \"restrict\"|Latch inferred"
    r"|Could not find interface instance"
)


def review(module: tree.VerilogModule, elaborated: Elaborated) -> list[Finding]:
    """Raises for what a simulator would refuse, or would give a value that Yosys cannot."""
    files: VerilogFiles = module.design
    modules = modules_of(elaborated.as_read)
    connected = wiring_of(elaborated.flattened)
    undriven = [*wiring_of(elaborated.folded).undriven(), *connected.floating()]
    findings = list(_from_log(module, elaborated.log, modules, undriven))
    connected.refuse_several_drivers(module)
    findings += [Finding("undriven", files.span(wire.src) or module.span, f"`{plain(wire.name)}`") for wire in undriven]
    findings += [Finding("full-case", span) for span in elaborated.full_cases]
    for one in modules:
        findings += [*findings_on_choices(one, files), *findings_on_timing(one, files)]
        findings += simulation_only(one, files, connected.live_names())
    return findings + findings_on_files(elaborated.log, files.sources, files.data)


def _from_log(
    module: tree.VerilogModule, log: str, modules: Sequence[Statement], undriven: Sequence[Statement]
) -> Iterator[Finding]:
    files: VerilogFiles = module.design
    in_use = [extent for one in modules if (extent := files.extent(one.src))]
    instances = {f"{plain(one.name)}.{plain(cell.name)}": cell for one in modules for cell in one.all("cell")}
    memories = [files.span(memory.src) for one in modules for memory in one.all("memory")]
    for place, message in dict.fromkeys(_WARNING.findall(log)):
        span = files.span(place) or files.span(message)
        if _NO_MATTER.match(message) or (span and files.is_in_another_module(span, in_use)):
            continue
        if message.startswith("Literal") and span and any(one and holds(span, one) for one in memories):
            continue  # about a word of the memory's file, whose own place is given below
        if (found := _IMPLICIT.match(message)) and span:
            yield from _undeclared(found[1], span, files, modules, undriven)
        elif (found := _RESIZED.match(message)) and found[1] in instances:
            label = f"`{found[2]}` has {count(int(found[4]), 'bit')}, and is given {found[3]}"
            yield Finding("port-width", files.span(instances[found[1]].src) or module.span, label)
        elif found := _OUT_OF_RANGE.search(message):
            yield Finding("out-of-range", span or module.span, f"of `{found[1]}`" if found[1] else "")
        else:
            yield Finding("yosys", span or module.span, files.with_real_names(message).rstrip("."))


def _undeclared(
    name: str, line: Span, files: VerilogFiles, modules: Sequence[Statement], undriven: Sequence[Statement]
) -> Iterator[Finding]:
    """Verilog declares a wire for a name in a port or before the `=` of an `assign`. Yosys does so for any name."""
    wires = [wire for module in modules for wire in module.all("wire")]
    at = line.source.text.find(name, line.start, line.end)
    span = Span(line.source, at, at + len(name)) if at >= 0 else line
    here = {
        wire.src for wire in wires if plain(wire.name) == name and (made := files.span(wire.src)) and holds(line, made)
    }
    if not here:
        return  # a signal of an interface, which Yosys does not know until it reads the module a second time
    holders = [module for module in modules if any(wire.src in here for wire in module.all("wire"))]
    is_loose = any(f".{plain(wire.name)}".endswith(f".{name}") and here & set(wire.src.split("|")) for wire in undriven)
    setters = {part.kind for module in holders for part in module.walk() if part.words[1:2] == [f"\\{name}"]}
    if "." in name:
        if is_loose or setters & {"update", "connect"}:
            advice = "Yosys does not look into other modules: bring it out through a port"
            raise Code.VERILOG.at(span, f"`{name}` is not a name of this module", "", advice)
    elif is_loose or "update" in setters:
        known = [plain(wire.name) for wire in wires if wire.name[0] == "\\"]
        raise Code.VERILOG.at(
            span, f"`{name}` is not declared", "", *suggestion(name, known), "declare it, and drive it"
        )
    else:
        yield Finding("implicit-wire", span)
