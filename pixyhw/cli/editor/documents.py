"""The files that are open in the editor, and when their diagnostics are sent."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from pixyhw.cli.editor.analysis import Analysis, Texts, path_of
from pixyhw.cli.editor.facts import Facts
from pixyhw.cli.editor.findings import Finding, finding
from pixyhw.cli.editor.recovery import ANY_NAME
from pixyhw.cli.editor.symbols import Symbols
from pixyhw.cli.editor.worker import Worker

_PROMPT_SECONDS = 0.12  # what an answer may wait for the compiler
_LATE_SECONDS = 3.0  # after which a file that was thought quick has its names' errors sent anyway
_FIRST_SECONDS = 10.0  # what an answer may wait when there is no earlier answer to give


class Document:
    """`facts` are those of the last text that compiled, and `are_fresh` says whether that is the present one."""

    def __init__(self, uri: str, symbols: Symbols) -> None:
        self.uri, self.symbols = uri, symbols
        self.version: int | None = None
        self.findings: Sequence[Finding] = []  # in the present text
        self.facts: dict[str, Facts] = {}
        self.are_fresh = False
        self.seconds: float | None = None  # that the last analysis took
        self.settled = asyncio.Event()

    @property
    def is_slow(self) -> bool:
        return (self.seconds or 0) > _PROMPT_SECONDS

    async def wait_for_facts(self) -> None:
        with suppress(TimeoutError):
            if not self.is_slow:
                await asyncio.wait_for(self.settled.wait(), _FIRST_SECONDS if self.seconds is None else _PROMPT_SECONDS)


class Documents:
    def __init__(
        self,
        worker: Worker,
        include_for: Callable[[Path], Sequence[Path]],
        publish: Callable[[Document, Sequence[Finding]], None],
        on_new_facts: Callable[[], None],
    ) -> None:
        self._worker, self._include_for, self._publish, self._on_new_facts = worker, include_for, publish, on_new_facts
        self._texts: dict[Path, str] = {}
        self._open: dict[Path, Document] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def texts(self) -> Texts:
        return self._texts

    def get(self, uri: str, path: Path) -> Document:
        """One that is not open has no facts."""
        if path in self._open:
            return self._open[path]
        document = Document(uri, self._symbols(path))
        document.settled.set()
        return document

    def change(self, uri: str, path: Path, text: str, version: int | None) -> None:
        self._texts[path] = text
        symbols = self._symbols(path)
        document = self._open.setdefault(path, Document(uri, symbols))
        document.version = version
        self._analyse(document, symbols)
        self.refresh(changed=path)

    def close(self, path: Path) -> None:
        if document := self._open.pop(path, None):
            del self._texts[path]
            document.settled.set()
            self._publish(document, [])
            self.refresh(changed=path)

    def refresh(self, changed: Path | None = None) -> None:
        """The files that import one, or else all."""
        for path, document in self._open.items():
            analysis = document.symbols.analysis
            imported = [path_of(module.source) for module in analysis.modules[:-1]]
            if changed is None or (path != changed and (changed in imported or ANY_NAME in analysis.lost)):
                self._analyse(document, self._symbols(path))

    def _symbols(self, path: Path) -> Symbols:
        return Symbols(Analysis(path, self._texts, self._include_for(path)))

    def _analyse(self, document: Document, symbols: Symbols) -> None:
        document.symbols, document.are_fresh = symbols, False
        document.findings = [finding(symbols.analysis, error) for error in symbols.analysis.errors]
        document.settled.clear()
        self._tasks.add(task := asyncio.ensure_future(self._compile(document, symbols)))
        task.add_done_callback(self._tasks.discard)

    async def _compile(self, document: Document, symbols: Symbols) -> None:
        """A quick file has its diagnostics sent once. A slow one has them sent as they come, the names' first."""
        path, started = symbols.analysis.path, time.monotonic()
        sent: Sequence[Finding] | None = None

        def is_stale() -> bool:
            return document.symbols is not symbols or self._open.get(path) is not document

        def send() -> None:
            nonlocal sent
            if document.findings != sent and not is_stale():
                self._publish(document, sent := document.findings)

        is_slow = document.is_slow
        late = asyncio.get_running_loop().call_later(0 if is_slow else _LATE_SECONDS, send)
        seconds = None
        async for report in self._worker.reports(path, self._texts, is_stale):
            document.findings, seconds = report.findings, report.seconds
            if is_slow:
                send()
            if report.facts and (report.is_last or not document.facts):
                document.facts, document.are_fresh = report.facts, True
        late.cancel()
        if not is_stale():
            send()
            document.seconds = time.monotonic() - started if seconds is None else seconds
            document.settled.set()
            self._on_new_facts()
