"""The multiplexer before a unit's port, which takes a different signal in different steps."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from math import gcd
from typing import NamedTuple

from pixyhw.circuit.spread.control import Control
from pixyhw.circuit.spread.operations import Wiring, shape_of_all, wired_range
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.operators import Shl, Shr
from pixyhw.core.ir.types import Shape


class MuxInput(NamedTuple):
    """A signal on its way to a port. `values` are those that it has in the step when the port takes it."""

    signal: int
    wiring: Wiring
    values: Range

    @property
    def wired_values(self) -> Range:
        return reduce(wired_range, self.wiring, self.values)


def wired(build: Builder, signal: int, wiring: Wiring) -> int:
    for wire in wiring:
        if isinstance(wire, Shape):
            signal = build.wrap(signal, wire)
        else:
            signal = build.with_const(Shl if wire > 0 else Shr, signal, abs(wire))
    return signal


def port(build: Builder, control: Control, inputs: Mapping[int, MuxInput]) -> int:
    """`feeds` go by step."""
    shape = shape_of_all(mux_input.wired_values for mux_input in inputs.values())
    if len(inputs) == 1:
        (mux_input,) = inputs.values()
        return build.wrap(wired(build, mux_input.signal, mux_input.wiring), shape)
    constants: dict[int, int] = {}
    by_signal: dict[int, dict[int, MuxInput]] = {}
    for step, mux_input in inputs.items():
        if step and build.value(mux_input.signal) is not None:
            constants[step] = mux_input.wired_values.low
        elif step:
            by_signal.setdefault(mux_input.signal, {})[step] = mux_input
    ways = [way for signal, own in by_signal.items() for way in _ways(build, control, signal, own)]
    ways.sort(key=lambda way: -len(way[1]))
    chosen = _tree(build, control, [(build.wrap(signal, shape), steps) for signal, steps in ways]) if ways else None
    if constants:  # last, where a flip-flop's own reset may do the choosing
        constant = control.field(constants)
        is_constant = control.field({step: int(step in constants) for step in inputs if step})
        chosen = constant if chosen is None else build.mux(is_constant, constant, chosen)
    assert chosen is not None
    if not ways and 0 not in inputs:
        return chosen  # unwrapped, so that a negated field can become a subtraction
    if 0 in inputs:
        chosen = build.mux(control.start, wired(build, inputs[0].signal, inputs[0].wiring), chosen)
    return build.wrap(chosen, shape)


def _ways(build: Builder, control: Control, signal: int, inputs: Mapping[int, MuxInput]) -> list[tuple[int, list[int]]]:
    """The forms in which a port takes one signal, each with its steps. Many shifts of it become one shifter."""
    common = [wiring for wiring, _ in Counter(mux_input.wiring for mux_input in inputs.values()).most_common(3)]
    amounts: dict[Wiring, dict[int, int]] = {}
    for step, mux_input in inputs.items():
        needed = _needed(mux_input.wiring, mux_input.values)
        wiring = next((other for other in common if _needed(other, mux_input.values) == needed), mux_input.wiring)
        amount, rest = (wiring[0], wiring[1:]) if wiring and isinstance(wiring[0], int) else (0, wiring)
        amounts.setdefault(rest, {})[step] = amount
    ways = []
    for rest, shifts in amounts.items():
        distinct = sorted(set(shifts.values()))
        low, high = distinct[0], distinct[-1]
        stride = gcd(*[amount - low for amount in distinct]) or 1
        stages = ((high - low) // stride).bit_length()
        if len(distinct) > stages + 1 and (high <= 0 or low >= 0):
            base, sign = (high, -1) if high <= 0 else (low, 1)
            choice = control.field({step: abs(amount - base) // stride for step, amount in shifts.items()})
            shifted = _shifter(build, wired(build, signal, (base,)), choice, sign * stride, (high - low) // stride)
            ways.append((wired(build, shifted, rest), list(shifts)))
        else:
            for amount in distinct:
                ways.append((wired(build, signal, (amount, *rest)), [at for at in shifts if shifts[at] == amount]))
    return ways


def _shifter(build: Builder, signal: int, count: int, stride: int, most: int) -> int:
    """A signal moved `count` times by the stride, in the order that keeps the stages narrowest."""
    top = most.bit_length() - 1

    def staged(given: int, *stages: int) -> int:
        for stage in stages:
            given = build.mux(build.bits(count, stage, 1), wired(build, given, (stride << stage,)), given)
        return given

    if stride > 0:
        return staged(signal, *range(top + 1))
    if not top or most >> top - 1 == 0b11:
        return staged(signal, *reversed(range(top + 1)))
    # The two longest moves never come together, so they are one choice among three.
    first = build.mux(build.bits(count, top, 1), wired(build, signal, (stride << top,)), staged(signal, top - 1))
    return staged(first, *reversed(range(top - 1)))


def _needed(wiring: Wiring, values: Range) -> Wiring:
    """Without the wraps that change none of these values."""
    kept = []
    for wire in wiring:
        if not (isinstance(wire, Shape) and values.fits(wire)):
            kept.append(wire)
        values = wired_range(values, wire)
    return tuple(kept)


def _tree(build: Builder, control: Control, ways: Sequence[tuple[int, list[int]]]) -> int:
    if len(ways) == 1:
        return ways[0][0]
    low, high = ways[: len(ways) // 2], ways[len(ways) // 2 :]
    sides = {step: side for side, half in enumerate((low, high)) for _, steps in half for step in steps}
    return build.mux(control.field(sides), _tree(build, control, high), _tree(build, control, low))
