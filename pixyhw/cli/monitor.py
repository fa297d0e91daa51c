"""`pixyhw monitor`."""

import os
from argparse import Namespace
from typing import Any

import serial
from serial.tools import list_ports

from pixyhw.cli.keyboard import HOW_TO_LEAVE, Keyboard, show
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code
from pixyhw.core.files import read_bytes
from pixyhw.core.rates import DEFAULT_BAUD

_POLL_SECONDS = 0.02
_AT_ONCE = 256  # bytes, so that what comes back meanwhile is read before a buffer overflows


def run(arguments: Namespace, terminal: Terminal) -> int:
    name, baud = arguments.port or _only_port(), arguments.baud or DEFAULT_BAUD
    waiting, keyboard = bytearray(read_bytes(arguments.send) if arguments.send else b""), Keyboard(arguments.enter)
    with _opened(name, baud) as port, keyboard.key_by_key():
        terminal.say(f"{name} at {baud} baud, 8N1; {HOW_TO_LEAVE}")
        try:
            while not (keyboard.is_live and keyboard.has_ended):
                waiting += keyboard.typed(waits=False)
                show(_exchange(port, waiting))
        except KeyboardInterrupt:
            pass
    return 0


def _exchange(port: Any, waiting: bytearray) -> bytes:
    try:
        if waiting:
            del waiting[: port.write(waiting[:_AT_ONCE])]
        return bytes(port.read(port.in_waiting or int(not waiting)))
    except OSError:
        raise Code.SERIAL_PORT.error(
            f"{port.port} has gone", notes=["check that the board is still plugged in"]
        ) from None


def _opened(name: str, baud: int) -> Any:
    try:
        return serial.Serial(name, baud, timeout=_POLL_SECONDS)
    except (OSError, ValueError) as error:
        cause = (
            os.strerror(error.errno)
            if isinstance(error, OSError) and error.errno
            else "it is no serial port, or lacks that rate"
        )
        advice = "check that the board is plugged in and that you may use its port; on Debian, that takes `dialout`"
        raise Code.SERIAL_PORT.error(f"cannot open {name}: {cause}", notes=[advice]) from None


def _only_port() -> str:
    """A board's USB chip may have two ports. The first is then its programmer, and the second its UART."""
    ports = sorted((port for port in list_ports.comports() if port.vid is not None), key=lambda port: port.device)
    boards = {(port.vid, port.pid, port.serial_number, (port.location or "").partition(":")[0]): port for port in ports}
    if len(boards) == 1:
        return str(ports[-1].device)
    if not boards:
        raise Code.SERIAL_PORT.error("no USB serial port is there", notes=["plug the board in, or name its port"])
    listed = [f"{port.device}: {port.description}" for port in ports]
    raise Code.SERIAL_PORT.error(
        "there are several serial ports", notes=[*listed, f"name one, as in `pixyhw monitor {ports[-1].device}`"]
    )
