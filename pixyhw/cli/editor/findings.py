"""A diagnostic as an editor shows it: at one place in one file, and as plain data that can go between processes."""

from typing import NamedTuple

from pixyhw.cli.editor.analysis import Analysis, path_of
from pixyhw.cli.editor.facts import Facts
from pixyhw.core.errors import Code, Diagnostic, Fix, Span

Place = tuple[str, int, int, str]  # a file, a line and a column from 0, and a label


class Finding(NamedTuple):
    start: int
    end: int
    severity: str
    message: str
    code: Code
    related: tuple[Place, ...]
    fixes: tuple[Fix, ...]
    can_be_allowed: bool


class Report(NamedTuple):
    """What the second process has found so far. `seconds` is the processor time that it has spent on that."""

    findings: list[Finding]
    facts: dict[str, Facts]
    is_last: bool = False
    seconds: float = 0.0


def finding(analysis: Analysis, diagnostic: Diagnostic) -> Finding:
    """One that is all in other files goes on the import that leads there."""
    labels, message = list(diagnostic.labels), diagnostic.message
    span, label = next((one for one in labels if analysis.is_here(one[0])), (None, ""))
    fixes = tuple(note for note in diagnostic.notes if isinstance(note, Fix))
    if labels and not analysis.is_here(labels[0][0]):
        message, fixes = f"{labels[0][0]}: {message}", ()
    related = tuple(
        (str(path_of(other.source)), other.line - 1, other.source.locate(other.start)[1] - 1, text or "here")
        for other, text in labels
        if other is not span
    )
    span = span or _import_of(analysis, diagnostic)
    text = "\n".join([f"{message}: {label}" if label else message, *diagnostic.notes])
    start, end = (min(at, len(analysis.source.text)) for at in (span.start, span.end))
    return Finding(start, end, diagnostic.severity, text, diagnostic.code, related, fixes, diagnostic.can_be_allowed)


def _import_of(analysis: Analysis, diagnostic: Diagnostic) -> Span:
    names, imports = {span.source.name for span, _ in diagnostic.labels}, analysis.module.imports
    direct = [line for line, module in imports.items() if module.source.name in names]
    lines = direct or [line for line, module in imports.items() if names and not module.source.is_library]
    return lines[0].span if lines else Span(analysis.source, 0, len(analysis.source.lines[0]))
