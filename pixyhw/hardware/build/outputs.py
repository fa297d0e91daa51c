"""The build folder. Its files change only when a whole new build is ready, and only if pixyhw made them."""

import hashlib
import json
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pixyhw.core.errors import Code
from pixyhw.core.files import writing

MARK = "made by pixyhw"
REPORT = "report.json"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def check_ours(folder: Path, names: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise Code.OVERWRITE.error(f"{folder} is a file, not a folder", notes=["give `-o` another path"])
    for name in (*names, REPORT):
        path = folder / name
        try:
            with open(path, "rb") as file:
                head = file.read(512)
        except FileNotFoundError:
            continue
        except OSError as error:
            raise Code.BAD_FILE.error(f"cannot write {path}: {error.strerror}") from None
        # A file of ours that was cut short is ours still.
        if MARK.encode() not in head and head and name not in _stored_report(folder).get("files", ()):
            raise Code.OVERWRITE.error(
                f"{path} was not made by pixyhw", notes=["move it away, or build elsewhere with `-o DIR`"]
            )


def _stored_report(folder: Path) -> dict[str, Any]:
    try:
        report = json.loads((folder / REPORT).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return (
        report
        if isinstance(report, dict) and report.get("about") == MARK and isinstance(report.get("files"), dict)
        else {}
    )


def bitstream_in(folder: Path, stem: str) -> Path | None:
    """That of the last good build of a program. A report lists it before the build's other files."""
    names = [name for name in _stored_report(folder).get("files", ()) if Path(name).stem == stem]
    return folder / names[0] if names and (folder / names[0]).exists() else None


def holds_a_build(folder: Path) -> bool:
    return any((folder / name).exists() for name in _stored_report(folder).get("files", ()))


def finished_build(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """The report of the build in a folder, if it is of the same input and its files are still as they were made."""
    report = _stored_report(folder)
    try:
        whole = all(_digest((folder / name).read_bytes()) == digest for name, digest in report.get("files", {}).items())
    except OSError:
        return None
    return report if whole and report.get("fingerprint") == fingerprint else None


def publish(folder: Path, files: Mapping[str, bytes], report: Mapping[str, Any]) -> dict[str, Any]:
    """Writes everything beside its place first, so that a full disk changes nothing. The report is renamed last."""
    whole = {"about": MARK, **report, "files": {name: _digest(data) for name, data in files.items()}}
    with _uninterrupted(), ExitStack() as stack:
        for name, data in {REPORT: (json.dumps(whole, indent=2) + "\n").encode(), **files}.items():
            file = stack.enter_context(writing(folder / name, "wb"))
            file.write(data)
            file.flush()
    return whole


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Keeps Ctrl-C and a request to terminate until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda got, _: caught.append(got)) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
