"""Keeps one net off two inputs of a logic cell, since nextpnr's router can loop for ever on that in a carry chain."""

from itertools import count
from typing import Any

_LUT_INPUTS = ("I0", "I1", "I2", "I3")


def untangle(module: dict[str, Any]) -> bool:
    """Changes a module of Yosys's JSON in place, keeping what it does. Says whether there was anything to change."""
    cells, changed = module["cells"], False
    nets = [bit for net in module["netnames"].values() for bit in net["bits"] if isinstance(bit, int)]
    fresh = count(max(nets, default=1) + 1)
    for name, cell in list(cells.items()):
        wires = cell["connections"]
        if cell["type"] == "SB_CARRY" and wires["I0"] == wires["I1"] and isinstance(wires["I0"][0], int):
            copy = [next(fresh)]
            cells[f"{name}_copy"] = _buffer(wires["I1"], copy)
            wires["I1"], changed = copy, True
        elif cell["type"] == "SB_LUT4":
            for spare, pin in enumerate(_LUT_INPUTS):
                later = [at for at in range(spare + 1, 4) if wires[_LUT_INPUTS[at]] == wires[pin]]
                if later and isinstance(wires[pin][0], int):
                    cell["parameters"]["LUT_INIT"] = _tied(cell["parameters"]["LUT_INIT"], spare, later[-1])
                    wires[pin], changed = ["0"], True
    return changed


def _tied(table: str, spare: int, kept: int) -> str:
    """A truth table, highest row first, that reads the input `kept` wherever it read `spare`."""
    rows = table.zfill(16)[::-1]
    return "".join(rows[row & ~(1 << spare) | (row >> kept & 1) << spare] for row in reversed(range(16)))


def _buffer(source: list[int], result: list[int]) -> dict[str, Any]:
    return {
        "type": "SB_LUT4",
        "parameters": {"LUT_INIT": "1111111100000000"},
        "attributes": {},
        "port_directions": dict.fromkeys(_LUT_INPUTS, "input") | {"O": "output"},
        "connections": {"I0": ["0"], "I1": ["0"], "I2": ["0"], "I3": source, "O": result},
    }
