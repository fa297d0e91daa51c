"""Our findings and symbols, in the types of the Language Server Protocol."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from lsprotocol import types

from pixyhw.cli.editor.descriptions import describe
from pixyhw.cli.editor.findings import Finding
from pixyhw.cli.editor.suggestions import Completion, Edit
from pixyhw.core.errors import Source, Span
from pixyhw.frontend.flatten.scopes import Binding, declared_in
from pixyhw.frontend.flatten.signatures import BUILTIN_OPERATORS
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import children, extent

_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}
_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}
_KINDS: dict[type, str] = {  # as both of the protocol's lists of kinds name them
    tree.Operator: "Function",
    tree.Procedure: "Method",
    tree.Test: "Method",
    tree.Constant: "Constant",
    tree.TypeDeclaration: "Enum",
    tree.Variant: "EnumMember",
    tree.VerilogModule: "Module",
    tree.Name: "Field",
}


def _kind(binding: Binding) -> str:
    if isinstance(binding, str):
        return "Function" if binding in BUILTIN_OPERATORS else "Constant"
    return _KINDS.get(type(binding), "Variable")


def markdown(*paragraphs: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, "\n\n".join(filter(None, paragraphs)))


class Translator:
    """An editor counts columns in the units of an encoding, and not in characters."""

    def __init__(self, encoding: str) -> None:
        self._codec, self._unit = _CODECS[encoding]

    def offset(self, source: Source, position: types.Position) -> int:
        if position.line >= len(source.lines):
            return len(source.text)
        before = source.lines[position.line].encode(self._codec, "replace")[: position.character * self._unit]
        return source.line_starts[position.line] + len(before.decode(self._codec, "ignore"))

    def position(self, source: Source, offset: int) -> types.Position:
        line, column = source.locate(offset)
        before = source.lines[line - 1][: column - 1].encode(self._codec, "replace")
        return types.Position(line - 1, len(before) // self._unit)

    def range(self, span: Span) -> types.Range:
        return types.Range(self.position(span.source, span.start), self.position(span.source, span.end))

    def edit(self, source: Source, edit: Edit) -> types.TextEdit:
        return types.TextEdit(self.range(Span(source, edit.start, edit.end)), edit.text)

    def diagnostic(self, source: Source, found: Finding) -> types.Diagnostic:
        related = []
        for path, line, column, label in found.related:
            place = types.Range(types.Position(line, column), types.Position(line, column))
            related.append(types.DiagnosticRelatedInformation(types.Location(Path(path).as_uri(), place), label))
        return types.Diagnostic(
            self.range(Span(source, found.start, found.end)),
            found.message,
            _SEVERITIES.get(found.severity, types.DiagnosticSeverity.Information),
            code=found.code.value,
            source="pixyhw",
            related_information=related or None,
        )

    def completion(self, source: Source, one: Completion) -> types.CompletionItem:
        if one.binding is None:
            return types.CompletionItem(one.label, kind=types.CompletionItemKind.Keyword, sort_text=f"1{one.label}")
        heading, comment, _ = describe(one.binding)
        return types.CompletionItem(
            one.label,
            kind=types.CompletionItemKind[_kind(one.binding)],
            detail=f"{heading}, with `{one.also.text.strip()}`" if one.also else heading,
            documentation=comment or None,
            sort_text=f"{2 if one.also else 0}{one.label}",
            additional_text_edits=[self.edit(source, one.also)] if one.also else None,
        )

    def outline(self, declarations: Sequence[tree.Declaration]) -> list[types.DocumentSymbol]:
        listed: list[tree.Named | tree.Test] = [
            one for one in declared_in(declarations) if not isinstance(one, tree.Variant)
        ]
        listed += [one for one in declarations if isinstance(one, tree.Test)]
        listed += [each for one in declarations if isinstance(one, tree.Process) for each in one.procedures]
        return [self._symbol(one) for one in sorted(listed, key=lambda one: one.span.start)]

    def _symbol(self, one: tree.Named | tree.Test) -> types.DocumentSymbol:
        inside = [self._symbol(variant) for variant in one.variants] if isinstance(one, tree.TypeDeclaration) else []
        inside += self.outline(one.declarations if isinstance(one, tree.Test) else _nearest_blocks(children(one)))
        kind, heading = types.SymbolKind[_kind(one)], describe(one).heading
        return types.DocumentSymbol(
            one.name, kind, self.range(extent(one)), self.range(one.span), heading, children=inside
        )


def _nearest_blocks(nodes: Iterable[tree.Syntax]) -> list[tree.Declaration]:
    found, waiting = [], list(nodes)
    for node in waiting:  # grows as it goes
        if isinstance(node, tree.Declaration):
            found.append(node)
        else:
            waiting += children(node)
    return found
