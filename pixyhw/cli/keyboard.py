"""Standard input as the keys of a serial terminal."""

import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

ENTER = {"cr": b"\r", "lf": b"\n", "crlf": b"\r\n"}
_LEAVE = b"\x1d"  # Ctrl-]
HOW_TO_LEAVE = "press Ctrl-C to leave"


class Keyboard:
    def __init__(self, enter: str) -> None:
        self.is_live = sys.stdin is not None and sys.stdin.isatty()
        self.has_ended = sys.stdin is None
        self._enter, self._chunks = ENTER[enter], queue.SimpleQueue[bytes]()
        self._reader = threading.Thread(target=self._read, daemon=True)

    def _read(self) -> None:
        try:
            while (chunk := os.read(sys.stdin.fileno(), 4096)) and not (self.is_live and _LEAVE in chunk):
                self._chunks.put(chunk)
        except (OSError, ValueError):
            pass
        self._chunks.put(b"")

    def typed(self, waits: bool) -> bytes:
        """What has been typed since the last call."""
        if self.has_ended:
            return b""
        if self._reader.ident is None:
            self._reader.start()
        try:
            chunk = self._chunks.get(block=waits)
        except queue.Empty:
            return b""
        self.has_ended = not chunk
        return chunk.replace(b"\r\n", b"\n").replace(b"\n", self._enter)

    @contextmanager
    def key_by_key(self) -> Iterator[None]:
        """With no echo and no waiting for a whole line. Where there is no `termios`, keys come a line at a time."""
        if not self.is_live or sys.platform == "win32":
            yield
            return
        import termios
        import tty

        before = termios.tcgetattr(sys.stdin)
        try:
            tty.setcbreak(sys.stdin, termios.TCSANOW)
            now = termios.tcgetattr(sys.stdin)
            termios.tcsetattr(sys.stdin, termios.TCSANOW, [now[0] | termios.ICRNL, *now[1:]])
            yield
        finally:
            termios.tcsetattr(sys.stdin, termios.TCSANOW, before)


def show(data: bytes) -> None:
    if data:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
