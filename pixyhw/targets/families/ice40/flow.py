"""The steps from a design to an iCE40 bitstream."""

from collections.abc import Sequence

from pixyhw.core.external.work_folder import YOSYS, Tool
from pixyhw.targets.families.ice40.amaranth_platform import amaranth_platform
from pixyhw.targets.families.ice40.bitstream import pack, packed_blocks
from pixyhw.targets.families.ice40.pins import constraints, pad_attributes
from pixyhw.targets.families.ice40.routed import routed_design
from pixyhw.targets.families.ice40.routing import count_cells, place_and_route
from pixyhw.targets.families.ice40.synthesis import gates, path_wires, synthesise
from pixyhw.targets.families.ice40.tools import ICEPACK, NEXTPNR

__all__ = [
    "TOOLS",
    "amaranth_platform",
    "constraints",
    "count_cells",
    "gates",
    "pack",
    "packed_blocks",
    "pad_attributes",
    "path_wires",
    "place_and_route",
    "routed_design",
    "synthesise",
]

TOOLS: Sequence[Tool] = (YOSYS, NEXTPNR, ICEPACK)
