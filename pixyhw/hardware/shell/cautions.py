"""What a binding may get wrong on the real board, though the bitstream is right."""

from pixyhw.core.errors import Code, Diagnostic
from pixyhw.hardware.shell.binding import CONSOLE, Binding
from pixyhw.hardware.shell.pin_plan import plan_pins
from pixyhw.hardware.shell.pin_requests import Drive
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board

BAUD_TOLERANCE = 0.025
_SERIAL = ("uart_tx", "uart_rx")


def cautions(board: Board, binding: Binding) -> list[Diagnostic]:
    return [
        *binding.warnings,
        *family_of(board.chip).pad_warnings(board, plan_pins(board, binding)),
        *_settings_with_no_pad(board, binding),
        *_outputs_that_cannot_rise(board, binding),
        *_serial_lines_out_of_tune(board, binding),
    ]


def _settings_with_no_pad(board: Board, binding: Binding) -> list[Diagnostic]:
    flash_clock, limited = board.chip.flash_clock_pin(board.package), binding.current_limited(board)
    warnings = []
    for pin in binding.used:
        asked = ["a pull"] if pin.pullup or pin.pulldown else []
        if pin.number == flash_clock:
            asked += [f"`{one.name}={one.value}`" for one in pin.attributes]
        if asked and (pin.number == flash_clock or pin.number in limited):
            way = "the flash's clock" if pin.number == flash_clock else "on the LED driver"
            warnings.append(Code.BAD_PIN.warning(f"pin {pin.number} is {way}, so it cannot have {' or '.join(asked)}"))
    return warnings


def _outputs_that_cannot_rise(board: Board, binding: Binding) -> list[Diagnostic]:
    outputs = [(wire.label, wire.pin) for wire in binding.outputs if wire.drive != Drive.OPEN_DRAIN]
    if binding.console:
        outputs.append((CONSOLE, binding.console))
    notes = ["unless it lights an LED that is wired to the supply, give it a pull-up resistor or use another pin"]
    if board.led_current_ma:
        notes.append(f"it sinks {board.led_current_ma} mA at most, and the board's own LED on that pin lights too")
    return [
        Code.BAD_PIN.warning(
            f"`{label}` is on pin {pin.number}, which can only pull low and never drives high", (), notes
        )
        for label, pin in outputs
        if pin.number in board.chip.sinking_pins(board.package) and not (pin.invert and pin.direction == "out")
    ]


def _serial_lines_out_of_tune(board: Board, binding: Binding) -> list[Diagnostic]:
    serial_pins = [board.resources[name].number for name in _SERIAL if name in board.resources]
    is_serial = binding.console or any(
        wire.terminal.name in _SERIAL or wire.pin.number in serial_pins for wire in binding.wires
    )
    if not is_serial or board.clock_tolerance <= BAUD_TOLERANCE:
        return []
    message = (
        f"the clock of {board.name} may be off by {board.clock_tolerance:.0%}, "
        f"and a UART needs its baud rate within {BAUD_TOLERANCE:.1%}"
    )
    advice = (
        f'use a crystal: a board file with `base = "{board.name}"` and `clock = {{ pin = …, mhz = … }}` names its pin'
    )
    return [Code.BAD_PIN.warning(message, (), [advice])]
