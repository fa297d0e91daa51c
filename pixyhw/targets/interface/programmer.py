"""What a programmer's command can be made to write."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TypeAlias

SRAM, FLASH = "sram", "flash"

# For each memory that the programmer can reach, the command. The first is the command as it was given.
Commands: TypeAlias = Mapping[str, Sequence[str]]


def program_name(word: str) -> str:
    """The same for `dfu-util` and `/opt/bin/DFU-UTIL.exe`."""
    return PurePath(word).name.lower().removesuffix(".exe")
