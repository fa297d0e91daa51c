"""`pixyhw boards`."""

import re
from argparse import Namespace

from pixyhw.cli.common import columns
from pixyhw.cli.terminal import Terminal
from pixyhw.core.rates import spell_rate
from pixyhw.hardware.build.destinations import MEMORIES, can_write
from pixyhw.targets.boards.board_file import board_files, load_board
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import USUAL_VOLTS, Board, Pin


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


def _traits(pin: Pin) -> str:
    traits = (("active low", pin.invert), ("pull-up", pin.pullup), ("pull-down", pin.pulldown))
    return ", ".join([*[trait for trait, has in traits if has], *[f"{one.name}={one.value}" for one in pin.attributes]])


def _details(board: Board) -> str:
    chip, source = board.chip, f"on pin {board.clock_pin}" if board.clock_pin else "from the chip's oscillator"
    if board.clock_tolerance:
        source += f", good to {board.clock_tolerance:.0%}"
    facts = [
        (
            "chip",
            (
                f"{chip.name}-{board.package}: {chip.logic_cells} logic cells, "
                f"{chip.block_rams.available} block RAMs, {chip.dsps.available} DSP blocks"
                + (f", {chip.sprams.available} SPRAMs" if chip.sprams.available else "")
            ),
        ),
        ("clock", f"{spell_rate(board.clock_hz)} {source}, {'no' if board.pll == 'none' else 'with a'} PLL"),
        (
            "programmer",
            " or ".join([*board.programmer[:1], *(["openFPGALoader"] if board.openfpgaloader else [])]) or "none",
        ),
    ]
    if memories := [spelt for memory, spelt in MEMORIES.items() if can_write(board, memory)]:
        facts.append(("writes", " or ".join(memories)))
    if sinking := chip.sinking_pins(board.package):
        limit = f", {board.led_current_ma} mA at most" if board.led_current_ma else ""
        facts.append(("RGB pins", f"{', '.join(sinking)} can only pull low{limit}"))
    if board.idle:
        facts.append(
            (
                "unless used",
                ", ".join(f"pin {pin} is held {'high' if high else 'low'}" for pin, high in board.idle.items()),
            )
        )
    if chip.speed:
        facts.insert(1, ("speed grade", chip.speed))
    if family_of(chip).standards:
        others = [f"bank {bank} at {volts} V" for bank, volts in sorted(board.bank_volts.items())]
        facts.append(("voltages", ", ".join([*others, f"{'the other' if others else 'all'} banks at {USUAL_VOLTS} V"])))
    if board.standards:
        facts.append(("standards", ", ".join(f"pin {pin} is {name}" for pin, name in board.standards.items())))
    facts += [("note", note) for note in board.notes]
    facts += [("not confirmed", what) for what in board.unconfirmed]
    resources = [(name, f"pin {pin.number}", pin.direction, _traits(pin)) for name, pin in board.resources.items()]
    connectors = [
        (name, "  ".join(f"{place}={pin}" for place, pin in pins.items())) for name, pins in board.connectors.items()
    ]
    sections = [f"{board.name}: {board.title}\n{columns(facts, '  ')}"]
    if resources:
        sections.append(f"resources, which bind to ports of the same name:\n{columns(resources, '  ')}")
    if board.pairs:
        pairs = [(name, f"pins {pin.number} and {pin.negative}", _traits(pin)) for name, pin in board.pairs.items()]
        sections.append(f"differential pairs, with the positive pin first:\n{columns(pairs, '  ')}")
    if connectors:
        heading = "connectors, as position=package pin; use `--pin PORT=CONNECTOR.POSITION`"
        sections.append(f"{heading}:\n{columns(connectors, '  ')}")
    return "\n\n".join(sections)
