"""`pixyhw fmt`."""

import sys
from argparse import Namespace
from pathlib import Path

from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, PixyError, Source
from pixyhw.core.files import decoded, encoded_like, read_bytes, writing
from pixyhw.frontend.flatten.modules import SUFFIXES, source_files
from pixyhw.frontend.formatting.formatter import formatted

_STANDARD_INPUT = Path("-")


def run(arguments: Namespace, terminal: Terminal) -> int:
    status = 0
    for path in [file for one in arguments.paths for file in (source_files(one) if one.is_dir() else [one])]:
        try:
            if _format(path, arguments.check):
                print(f"{'would change' if arguments.check else 'changed'} {path}")
                status |= arguments.check
        except PixyError as error:
            terminal.report(error.diagnostic)
            status = 1
    return status


def _format(path: Path, only_checks: bool) -> bool:
    """Whether a file is to be reported. It keeps its encoding, and its kind of line end."""
    if path != _STANDARD_INPUT and path.suffix not in SUFFIXES:
        raise Code.BAD_FILE.error(f"{path} is not a Pixy file", notes=["its name must end in " + " or ".join(SUFFIXES)])
    data = sys.stdin.buffer.read() if path == _STANDARD_INPUT and sys.stdin else read_bytes(path)
    old = decoded(data, path)
    line_end = next((end for end in ("\r\n", "\n", "\r") if end in old), "\n")
    new = formatted(Source(str(path), old)).replace("\n", line_end)
    if only_checks or (new == old and path != _STANDARD_INPUT):
        return new != old
    new_data = encoded_like(data, new, path)
    if path == _STANDARD_INPUT:
        sys.stdout.buffer.write(new_data)
        return False
    with writing(path, "wb", is_edit=True) as file:
        file.write(new_data)
    return True
