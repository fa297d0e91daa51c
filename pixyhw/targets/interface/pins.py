"""What a build asks of the package's pins."""

from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from pixyhw.core.errors import Span

# The attributes that `--pin` and board files can give. Each family has its own words for them.
STANDARD, DRIVE, SLEW = "standard", "drive", "slew"


def port_name(pin: str) -> str:
    """In the top module of a Pixy program."""
    return f"pin_{pin}"


class Attribute(NamedTuple):
    """An electrical setting of a pad, by one of the names above or by the vendor's.

    If it cannot be built, one that `insists` is refused. Any other came with a file that was written for other tools
    too, and draws a warning.
    """

    name: str
    value: str
    origin: str  # who asks for it, for messages
    insists: bool = True


class Direction(Enum):
    INPUT, OUTPUT, BOTH = "input", "output", "two-way pin"


class PinPlan(NamedTuple):
    """The top module's port for each package pin, and the rate in hertz of each port or net that is a known clock."""

    ports: Mapping[str, str]
    pulled_up: Collection[str]
    clocks: Mapping[str, float]
    pulled_down: Collection[str] = ()
    attributes: Mapping[str, Sequence[Attribute]] = {}  # by pin; a later one replaces an earlier one of its name
    directions: Mapping[str, Direction] = {}
    pairs: Mapping[str, str] = {}  # the negative pin of each pair that is asked for, by its positive pin
    has_own_buffers: bool = False  # whether the design chooses its I/O cells, as one in Amaranth does
    instantiated: Collection[str] = ()  # the pins whose cells such a design sets up itself


class PinLine(NamedTuple):
    """What one statement of a file of pins says of a port.

    The port may end with the number of a bit, as in `led[3]`, and `*` and `?` in it stand for any characters. It is
    empty if the statement is about the whole chip.
    """

    span: Span
    port: str
    pin: str = ""  # as it is written
    negative: str = ""  # the other pin, of a pair
    pull: str = ""  # "pullup", "pulldown" or "nopull", as `--pin` has them
    is_open_drain: bool = False
    attributes: tuple[Attribute, ...] = ()
    hz: float = 0  # if it calls the port a clock
    unbuilt: str = ""  # what it asks for that no build does
    fault: Sequence[str] = ()  # if it cannot be read: the message, and then the notes
