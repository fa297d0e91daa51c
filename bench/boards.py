"""Builds the blinker, Fibonacci, the UART echo and the synthesiser for each board, with the check of every build.

    python bench/boards.py [NAME...]

A port that has no resource of its name takes a pin of a connector. An example is left out where the board has too few
pins for it, or the chip too little room.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.interface.board import Board

ROOT = Path(__file__).resolve().parents[1]
PORTS = {
    "blink": ["led0"],
    "fibonacci": [],
    "uart_echo": ["uart_rx", "uart_tx", "button0", "led0"],
    "voice": ["button1", "button2", "button3", "audio", "led0"],
}
PIPELINED = {"uart_echo": "24MHz", "voice": "24MHz"}


def pin_flags(board: Board, ports: list[str]) -> list[str] | None:
    taken = {board.clock_pin, *[pin.number for pin in board.resources.values()]}
    free = [pin for connector in board.connectors.values() for pin in connector.values() if pin not in taken]
    free += [pin.number for name, pin in board.resources.items() if name.startswith("led") and name not in ports]
    own = {board.resources[port].number: port for port in reversed(ports) if port in board.resources}
    missing, free = [port for port in ports if port not in own.values()], list(dict.fromkeys(free))
    if len(missing) > len(free) or not (ports or "led0" in board.resources):
        return None
    return [word for port, pin in zip(missing, free) for word in ("--pin", f"{port}={pin}")]


def build_examples(name: str, folder: Path) -> list[str]:
    """Returns the messages of those that failed."""
    board, outcomes, failures = load_board(name), [], []
    for example, ports in PORTS.items():
        flags = pin_flags(board, ports)
        if flags is None:
            outcomes.append("too few pins")
            continue
        if example in PIPELINED and board.clock_hz > 30e6:
            flags += ["--freq", PIPELINED[example]]
        words = ["synth", ROOT / f"examples/{example}.px", "--board", name, "-o", folder / name / example, *flags]
        done = subprocess.run([sys.executable, "-m", "pixyhw", *words], capture_output=True, text=True)
        outcomes.append("no room" if "does not fit" in done.stderr else "FAILED" if done.returncode else "built")
        failures += [f"{example} for {name}:\n{done.stderr}"] * (outcomes[-1] == "FAILED")
    print(f"| {name} | {' | '.join(outcomes)} |", flush=True)
    return failures


def main() -> None:
    names = sys.argv[1:] or list(board_files())
    print(f"| board | {' | '.join(PORTS)} |\n" + "|---" * (1 + len(PORTS)) + "|")
    with ThreadPoolExecutor(2) as pool:
        failed = pool.map(build_examples, names, [ROOT / "build/boards"] * len(names))
    sys.exit("\n".join(message for messages in failed for message in messages) or 0)


if __name__ == "__main__":
    main()
