"""`pixyhw new`."""

import json
import os
import shlex
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from pixyhw.cli.common import PROJECT_FILE
from pixyhw.cli.project import FORMAT
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code
from pixyhw.core.files import write_text
from pixyhw.targets.boards.board_file import load_board
from pixyhw.targets.interface.board import Board

_PROGRAM = """\
-- Blinks an LED once a second. In this folder:
--     pixyhw sim -D HALF=3 --wave    simulates it, with a short period
--     pixyhw test                    runs the test below
--     pixyhw synth                   builds it for the board in pixyhw.toml; `--program` then sends it there
const HALF = CLOCK_HZ / 2

-- False for `half` steps, then true for as many, and so on. A step is a cycle of the clock.
blink(const half) = lit where {
    count = 0 fby (if wraps then 0 else count + 1)
    wraps = count == half - 1
    lit = false fby (lit xor wraps)
}

main() = led0 where { led0 = blink(HALF) }

test blinks_evenly for 100 {
    time: u8 = 0 fby time + 1
    assert blink(5) == (time % 10 >= 5)
}
"""


def run(arguments: Namespace, terminal: Terminal) -> int:
    folder, board = arguments.folder, load_board(arguments.board)
    files = {"main.px": _PROGRAM, PROJECT_FILE: _project(folder, arguments.board, board), ".gitignore": "/build/\n"}
    if folder.exists() and not (folder.is_dir() and all(path.name == ".git" for path in folder.iterdir())):
        raise Code.OVERWRITE.error(
            f"{folder} is there already, and is not an empty folder", notes=["give another name"]
        )
    try:
        for name, text in files.items():
            write_text(folder / name, text)
    except BaseException:
        for name in files:
            with suppress(OSError):
                (folder / name).unlink()
        raise
    print(f"made {folder}, for the {board.title or board.name}. Next:")
    print(f"  cd {shlex.quote(str(folder))}\n  pixyhw sim -D HALF=3 --wave\n  pixyhw test\n  pixyhw synth")
    return 0


def _project(folder: Path, name: str, board: Board) -> str:
    if name.lower().endswith(".toml"):
        name = Path(os.path.relpath(Path(name).resolve(), folder.resolve())).as_posix()
    lines = [f"format = {FORMAT}", 'source = "main.px"', f"board = {json.dumps(name, ensure_ascii=False)}"]
    if "led0" not in board.resources:
        lines += ["", "# This board has no LED, so wire one to this pin.", "[pins]", f'led0 = "{_spare_pin(board)}"']
    return "\n".join(lines) + "\n"


def _spare_pin(board: Board) -> str:
    taken = {board.clock_pin, *[pin.number for pin in board.resources.values()]}
    for name, connector in board.connectors.items():
        for position, pin in connector.items():
            if pin not in taken:
                return f"{name}.{position}"
    raise Code.BAD_PIN.error(
        f"{board.name} has no LED and no free pin", notes=["add `led0` under [pins] in its board file"]
    )
