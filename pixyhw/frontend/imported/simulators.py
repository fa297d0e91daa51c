"""Finds text that a simulator acts on, and that synthesis passes over with no word."""

import re
from collections.abc import Collection, Iterator

from pixyhw.core.errors import Span
from pixyhw.frontend.imported.findings import Finding
from pixyhw.frontend.imported.rtlil import Statement, plain
from pixyhw.frontend.imported.sources import VerilogFiles, holds
from pixyhw.frontend.imported.tokens import assigned_names, end_of_statement, outermost

_NAME = re.compile(r"(?<![\w$'`.])[A-Za-z_][\w$]*")
_WAITS_FOR = re.compile(r"always\s*@\s*(\([^*`]*?\)|\w+)")
_TRANSLATE_OFF = re.compile(r"(?://|/\*)[ \t]*(?:synopsys|synthesis)[ \t]*translate_off\b[\s\S]*?(?:translate_on\b|\Z)")
_CONDITION = re.compile(r"`(ifdef|ifndef|elsif)\s+(\w+)|`(else|endif)\b")
_SYNTHESIS_MACROS = ("SYNTHESIS", "YOSYS")


def findings_on_timing(module: Statement, files: VerilogFiles) -> Iterator[Finding]:
    signals = {plain(part.name).rpartition(".")[2] for part in module.parts if part.kind in ("wire", "memory")}
    blocks = [block for process in module.all("process") if (block := files.extent(process.src))]
    for block in dict.fromkeys(blocks):
        code = files.code(block)
        if (waits := _WAITS_FOR.match(code)) and not re.search(r"\b(?:pos|neg)edge\b", waits[1]):
            body = re.sub(r'"(?:[^"\\\n]|\\.)*"', "", code[waits.end() :])
            missing = (set(_NAME.findall(body)) & signals) - set(_NAME.findall(waits[1])) - assigned_names(body)
            if missing:
                label = "this lacks " + ", ".join(f"`{name}`" for name in sorted(missing)[:4])
                yield Finding("sensitivity", block._replace(end=block.start + waits.end()), label)
    if whole := files.extent(module.src):
        code = files.code(whole)
        for found in re.finditer(r"\binitial\b", code):
            end = end_of_statement(code, found.end())
            statement = Span(whole.source, whole.start + found.start(), whole.start + end)
            delays = [at for at, _ in outermost(code[:end], found.end()) if code[at] == "#"]
            if delays and any(holds(statement, block) for block in blocks) and assigned_names(code[delays[0] : end]):
                yield Finding("initial-delay", Span(whole.source, whole.start + delays[0], statement.end))


def simulation_only(module: Statement, files: VerilogFiles, live_names: Collection[str]) -> Iterator[Finding]:
    """Most such code only prints and checks. It matters if it sets a signal or a parameter that the circuit uses."""
    if not (whole := files.extent(module.src)):
        return
    code = files.code(whole)
    hidden = [found.span() for found in _TRANSLATE_OFF.finditer(whole.source.text[whole.start : whole.end])]
    for start, end in [*hidden, *_not_for_synthesis(code)]:
        used_outside = set(_NAME.findall(code[:start] + " " + code[end:]))
        parameters = assigned_names(
            ";".join(re.findall(r"\b(?:parameter|localparam|defparam)\b[^;]*", code[start:end]))
        )
        names = assigned_names(code[start:end]) & used_outside & {*live_names, *parameters}
        if names:
            label = "this sets " + ", ".join(f"`{name}`" for name in sorted(names)[:4])
            yield Finding("simulation-only", Span(whole.source, whole.start + start, whole.start + end), label)


def _not_for_synthesis(code: str) -> Iterator[tuple[int, int]]:
    """The branches that are left out because Yosys defines a macro which a simulator does not."""
    levels: list[tuple[int | None, bool]] = []  # where such a branch began, and whether the next ones are such
    for found in _CONDITION.finditer(code):
        word, is_ours = found[1] or found[3], found[2] in _SYNTHESIS_MACROS
        if word in ("ifdef", "ifndef"):
            levels.append((found.start() if is_ours and word == "ifndef" else None, is_ours and word == "ifdef"))
        elif levels:
            start, rest_is_hidden = levels.pop()
            if start is not None:
                yield start, found.start()
            if word != "endif":
                levels.append((found.start() if rest_is_hidden else None, rest_is_hidden or is_ours))
