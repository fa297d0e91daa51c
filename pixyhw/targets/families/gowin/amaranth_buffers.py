"""Replaces the I/O cells of Amaranth's that the packer would refuse, or set up wrongly."""

from typing import Any

from amaranth.hdl import Instance

from pixyhw.targets.families.gowin.pinout import is_true_lvds, sites
from pixyhw.targets.interface.board import Board


def mend_buffer(board: Board, fragment: Any) -> None:
    """The packer takes a bank whose outputs are all `TBUF`s to be at 1.2 V. Amaranth takes every pair for true LVDS."""
    for cell, *_ in fragment.subfragments:
        if not isinstance(cell, Instance):
            mend_buffer(board, cell)
        elif cell.type == "TBUF":
            cell.type, cell.ports["IO"] = "IOBUF", (cell.ports.pop("O")[0], "io")
        elif cell.type.startswith("TLVDS_"):
            pin = next(port.metadata[0].name for port, _ in cell.ports.values() if hasattr(port, "metadata"))
            if (site := sites(board).get(pin)) and not is_true_lvds(board, site):
                cell.type = cell.type.replace("TLVDS", "ELVDS")
