"""Gives each flip-flop's own pins the choices that synthesis will: those of a constant, and of its old value."""

from pixyhw.circuit.cost.mapping.gates import FALSE, TRUE, FlipFlop, Gates, Kind
from pixyhw.targets.interface.area_model import LogicCell

_DEEPEST_HOLD = 32


def use_control_pins(gates: Gates, cell: LogicCell) -> None:
    """It also drops the flip-flops that nothing reads."""
    gates.flip_flops = _in_use(gates)
    readers = gates.readers()

    def own_mux(literal: int) -> tuple[int, ...]:
        """The inputs of a mux that has no other reader."""
        gate = literal >> 1
        is_own = gates.kinds[gate] is Kind.MUX and not literal & 1 and gate < len(readers) and readers[gate] == 1
        return gates.inputs[gate] if is_own else ()

    def without_holds(data: int, held: int, depth: int) -> tuple[int, int]:
        """What is loaded, and when."""
        if data == held:
            return data, FALSE
        if not depth or not (mux := own_mux(data)):
            return data, TRUE
        (a, loads_a), (b, loads_b) = [without_holds(arm, held, depth - 1) for arm in mux[1:]]
        loaded = b if loads_a == FALSE else a if loads_b == FALSE else gates.mux(mux[0], a, b)
        return loaded, gates.mux(mux[0], loads_a, loads_b)

    for at, (output, data, enable, reset, initial, cleared_to) in enumerate(gates.flip_flops):
        gates.owner, clear = gates.owners[output >> 1], FALSE
        while (mux := own_mux(data)) and (constant := min(mux[1:])) <= TRUE:
            if constant != cleared_to and (reset or clear):
                break
            cleared_to, data = constant, max(mux[1:])
            clear = gates.either(clear, mux[0] ^ (constant == mux[2]))
        data, loads = without_holds(data, output, _DEEPEST_HOLD)
        if cell.resets_need_enable:
            enable = gates.either(reset, gates.both(enable, gates.either(clear, loads)))
        else:
            clear, enable = gates.both(clear, enable), gates.both(enable, loads)
        gates.flip_flops[at] = FlipFlop(output, data, enable, gates.either(reset, clear), initial, cleared_to)


def _in_use(gates: Gates) -> list[FlipFlop]:
    flip_flops = {one.output >> 1: one for one in gates.flip_flops}
    waiting, seen = [*gates.outputs, *gates.block_inputs], set()
    while waiting:
        if (gate := waiting.pop() >> 1) not in seen:
            seen.add(gate)
            one = flip_flops.get(gate)
            waiting += (one.data, one.enable) if one else gates.inputs[gate]
    return [one for gate, one in flip_flops.items() if gate in seen]
