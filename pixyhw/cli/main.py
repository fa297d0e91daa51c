"""Runs one command, and turns whatever stops it into a message and an exit status."""

import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from pixyhw.cli.arguments import parser
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, PixyError, UsageError

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130


class NoMoreRowsWanted(Exception):
    """Whatever reads `sim`'s rows has closed the pipe, as `head` does. Any other result that is lost is a failure."""


def main(words: Sequence[str] | None = None) -> int:
    sys.set_int_max_str_digits(0)
    # Nothing here multiplies matrices, and NumPy's threads would reserve memory by the gigabyte on a large machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _stand_in_for_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    arguments = parser().parse_args(words)
    terminal = Terminal(getattr(arguments, "deny_warnings", False))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if hasattr(arguments, "no_project") and not hasattr(arguments, "paths"):  # or else each file has its own
            from pixyhw.cli.common import apply_project

            apply_project(arguments)
        status: int = importlib.import_module(f"pixyhw.cli.{arguments.command}").run(arguments, terminal)
        sys.stdout.flush()
        return status
    except PixyError as error:
        failure = error
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return INTERRUPTED
    except NoMoreRowsWanted:
        discard_output()
        return 0
    except OSError as error:
        discard_output()
        failure = Code.BAD_FILE.error(f"{error.filename or 'cannot write the output'}: {error.strerror}")
    except (MemoryError, RecursionError):
        failure = Code.LIMIT.error("the program is too large for the memory there is", notes=["split it up"])
    finally:
        signal.signal(signal.SIGTERM, before)
    terminal.report(failure.diagnostic)
    return WRONG_USAGE if isinstance(failure, UsageError) else FAILED


def _stand_in_for_closed_streams() -> None:
    """Messages to a closed standard error are dropped. A result for a closed standard output fails when written."""
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def run_and_exit() -> NoReturn:
    """The entry point of the process. Freeing a large program piece by piece, and scanning it meanwhile, is slow."""
    gc.set_threshold(200_000)
    status = main()
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)


def discard_output() -> None:
    """So that flushing a dead standard output at exit raises nothing."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
