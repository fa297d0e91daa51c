"""A second process does the slow analysis, so the server always answers and can end work that has gone stale."""

import asyncio
import os
import pickle
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pixyhw.circuit.options import Options
from pixyhw.cli.editor.analysis import Analysis, Texts
from pixyhw.cli.editor.compiling import Compiling
from pixyhw.cli.editor.findings import Report, finding
from pixyhw.core.errors import PixyError
from pixyhw.core.limits import deep_recursion

_PATIENCE_SECONDS = 1.0  # with stale work: about what a new process takes to start
_POLL_SECONDS = 0.05
_LENGTH_BYTES = 8


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_LENGTH_BYTES) + data


def work(options_for: Callable[[Path], Options]) -> None:
    """The second process. It ends with its standard input."""
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the replies
    _warm_up()
    while length := int.from_bytes(requests.read(_LENGTH_BYTES)):
        path, texts = pickle.loads(requests.read(length))
        try:
            options, fault = options_for(path), None
        except PixyError as error:
            options, fault = Options(), error.diagnostic
        started = time.process_time()
        with deep_recursion():
            analysis = Analysis(path, texts, options.include, shares_trees=False)
            reports = (
                [Report([finding(analysis, fault)], {}, True)] if fault else Compiling(analysis, options).reports()
            )
            for report in reports:
                replies.write(_framed(report._replace(seconds=time.process_time() - started)))
                replies.flush()


def _warm_up() -> None:
    """Builds the parser's tables and imports what most files need, so that the first one is not taken for slow."""
    for text in ("main(x: u2?) = case x of { 0 -> 1; n if n > 0 -> 0 fby n + 1 }", "process { var n: u2 = 0; n := 1 }"):
        with deep_recursion():
            analysis = Analysis(Path("warm.px").resolve(), {Path("warm.px").resolve(): text}, (), shares_trees=False)
            list(Compiling(analysis, Options()).reports())


class Worker:
    """A thread talks to the process, since asyncio's own subprocesses hang a loop that ends while one is starting."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command, self._lock = command, asyncio.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(max_workers=1)

    async def start(self) -> None:
        async with self._lock:
            self._running()

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._thread.submit(_close, self._process)
        self._process = None

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._process

    async def reports(self, path: Path, texts: Texts, is_stale: Callable[[], bool]) -> AsyncIterator[Report]:
        """Stale work is not begun. If it has been, its reports are dropped, and soon the process with them."""
        async with self._lock:
            if is_stale():
                return
            process, stale_since = self._running(), None
            self._thread.submit(_send, process, _framed((path, dict(texts))))
            while True:
                reading = asyncio.wrap_future(self._thread.submit(_next_report, process))
                while not (await asyncio.wait([reading], timeout=_POLL_SECONDS))[0]:
                    stale_since = stale_since or (time.monotonic() if is_stale() else None)
                    if stale_since and time.monotonic() > stale_since + _PATIENCE_SECONDS:
                        self.stop()
                if (report := reading.result()) is None:
                    self.stop()
                    return
                if not is_stale():
                    yield report
                if report.is_last:
                    return


def _send(process: subprocess.Popen[bytes], request: bytes) -> None:
    assert process.stdin
    with suppress(OSError):  # it has ended, as the reading will find
        process.stdin.write(request)
        process.stdin.flush()


def _next_report(process: subprocess.Popen[bytes]) -> Report | None:
    """None if the process has ended."""
    assert process.stdout
    if process.stdout.closed:
        return None
    length = int.from_bytes(process.stdout.read(_LENGTH_BYTES))
    data = process.stdout.read(length)
    return pickle.loads(data) if data and len(data) == length else None


def _close(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        pass
