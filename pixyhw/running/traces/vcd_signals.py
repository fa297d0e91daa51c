"""Finds a VCD file's signals by name, and puts together a vector that it has in pieces."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, suggestion
from pixyhw.running.traces.names import folded
from pixyhw.running.traces.vcd_syntax import Variable, VcdFile
from pixyhw.running.traces.vcd_writer import plain_name

Scope = tuple[str, ...]


class Signal(NamedTuple):
    """Its pieces have the highest bits first."""

    scope: Scope
    name: str
    pieces: tuple[Variable, ...]

    @property
    def width(self) -> int:
        return sum(piece.width for piece in self.pieces)

    @property
    def codes(self) -> tuple[str, ...]:
        return tuple(piece.code for piece in self.pieces)

    @property
    def line(self) -> int:
        return min(piece.line for piece in self.pieces)

    def __str__(self) -> str:
        return ".".join((*self.scope, self.name))


class Signals:
    def __init__(self, file: VcdFile) -> None:
        self._file = file
        groups: dict[tuple[Scope, str], dict[object, Variable]] = {}
        for one in file.variables:
            groups.setdefault((one.scope, one.name), {}).setdefault((one.code, one.bits), one)
        self._whole = [signal for place, group in groups.items() for signal in _joined(*place, list(group.values()))]
        self._single_bits = [
            Signal(one.scope, f"{one.name}[{one.bits[0]}]", (one._replace(bits=None),))
            for one in file.variables
            if one.bits and one.width == 1
        ]

    def outermost(self, name: str) -> list[Signal]:
        """Those of that name, or with a path that ends so, in the outermost scopes that have one.

        A name that is spelt otherwise counts only if none is spelt exactly so.
        """
        signals, plain = self._whole + self._single_bits, plain_name(name)
        path, is_path = _dotted(name), "." in name or "/" in name
        found = (
            [one for one in signals if one.name == name or (is_path and _dotted(str(one)).endswith(path))]
            or [one for one in signals if one.name == plain]
            or [one for one in signals if folded(one.name) in (folded(name), folded(plain))]
        )
        depth = min((len(one.scope) for one in found), default=0)
        return list({one.codes: one for one in found if len(one.scope) == depth}.values())

    def find(self, name: str, clock: Signal | None = None) -> Signal:
        """Among several that are as far out, the one beside the clock."""
        found = self.outermost(name)
        if not found:
            names = list(dict.fromkeys(one.name for one in self._whole))
            notes = [*suggestion(name, names), "its signals are " + (", ".join(names[:20]) or "none")]
            raise Code.STIMULUS.error(f"{self._file.path} has no signal `{name}`", notes=notes)
        signal, *others = [one for one in found if clock and one.scope == clock.scope] or found
        if others:
            raise self._file.fault(
                others[0].line,
                f"it is not clear which signal is `{name}`",
                f"it has {signal} on line {signal.line}, and {others[0]} here",
                "save only one, or give `--resample` the whole path of a clock beside it",
            )
        self._check(signal)
        return signal

    def beside(self, signal: Signal, name: str) -> Signal | None:
        neighbours = [one for one in self._whole if one.scope == signal.scope]
        found = [one for one in neighbours if one.name == name]
        found = found or [one for one in neighbours if folded(one.name) == folded(name)]
        if not found:
            return None
        self._check(found[0])
        return found[0]

    def _check(self, signal: Signal) -> None:
        first, last = signal.pieces[0], signal.pieces[-1]
        if signal.width > limits.WIDTH:
            raise self._file.fault(signal.line, f"`{signal}` is wider than the limit of {limits.WIDTH:,} bits")
        if first.kind == "event":
            raise self._file.fault(signal.line, f"`{signal}` is an event, which has no value", "record a wire instead")
        for upper, lower in pairwise(signal.pieces):
            if _lowest(upper) != _lowest(lower) + lower.width:
                cause = f"`{signal}` is recorded in pieces, and its bit {_lowest(lower) + lower.width} is missing"
                raise self._file.fault(lower.line, cause, "record all of it")
        if _lowest(last) > 0 and (first != last or last.width == 1):
            cause = f"`{signal}` is recorded only from its bit {_lowest(last)}, which is taken as the lowest"
            self._file.warn_once((signal, "part"), last.line, cause)
        elif first.line > last.line:
            cause = f"the bits of `{signal}` are listed from {_lowest(last)} up, and that one is taken as the lowest"
            self._file.warn_once((signal, "order"), last.line, cause, "if it is the highest, record the vector whole")


def _dotted(path: str) -> str:
    """With a dot before each part, and no marks of escaped names."""
    return "." + path.replace("/", ".").replace("\\", "")


def _lowest(variable: Variable) -> int:
    return min(variable.bits or (0, 0))


def _joined(scope: Scope, name: str, variables: Sequence[Variable]) -> list[Signal]:
    """One signal, unless some of the variables of this name claim the same bits."""
    widest = max(variable.width for variable in variables)
    if widest > 1 and all(variable.width in (1, widest) for variable in variables):
        vectors = [variable for variable in variables if variable.width == widest]
        # Some writers list a vector's bits as well as the vector.
        covered = range(_lowest(vectors[0]), _lowest(vectors[0]) + widest)
        if all(one.bits and _lowest(one) in covered for one in variables if one.width == 1):
            variables = vectors
    pieces = sorted(variables, key=_lowest, reverse=True)
    is_apart = all(_lowest(upper) >= _lowest(lower) + lower.width for upper, lower in pairwise(pieces))
    if is_apart and all(piece.bits for piece in pieces):
        return [Signal(scope, name, tuple(pieces))]
    return [Signal(scope, name, (variable,)) for variable in variables]
