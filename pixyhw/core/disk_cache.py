"""Keeps what took long to work out, under the hash of all that it depends on.

An entry is a checksum and a pickle. The checksum covers the compiler's own files too, so an entry that is damaged, or
that another compiler made, is passed over in the same way. Whatever goes wrong here only makes a run slower.
"""

import io
import os
import pickle
import re
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TypeVar, cast

from pixyhw.core.errors import PixyError
from pixyhw.core.files import cache_folder, writing

Value = TypeVar("Value")
SLOW_SECONDS = 0.3  # of CPU time. Nothing is kept of a program that takes less in all.
MOST_BYTES = 256 << 20
_WORTH_A_FILE = 1 / 20  # of that time
_PACKAGE, _STARTED = Path(__file__).parents[1], time.time()
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.pickle|\.pixyhw-[0-9a-f]{12}\.part")


def digest(*facts: object) -> str:
    """Each fact's `repr` must give its whole value."""
    return sha256(repr(facts).encode(errors="backslashreplace")).hexdigest()


class DiskCache:
    """The results of one program. Each depends on all that `depend_on` has been told by then."""

    def __init__(self, is_on: bool) -> None:
        self.is_on = is_on and os.environ.get("PIXYHW_NO_CACHE", "") in ("", "0")
        self._key, self._shared = "", list[object]()
        self._seconds = 0.0  # that the results took, in this run or an earlier one
        self._unwritten: list[Callable[[], None]] = []

    def depend_on(self, facts: Callable[[], object], shared: Iterable[object]) -> None:
        """The facts must fix the `shared` objects, to which an entry then only refers."""
        if self.is_on:
            self._key, self._shared = digest(self._key, facts()), [*self._shared, *shared]

    def kept(
        self, name: object, make: Callable[[], Value], is_current: Callable[[Value], bool] = lambda _: True
    ) -> Value:
        """`is_current` checks what a result was found to depend on only while it was made."""
        if not self.is_on:
            return make()
        path, shared = cache_folder() / "compiled" / f"{digest(self._key, name)}.pickle", self._shared
        if (entry := _read(path, shared)) and is_current(value := cast(Value, entry[0])):
            self._seconds += entry[1]
            return value
        start = time.process_time()
        value = make()
        seconds = time.process_time() - start
        self._seconds += seconds
        if seconds >= _WORTH_A_FILE * SLOW_SECONDS:
            self._unwritten.append(lambda: _write(path, shared, (value, seconds)))
        while self.is_on and self._unwritten and self._seconds >= SLOW_SECONDS:
            self._unwritten.pop()()
        return value


@cache
def _compiler() -> str | None:
    """The package's files, Python, and each installed library's version. None if the files changed while this ran."""
    found = sha256(sys.version.encode())
    for path in sorted(path for path in _PACKAGE.rglob("*.*") if path.is_file() and "__pycache__" not in path.parts):
        found.update(path.name.encode() + sha256(path.read_bytes()).digest())
        if _STARTED < path.stat().st_mtime <= time.time():
            return None
    libraries = {path.name for folder in sys.path if folder for path in Path(folder).glob("*.dist-info")}
    return digest(found.hexdigest(), sorted(libraries))


def _checksum(path: Path, data: bytes) -> bytes:
    return sha256(f"{_compiler()} {path.name}".encode() + data).digest()


def _read(path: Path, shared: list[object]) -> tuple[object, float] | None:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return shared[place]

    with suppress(OSError):
        stored, size = path.read_bytes(), sha256().digest_size
        if stored[:size] == _checksum(path, stored[size:]):
            with suppress(OSError):
                os.utime(path)
            return cast(tuple[object, float], Unpickler(io.BytesIO(stored[size:])).load())
    return None


def _write(path: Path, shared: list[object], entry: tuple[object, float]) -> None:
    places, data = {id(one): place for place, one in enumerate(shared)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, one: object) -> int | None:
            return places.get(id(one))

    with suppress(OSError, PixyError, RecursionError):
        Pickler(data, pickle.HIGHEST_PROTOCOL).dump(entry)
        if _compiler() and data.tell() < MOST_BYTES // 2:
            with writing(path, "wb") as file:
                file.write(_checksum(path, data.getvalue()) + data.getvalue())
            _evict(path.parent)


def _evict(folder: Path) -> None:
    """The entries that were used longest ago go first. Another run may be doing the same."""
    entries = []
    for path in folder.iterdir():
        with suppress(OSError):
            entries += [(path, path.stat())] if _OWN_FILE.fullmatch(path.name) else []
    total = 0
    for path, status in sorted(entries, key=lambda entry: -entry[1].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
