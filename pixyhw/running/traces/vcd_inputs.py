"""Turns what a VCD file's signal holds into an input's value."""

import math
import re
from collections.abc import Mapping

from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import DataType, Shape, fraction_of, shape_of
from pixyhw.running.traces.cells import BadCell, check_range, clean, read_cell, read_undefined
from pixyhw.running.traces.vcd_signals import Signal
from pixyhw.running.traces.vcd_syntax import Change, Notation, Time, VcdFile

Values = Mapping[str, Change]  # the latest change of each code
_LEVELS = str.maketrans("lLhHXzZuUwW-", "0011xxxxxxxx")  # VHDL's weak levels are levels all the same
_SIGNED_KINDS = ("integer", "int", "longint")
_ESCAPE = re.compile(r"\\([0-7]{3}|.)")
_EXACT_BITS = 49  # that the 16 digits of a real are sure to keep


def bits_of(change: Change, width: int) -> str:
    """So many of 0, 1 and x."""
    if change.notation is not Notation.BITS:
        cause = "it is in extended VCD" if change.notation is Notation.PORT else "it is not given as bits"
        raise BadCell(cause, "record it as a wire, with `$dumpvars`")
    bits = change.text.removeprefix("0b").translate(_LEVELS)  # PyMTL writes `b0b1`
    if not bits or bits.strip("01x"):
        raise BadCell(f"`{change.text[:40]}` is not binary", "the file may be damaged")
    if len(bits.lstrip("0")) > width and "x" not in bits:
        raise BadCell(f"`{change.text[:40]}` has more bits than the {width} declared", "the file may be damaged")
    return bits.lstrip("0").rjust(width, "0")


def level_of(signal: Signal, change: Change | None) -> int | None:
    """Of a clock or a valid signal. VHDL's booleans come as text."""
    if change and change.notation is not Notation.BITS and change.notation is not Notation.PORT:
        return {"0": 0, "false": 0, "1": 1, "true": 1}.get(change.text.lower())
    bits = bits_of(change, signal.width) if change else "x"
    return None if "x" in bits else int("1" in bits)


class Input:
    """A port, with its signal and the `_valid` signal that the Verilog module would have beside it."""

    def __init__(self, file: VcdFile, port: Port, data: Signal, valid: Signal | None) -> None:
        self._file, self._port, self._data, self._valid = file, port, data, valid
        self._shape = shape_of(port.type)
        self.codes = (*data.codes, *(valid.codes if valid else ()))

    def read(self, values: Values, time: Time) -> int | None:
        try:
            return None if self._is_absent(values) else self._value(values)
        except BadCell as error:
            line = max([values[code].line for code in self.codes if code in values], default=self._data.line)
            shown = time if time == int(time) else float(time)
            raise self._file.fault(line, f"`{self._data}` at time {shown}: {error.args[0]}", *error.args[1:]) from None

    def _warn(self, subject: str, line: int, cause: str, fix: str) -> None:
        self._file.warn_once((self._port, subject), line, cause, fix)

    def _is_absent(self, values: Values) -> bool:
        if self._valid is None:
            return False
        port, change = self._port, values.get(self._valid.codes[0])
        level = level_of(self._valid, change)
        if port.optional and level is None:
            raise BadCell(f"`{self._valid}` is undefined", "give it a value from the start")
        if not port.optional and change and level == 0:
            cause = f"`{self._valid}` is low here, but `{port.name}` is read all the same"
            advice = f"for a `nil`, make the input optional: `{port.name}: {port.type}?`"
            self._warn("valid", change.line, cause, advice)
        return port.optional and not level

    def _value(self, values: Values) -> int | None:
        if any(code not in values for code in self._data.codes):
            return read_undefined(self._port)
        changes = [values[code] for code in self._data.codes]
        if len(changes) == 1 and changes[0].notation is Notation.REAL:
            return self._real(changes[0])
        if len(changes) == 1 and changes[0].notation is Notation.STRING:
            return self._string(changes[0].text)
        bits = "".join(bits_of(change, piece.width) for change, piece in zip(changes, self._data.pieces))
        return read_undefined(self._port) if "x" in bits else self._number(bits, changes[0].line)

    def _real(self, change: Change) -> int | None:
        try:
            number = float(change.text)
        except ValueError:
            raise BadCell(f"`{change.text[:40]}` is not a number", "the file may be damaged") from None
        if math.isnan(number):
            return read_undefined(self._port)
        value = read_cell(str(number), self._port)
        if value and value.bit_length() > _EXACT_BITS:
            cause = f"`{self._data}` is a real, which may have lost the last bits of `{self._port.type}`"
            self._warn("real", change.line, cause, "record its bits, or use CSV")
        return value

    def _string(self, text: str) -> int | None:
        text = clean(_ESCAPE.sub(lambda found: chr(int(found[1], 8)) if len(found[1]) == 3 else found[1], text))
        try:
            return read_cell(text, self._port)
        except BadCell:
            if text.lower() in ("x", "z", "u"):  # only now, since a constructor may be called that
                return read_undefined(self._port)
            raise

    def _number(self, bits: str, line: int) -> int:
        type_, shape, width, lowest = self._port.type, self._shape, len(bits), self._data.pieces[-1]
        if isinstance(type_, DataType) and width != shape.width:
            raise BadCell(f"it has {width} bits, and a `{type_}` has {shape.width}", "change one of them")
        recorded = -min(0, *lowest.bits) if lowest.bits else 0  # VHDL's fixed-point types number fraction bits so
        fraction = fraction_of(type_)
        if recorded and fraction and recorded != fraction:
            raise BadCell(f"it has {recorded} fraction bits, and `{type_}` has {fraction}", "change one of them")
        if fraction and not recorded and width != shape.width:
            cause = f"the {width} bits of `{self._data}` are taken as the lowest of the {shape.width} of `{type_}`"
            self._warn("scale", line, cause, "give both one width, or record it as a real")
        # Some writers call a signal of any width an integer, whether it has a sign or not.
        has_sign = width >= shape.width or (lowest.kind in _SIGNED_KINDS and width >= 32)
        if shape.signed and not has_sign and bits[0] == "1":
            cause = f"the top bit of `{self._data}` is set, and is not taken as a sign, since `{type_}` is wider"
            self._warn("sign", line, cause, f"give the input {width} bits, with a sign or without")
        return check_range(Shape(width, shape.signed and has_sign).wrap(int(bits, 2)), shape)
