"""`pixyhw boards`."""

import re
from argparse import Namespace

from pixyhw.board.board import Board, board_files, load_board
from pixyhw.cli.common import columns
from pixyhw.cli.terminal import Terminal
from pixyhw.families.ice40.led_driver import sinking_pins
from pixyhw.options import spell_rate


def run(arguments: Namespace, terminal: Terminal) -> int:
    if arguments.board:
        print(_details(load_board(arguments.board)))
        return 0
    rows: list[tuple[object, ...]] = [("name", "chip", "clock", "LEDs", "buttons", "UART", "board")]
    for board in map(load_board, board_files()):
        leds, buttons = (
            sum(bool(re.fullmatch(rf"{kind}\d+", name)) for name in board.resources) for kind in ("led", "button")
        )
        uart = "yes" if "uart_tx" in board.resources else "no"
        rows.append((board.name, board.chip.name, spell_rate(board.clock_hz), leds, buttons, uart, board.title))
    print(columns(rows))
    return 0


def _details(board: Board) -> str:
    chip, source = board.chip, f"on pin {board.clock_pin}" if board.clock_pin else "from the chip's oscillator"
    if board.clock_tolerance:
        source += f", good to {board.clock_tolerance:.0%}"
    facts = [
        (
            "chip",
            (
                f"{chip.name}-{board.package}: {chip.logic_cells} logic cells, "
                f"{chip.block_rams} block RAMs, {chip.dsps} DSP blocks"
            ),
        ),
        ("clock", f"{spell_rate(board.clock_hz)} {source}, {'no' if board.pll == 'none' else 'with a'} PLL"),
        (
            "programmer",
            " or ".join([*board.programmer[:1], *["openFPGALoader"] * bool(board.openfpgaloader)]) or "none",
        ),
    ]
    if sinking := sinking_pins(chip, board.package):
        limit = f", {board.led_current_ma} mA at most" if board.led_current_ma else ""
        facts.append(("RGB pins", f"{', '.join(sinking)} can only pull low{limit}"))
    if board.idle:
        facts.append(
            (
                "unless used",
                ", ".join(f"pin {pin} is held {'high' if high else 'low'}" for pin, high in board.idle.items()),
            )
        )
    facts += [("note", note) for note in board.notes]
    resources = [
        (name, f"pin {pin.number}", pin.direction, ", ".join(["active low"] * pin.invert + ["pull-up"] * pin.pullup))
        for name, pin in board.resources.items()
    ]
    connectors = [
        (name, "  ".join(f"{place}={pin}" for place, pin in pins.items())) for name, pins in board.connectors.items()
    ]
    sections = [f"{board.name}: {board.title}\n{columns(facts, '  ')}"]
    sections += [f"resources, which bind to ports of the same name:\n{columns(resources, '  ')}"] * bool(resources)
    sections += [
        f"connectors, as position=package pin; use `--pin PORT=CONNECTOR.POSITION`:\n{columns(connectors, '  ')}"
    ] * bool(connectors)
    return "\n\n".join(sections)
