"""`pixyhw lsp`. Run as a module, this is the server's second process."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from pixyhw.circuit.options import Options
from pixyhw.cli.common import flags_for, options_of
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import PixyError
from pixyhw.core.rates import FASTEST
from pixyhw.frontend.syntax.parser import write_no_cache


def run(arguments: Namespace, terminal: Terminal) -> int:
    from pixyhw.cli.editor.server import Server

    _prepare()
    # With -P, a file in the user's folder cannot stand in for a module.
    return 0 if Server([sys.executable, "-P", "-B", "-m", __name__], _include_for).serve() else 1


def _prepare() -> None:
    sys.set_int_max_str_digits(0)
    write_no_cache()


def _include_for(path: Path) -> Sequence[Path]:
    try:
        folders: Sequence[Path] = flags_for(path).include
    except PixyError:  # the second process reports it
        return ()
    return folders


def _options_for(path: Path) -> Options:
    options = options_of(flags_for(path))
    return options._replace(freq=None) if options.freq == FASTEST else options


if __name__ == "__main__":
    from pixyhw.cli.editor.worker import work

    _prepare()
    work(_options_for)
