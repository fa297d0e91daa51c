"""The seam to the operating system's processes, for the tools and the programmers."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol


class Process(Protocol):
    """Each gives the exit status."""

    def poll(self) -> int | None: ...

    def wait(self) -> int: ...


@contextmanager
def started(command: Sequence[str], log: Path) -> Iterator[Process]:
    """It runs in its log's folder, and is stopped when the block ends."""
    with open(log, "wb") as file:
        process = subprocess.Popen(command, cwd=log.parent, stdin=subprocess.PIPE, stdout=file, stderr=file)
    with process:
        try:
            yield process
        finally:
            process.kill()


def run_in_view(command: Sequence[str]) -> int:
    """Its exit status. All that it prints goes to standard error."""
    return subprocess.run(command, stdout=sys.stderr.fileno()).returncode
