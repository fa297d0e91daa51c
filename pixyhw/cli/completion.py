"""`pixyhw completion`."""

import argparse
from pathlib import Path
from typing import Any

import shtab

from pixyhw.cli.arguments import parser
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code
from pixyhw.targets.boards.board_file import board_files


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    top: Any = parser()
    commands = next(action.choices for action in top._actions if action.dest == "command")
    for action in [action for command in commands.values() for action in command._actions]:
        if action.dest == "board":
            action.choices = list(board_files())
        elif action.type is Path:
            action.complete = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE
    if arguments.shell not in shtab.SUPPORTED_SHELLS:
        advice = "upgrade it with `pip install --upgrade shtab`"
        raise Code.NO_TOOL.error(
            f"the shtab that is installed cannot write completions for {arguments.shell}", notes=[advice]
        )
    print(shtab.complete(top, arguments.shell))
    return 0
