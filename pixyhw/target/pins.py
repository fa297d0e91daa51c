"""What a build asks of the package's pins."""

from collections.abc import Collection, Mapping
from typing import NamedTuple


class PinPlan(NamedTuple):
    """The top module's port for each package pin, and the rate in hertz of each port or net that is a known clock."""

    ports: Mapping[str, str]
    pulled_up: Collection[str]
    clocks: Mapping[str, float]
    pulled_down: Collection[str] = ()
