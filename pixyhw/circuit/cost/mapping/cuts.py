"""Covers gates with LUTs, by priority cuts. A cut of a gate is a set of gates that a LUT for it could read."""

from typing import NamedTuple, TypeAlias

from pixyhw.circuit.cost.mapping.gates import LOGIC, TRUE, Gates, Kind

Cut: TypeAlias = frozenset[int]
_KEPT = 3  # of a gate's smallest cuts, beside its fastest
_CARRY_LEVELS = 0.125
_NOTHING: Cut = frozenset()


class Cuts(NamedTuple):
    """For each gate. Synthesis takes the fastest on the slowest paths, and the smallest elsewhere."""

    smallest: list[Cut]
    fastest: list[Cut]


def best_cuts(gates: Gates, readers: list[int], lut_inputs: int, sums_share_luts: bool) -> Cuts:
    """A cut's size is its area flow: its own LUT, and a share of those before it that goes by their readers."""
    count = len(gates.kinds)
    smallest, fastest = [_NOTHING] * count, [_NOTHING] * count
    flows, levels = [0.0] * count, [0.0] * count
    offered: list[list[Cut]] = [[]] * count  # to a gate's readers
    flow_of, level_of = flows.__getitem__, levels.__getitem__
    for gate, kind in enumerate(gates.kinds):
        if not readers[gate]:
            continue
        inputs, alone = [literal >> 1 for literal in gates.inputs[gate] if literal > TRUE], frozenset((gate,))
        if kind not in LOGIC or not inputs:
            smallest[gate] = fastest[gate] = own = frozenset(inputs)
            if inputs:
                levels[gate] = max(map(level_of, own)) + (_CARRY_LEVELS if kind is Kind.CARRY else 1)
            is_open = kind is Kind.SUM and sums_share_luts and readers[gate] == 1
            flows[gate], offered[gate] = (1, [alone, own]) if is_open else (0, [alone])
            continue
        cuts = set(offered[inputs[0]])
        for other in inputs[1:]:
            cuts = {both for cut in cuts for more in offered[other] if len(both := cut | more) <= lut_inputs}
        priced = sorted([(sum(map(flow_of, cut)), len(cut), max(map(level_of, cut)), cut) for cut in cuts])
        quickest = min(priced, key=lambda one: (one[2], one[1]))
        smallest[gate], fastest[gate] = priced[0][3], quickest[3]
        flows[gate], levels[gate] = (priced[0][0] + 1) / readers[gate], quickest[2] + 1
        offered[gate] = [alone, quickest[3], *[one[3] for one in priced[:_KEPT] if one is not quickest]]
    return Cuts(smallest, fastest)


def cover(gates: Gates, cuts: list[Cut]) -> list[int]:
    """How many read each gate once these cuts are LUTs. A gate that none reads has vanished into others."""
    loads = [0] * len(cuts)
    for literal in gates.ends():
        loads[literal >> 1] += 1
    for gate in range(len(cuts) - 1, 0, -1):
        if loads[gate]:
            for leaf in cuts[gate]:
                loads[leaf] += 1
    return loads
