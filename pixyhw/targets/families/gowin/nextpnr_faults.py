"""Mends the ways in which nextpnr 0.11.1 makes a wrong circuit for a Gowin chip."""

import json
from collections import Counter
from itertools import count

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.cell_reader import word

_CARRIES_ONLY_I0 = 0x000A


def mend_carry_heads(work: WorkFolder, file: str) -> None:
    """The cell that starts a carry chain from logic gets a table whose carry is `I0 or CIN`.

    Its `CIN` is wired to whatever lies beside it, so a comparison can come out wrong. This is nextpnr's issue 1799.
    """
    routed = json.loads(work.read(file))
    cells = [cell for module in routed["modules"].values() for cell in module["cells"].values()]
    heads = [cell for cell in cells if cell["type"] == "ALU" and word(cell, "CIN_NETTYPE", "") == "LOGIC"]
    for head in heads:
        head["parameters"]["RAW_ALU_LUT"] = f"{_CARRIES_ONLY_I0:032b}"
    if heads:
        work.write(file, json.dumps(routed))


def isolate_clock_buffers(work: WorkFolder, top: str) -> None:
    """The router takes the net before a `BUFG` for the buffer alone, and leaves its other readers unconnected.

    So a buffer whose net has others gets a LUT of its own before it.
    """
    synthesised = json.loads(work.read("net.json"))
    cells = synthesised["modules"][top]["cells"]
    ends = Counter(net for cell in cells.values() for nets in cell["connections"].values() for net in nets)
    shared = [name for name, cell in cells.items() if cell["type"] == "BUFG" and ends[cell["connections"]["I"][0]] > 2]
    named = [net for wire in synthesised["modules"][top]["netnames"].values() for net in wire["bits"]]
    for name, own in zip(shared, count(max([net for net in named if isinstance(net, int)], default=1) + 1)):
        cells[f"{name}_source"] = {
            "type": "LUT1",
            "parameters": {"INIT": "10"},
            "attributes": {},
            "port_directions": {"I0": "input", "F": "output"},
            "connections": {"I0": cells[name]["connections"]["I"], "F": [own]},
        }
        cells[name]["connections"]["I"] = [own]
    if shared:
        work.write("net.json", json.dumps(synthesised))
