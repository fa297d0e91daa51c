"""Writes Verilog's `**` as other cells, by squaring and multiplying."""

from collections.abc import Iterator, Sequence

from pixyhw.frontend.imported.cells import Cell, Net

POWER = "$pow"


class _Steps:
    def __init__(self, power: Cell, new_nets: Iterator[int]) -> None:
        self.cells: list[Cell] = []
        self._power, self._new_nets = power, new_nets

    def add(self, kind: str, width: int, **inputs: Sequence[Net]) -> list[Net]:
        result: list[Net] = [next(self._new_nets) for _ in range(width)]
        self.cells.append(self._power._replace(kind=kind, wires={**inputs, "Y": result}, parameters={}))
        return result


def as_products(power: Cell, new_nets: Iterator[int]) -> list[Cell]:
    steps, width, base, exponent = _Steps(power, new_nets), len(power.result), power.wires["A"], power.wires["B"]
    extension = base[-1] if power.number("A_SIGNED") else "0"
    one: list[Net] = ["1", *["0"] * (width - 1)]
    square, squarings, result = [*base, *[extension] * width][:width], 0, one
    # After as many squarings as it has bits, a number is 0 or 1 and stays so. The higher bits then count as one.
    bits = [*exponent[:width], *(steps.add("$reduce_or", 1, A=exponent[width:]) if exponent[width:] else [])]
    if set(exponent[width:]) == {"0"}:
        bits.pop()
    for place, bit in enumerate(bits):
        if bit != "0":
            for _ in range(place - squarings):
                square = steps.add("$mul", width, A=square, B=square)
            factor, squarings = square if bit == "1" else steps.add("$mux", width, A=one, B=square, S=[bit]), place
            result = factor if result is one else steps.add("$mul", width, A=result, B=factor)
    if power.number("B_SIGNED") and exponent[-1] != "0":  # a negative power is 0, but for those of 1 and -1
        is_unit = steps.add("$eq", 1, A=base, B=["1"])
        if power.number("A_SIGNED"):
            is_unit = steps.add("$or", 1, A=is_unit, B=steps.add("$reduce_and", 1, A=base))
        fraction = steps.add("$mux", width, A=["0"] * width, B=result, S=is_unit)
        result = steps.add("$mux", width, A=result, B=fraction, S=[exponent[-1]])
    return [*steps.cells, power._replace(kind="$pos", wires={"A": result, "Y": power.result}, parameters={})]
