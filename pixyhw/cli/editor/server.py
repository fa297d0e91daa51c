"""The language server's requests and notifications."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from pixyhw.cli.editor import facts, suggestions
from pixyhw.cli.editor.analysis import path_of
from pixyhw.cli.editor.descriptions import describe
from pixyhw.cli.editor.documents import Document, Documents
from pixyhw.cli.editor.findings import Finding
from pixyhw.cli.editor.renaming import Found, Search, check_renameable
from pixyhw.cli.editor.symbols import Mention, lasting_keys
from pixyhw.cli.editor.translation import Translator, markdown
from pixyhw.cli.editor.worker import Worker
from pixyhw.core.errors import PixyError, Source, Span
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.flatten.scopes import is_stream
from pixyhw.frontend.formatting.formatter import formatted
from pixyhw.frontend.syntax import tree
from pixyhw.version import __version__

_REQUEST_FAILED = -32803


def _path(uri: str) -> Path:
    """A buffer that is no file yet gets a name in the folder that the server runs in."""
    return Path((uri.startswith("file:") and to_fs_path(uri)) or quote(uri, safe="")).resolve()


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except PixyError as error:
        raise JsonRpcException(error.diagnostic.message, _REQUEST_FAILED) from None


class Server:
    def __init__(self, worker_command: Sequence[str], include_for: Callable[[Path], Sequence[Path]]) -> None:
        self._lsp = LanguageServer("pixyhw", __version__, types.TextDocumentSyncKind.Full)
        self._worker, self._include_for = Worker(worker_command), include_for
        self._documents = Documents(self._worker, include_for, self._publish, self._refresh_hints)
        self._uris: dict[Path, str] = {}  # as the editor spells them
        self._has_shut_down = False
        features: list[tuple[str, Callable[[Any], Any], object]] = [
            (types.INITIALIZED, self._initialized, None),
            (types.SHUTDOWN, self._shut_down, None),
            (types.TEXT_DOCUMENT_DID_OPEN, self._changed, None),
            (types.TEXT_DOCUMENT_DID_CHANGE, self._changed, None),
            (types.TEXT_DOCUMENT_DID_CLOSE, self._closed, None),
            (types.TEXT_DOCUMENT_DID_SAVE, self._files_changed, None),
            (types.WORKSPACE_DID_CHANGE_WATCHED_FILES, self._files_changed, None),
            (types.TEXT_DOCUMENT_HOVER, self._hover, None),
            (types.TEXT_DOCUMENT_INLAY_HINT, self._inlay_hints, None),
            (types.TEXT_DOCUMENT_DEFINITION, self._definition, None),
            (types.TEXT_DOCUMENT_REFERENCES, self._references, None),
            (types.TEXT_DOCUMENT_PREPARE_RENAME, self._prepare_rename, None),
            (types.TEXT_DOCUMENT_RENAME, self._rename, None),
            (types.TEXT_DOCUMENT_COMPLETION, self._completion, types.CompletionOptions(trigger_characters=["."])),
            (types.TEXT_DOCUMENT_SIGNATURE_HELP, self._signature, types.SignatureHelpOptions(["(", ","])),
            (types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, self._outline, None),
            (types.TEXT_DOCUMENT_CODE_ACTION, self._fixes, types.CodeActionOptions([types.CodeActionKind.QuickFix])),
            (types.TEXT_DOCUMENT_FORMATTING, self._format, None),
        ]
        for method, handler, options in features:
            self._lsp.feature(method, options)(partial(handler))  # pygls marks each one, which a method does not allow

    def serve(self) -> bool:
        """Whether the editor ended it properly."""
        try:
            # pygls closes its output at `exit`, so it gets a copy, and the process keeps its own.
            self._lsp.start_io(stdout=os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
        finally:
            self._worker.stop()
        return self._has_shut_down

    @property
    def _as_lsp(self) -> Translator:
        encoding = self._lsp.workspace.position_encoding or "utf-16"
        return Translator(getattr(encoding, "value", encoding))

    def _document(self, params: Any) -> Document:
        with _refusing():
            return self._documents.get(params.text_document.uri, _path(params.text_document.uri))

    def _offset(self, document: Document, position: types.Position) -> int:
        return self._as_lsp.offset(document.symbols.analysis.source, position)

    def _mention(self, params: Any) -> Mention | None:
        document = self._document(params)
        return document.symbols.at(self._offset(document, params.position))

    def _location(self, span: Span) -> types.Location:
        path = path_of(span.source)
        return types.Location(self._uris.get(path) or path.as_uri(), self._as_lsp.range(span))

    async def _initialized(self, params: object) -> None:
        await self._worker.start()

    def _shut_down(self, params: object) -> None:
        self._has_shut_down = True
        self._worker.stop()

    def _changed(self, params: Any) -> None:
        uri = params.text_document.uri
        self._uris[_path(uri)] = uri
        text = self._lsp.workspace.get_text_document(uri).source
        self._documents.change(uri, _path(uri), text, params.text_document.version)

    def _closed(self, params: types.DidCloseTextDocumentParams) -> None:
        self._documents.close(_path(params.text_document.uri))

    def _files_changed(self, params: object) -> None:
        self._documents.refresh()

    def _publish(self, document: Document, findings: Sequence[Finding]) -> None:
        diagnostics = [self._as_lsp.diagnostic(document.symbols.analysis.source, one) for one in findings]
        published = types.PublishDiagnosticsParams(document.uri, diagnostics, document.version)
        self._lsp.text_document_publish_diagnostics(published)

    def _refresh_hints(self) -> None:
        workspace = self._lsp.client_capabilities.workspace
        if workspace and workspace.inlay_hint and workspace.inlay_hint.refresh_support:
            self._lsp.workspace_inlay_hint_refresh(None)

    async def _hover(self, params: types.HoverParams) -> types.Hover | None:
        document, mention = self._document(params), self._mention(params)
        if mention is None:
            return None
        heading, comment, _ = describe(mention.binding)
        lines, symbols = [], document.symbols
        if not isinstance(mention.binding, str) and is_stream(mention.binding):
            await document.wait_for_facts()
            key = lasting_keys(symbols.analysis.module.declarations).get(mention.binding, "")
            if known := document.facts.get(key):
                lines = [*facts.details(known), "" if document.are_fresh else "*As of an earlier edit.*"]
            elif document.are_fresh and not isinstance(mention.binding, tree.NamePattern):
                lines = ["Nothing uses it, so it is not built."]
        return types.Hover(markdown(f"```pixy\n{heading}\n```", *lines, comment), self._as_lsp.range(mention.span))

    async def _inlay_hints(self, params: types.InlayHintParams) -> list[types.InlayHint]:
        document, hints = self._document(params), []
        await document.wait_for_facts()
        source, as_lsp = document.symbols.analysis.source, self._as_lsp
        for node, key in lasting_keys(document.symbols.analysis.module.declarations).items():
            line, known = node.span.line - 1, document.facts.get(key)
            if known is None or not params.range.start.line <= line <= params.range.end.line:
                continue
            if not getattr(node, "type", None) and not getattr(node, "optional", False) and facts.type_hint(known):
                after = as_lsp.position(source, node.span.end)
                hints.append(types.InlayHint(after, f": {facts.type_hint(known)}", types.InlayHintKind.Type))
            if isinstance(node, tree.Stream | tree.Variable) and facts.summary(known):
                end = as_lsp.position(source, source.line_starts[line] + len(source.lines[line]))
                hints.append(types.InlayHint(end, facts.summary(known), padding_left=True))
        return hints

    def _definition(self, params: types.DefinitionParams) -> types.Location | None:
        document = self._document(params)
        position = self._offset(document, params.position)
        for line, module in document.symbols.analysis.module.imports.items():
            if line.span.start <= position <= line.span.end:
                first = module.declarations[0].span.source if line.file and module.declarations else module.source
                return self._location(Span(first, 0, 0))
        mention = self._mention(params)
        return None if mention is None or isinstance(mention.binding, str) else self._location(mention.binding.span)

    def _search(self) -> Search:
        workspace = self._lsp.workspace
        folders = [_path(uri) for uri in {*workspace.folders, *filter(None, [workspace.root_uri])}]
        return Search(self._documents.texts, folders, self._include_for)

    def _references(self, params: types.ReferenceParams) -> list[types.Location]:
        mention = self._mention(params)
        found: Found = self._search().references(mention) if mention and mention.identities else {}
        mentions = [one for _, in_file in found.values() for one in in_file]
        return [
            self._location(one.span) for one in mentions if params.context.include_declaration or not one.is_declaration
        ]

    def _prepare_rename(self, params: types.PrepareRenameParams) -> types.Range | None:
        if mention := self._mention(params):
            with _refusing():
                check_renameable(mention)
        return self._as_lsp.range(mention.span) if mention else None

    def _rename(self, params: types.RenameParams) -> types.WorkspaceEdit | None:
        if (mention := self._mention(params)) is None:
            return None
        with _refusing():
            found = self._search().rename(mention, params.new_name)
        changes: dict[str, list[types.TextEdit]] = {}
        for place in [self._location(one.span) for _, mentions in found.values() for one in mentions]:
            changes.setdefault(place.uri, []).append(types.TextEdit(place.range, params.new_name))
        return types.WorkspaceEdit(changes)

    def _completion(self, params: types.CompletionParams) -> types.CompletionList:
        document = self._document(params)
        analysis, position = document.symbols.analysis, self._offset(document, params.position)
        found = suggestions.completions(document.symbols, position, self._include_for(analysis.path))
        return types.CompletionList(False, [self._as_lsp.completion(analysis.source, one) for one in found])

    def _signature(self, params: types.SignatureHelpParams) -> types.SignatureHelp | None:
        document = self._document(params)
        if (found := suggestions.signature(document.symbols, self._offset(document, params.position))) is None:
            return None
        (heading, comment, parameters), active = found
        listed = [types.ParameterInformation(one) for one in parameters or ()]
        return types.SignatureHelp([types.SignatureInformation(heading, comment or None, listed)], 0, active)

    def _outline(self, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
        with deep_recursion():
            return self._as_lsp.outline(self._document(params).symbols.analysis.module.declarations)

    def _fixes(self, params: types.CodeActionParams) -> list[types.CodeAction]:
        document, actions = self._document(params), []
        source = document.symbols.analysis.source
        low, high = (self._offset(document, end) for end in (params.range.start, params.range.end))
        for found in [one for one in document.findings if one.start <= high and low <= one.end]:
            for title, edit in suggestions.fixes(source, found):
                change = types.WorkspaceEdit({document.uri: [self._as_lsp.edit(source, edit)]})
                solved = [self._as_lsp.diagnostic(source, found)]
                actions.append(types.CodeAction(title, types.CodeActionKind.QuickFix, solved, edit=change))
        return actions

    def _format(self, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
        source: Source = self._document(params).symbols.analysis.source
        try:
            text = formatted(source)
        except PixyError:  # it is among the diagnostics already
            return None
        return [] if text == source.text else [self._as_lsp.edit(source, suggestions.Edit(0, len(source.text), text))]
