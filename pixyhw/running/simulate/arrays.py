"""Simulation from NumPy arrays to NumPy arrays."""

import math
from collections.abc import Mapping, Set
from fractions import Fraction
from typing import Any

import numpy as np

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, Diagnostic, suggestion
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BoolType, DataType, Shape, fraction_of, shape_of, spell
from pixyhw.running.simulate.run import Simulation, default_engine, runs_directly
from pixyhw.running.traces.cells import BadCell, check_range, clean, nearest, read_cell
from pixyhw.running.traces.columns import Column, Columns, column, columns_of, is_narrow, packed, unpacked
from pixyhw.running.traces.stimulus import from_columns


def simulate_arrays(
    design: Compilation, inputs: Any, steps: int | None, engine: str | None, exact: bool
) -> tuple[dict[str, Any], list[str]]:
    program = design.program
    names = [port.name for port in program.inputs]
    given = _by_name(inputs)
    for name in given.keys() - {*names, "step"}:
        raise Code.STIMULUS.error(f"the program has no input `{name}`", notes=suggestion(str(name), names))
    for port in program.inputs:
        if port.name not in given and not port.optional:
            raise Code.STIMULUS.error(
                f"the input `{port.name}` has no values", notes=[f"pass `{{'{port.name}': [...]}}`"]
            )
    varying = [port for port in program.inputs if not _is_single(given.get(port.name))]
    streams = [_input_columns(port, given[port.name]) for port in varying]
    lengths = {port.name: len(stream.data) for port, stream in zip(varying, streams)}
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        raise Code.STIMULUS.error(
            "the inputs need one length, above zero",
            notes=[", ".join(f"{name} has {n}" for name, n in lengths.items())],
        )
    rows = max(lengths.values(), default=0)
    if (steps is None and not rows) or (steps is not None and steps < 0):
        raise Code.STIMULUS.error("say how long to run, with `steps=`")
    steps = rows if steps is None else steps
    fixed = {port: raw_value(port, given.get(port.name), 0) for port in program.inputs if port not in varying}
    stimulus = from_columns(varying, rows, streams).with_constants(program.inputs, fixed)

    data = [np.empty(steps, column([], shape_of(port.type)).dtype) for port in program.outputs]
    missing = [np.zeros(steps, bool) for _ in program.outputs]
    warnings: list[Diagnostic] = []
    direct = runs_directly(design, steps, engine)
    simulation = Simulation(design, stimulus, engine or default_engine(program, steps), direct=direct)
    for piece in simulation.slices(steps, warnings.append):
        start, length, found = piece.outputs
        for at, (values, present) in enumerate(found):
            data[at][start : start + length] = unpacked(values)
            if present.strides != (0,) or not present[0]:  # most outputs are never nil
                np.logical_not(present, out=missing[at][start : start + length])
    outputs = {
        port.name: _output(port, values, mask, exact) for port, values, mask in zip(program.outputs, data, missing)
    }
    return outputs, [str(warning) for warning in warnings]


def _by_name(inputs: Any) -> dict[Any, Any]:
    fields = inputs.dtype.names if isinstance(inputs, np.ndarray) else None
    if not fields and not hasattr(inputs, "keys"):
        advice = "pass a mapping from each input's name to its values, as in `{'x': [1, 2, 3]}`"
        raise Code.STIMULUS.error(f"the inputs cannot be given as a {type(inputs).__name__}", notes=[advice])
    return {name: _in_order(name, inputs[name]) for name in fields or inputs.keys()}


def _in_order(name: object, values: Any) -> Any:
    """One input's values, in the order of their steps."""
    if isinstance(values, Mapping) and values.keys() == set(range(len(values))):
        return [values[step] for step in range(len(values))]
    if isinstance(values, Mapping | Set):
        advice = "pass a list, or a mapping that has every step from 0"
        raise Code.STIMULUS.error(f"the input `{name}` does not give one value for each step in turn", notes=[advice])
    if hasattr(values, "isna"):  # pandas has its own marks for a missing value
        return [None if missing else value for value, missing in zip(values, values.isna())]
    return values


def _is_single(values: Any) -> bool:
    return isinstance(values, str) or not np.iterable(values)


def raw_value(port: Port, value: Any, step: int) -> int | None:
    try:
        if isinstance(value, int | np.integer) and isinstance(port.type, Shape):
            return check_range(int(value) << port.type.fraction, port.type)
        if fraction_of(port.type) and isinstance(value, Fraction | float | np.floating) and _is_finite(value):
            assert isinstance(port.type, Shape)
            return check_range(nearest(Fraction(*value.as_integer_ratio()), port.type.fraction), port.type)
        return read_cell("nil" if value is None or value is np.ma.masked else clean(str(value)), port)
    except BadCell as error:
        raise Code.STIMULUS.error(
            f"the input `{port.name}` at step {step}: {error.args[0]}", notes=error.args[1:]
        ) from None


def _input_columns(port: Port, values: Any) -> Columns:
    shape, fraction = shape_of(port.type), fraction_of(port.type)
    given, values = values, _raw_bits(values, fraction) if fraction else values
    if (
        isinstance(values, np.ndarray)
        and values.ndim == 1
        and values.dtype.kind in "biu"
        and len(values)
        and not isinstance(port.type, DataType)
    ):
        has_nil = np.ma.is_masked(values)
        data = np.ma.filled(values, 0)
        if shape.low <= int(data.min()) and int(data.max()) <= shape.high and (port.optional or not has_nil):
            present = (
                (~np.ma.getmaskarray(values)).view(np.uint8) if has_nil else np.broadcast_to(np.int64(1), len(data))
            )
            return Signal(data.astype(np.int64, copy=False) if is_narrow(shape) else packed(data, shape), present)
    return columns_of([raw_value(port, value, step) for step, value in enumerate(given)], shape)


def _is_finite(value: Any) -> bool:
    return bool(abs(value) < math.inf)


def _raw_bits(values: Any, fraction: int) -> Any:
    """Of a whole array at once, if doubles can do that exactly. Otherwise None."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu" or values.itemsize > 8 or fraction > 52:
        return None
    plain = np.ma.filled(values, 0).astype(np.float64)
    if not (np.abs(plain) < 2.0 ** (52 - fraction)).all():
        return None
    scaled = np.ldexp(plain, fraction)
    below = np.floor(scaled)
    return np.ma.MaskedArray(below.astype(np.int64) + (scaled - below >= 0.5), np.ma.getmask(values))


def python_value(port: Port, raw: int) -> Any:
    if isinstance(port.type, BoolType):
        return bool(raw)
    if isinstance(port.type, DataType):
        return spell(raw, port.type)
    return math.ldexp(raw, -port.type.fraction) if port.type.fraction else raw


def _output(port: Port, values: Column, missing: Column, exact: bool) -> Any:
    if missing.any():
        values[missing] = 0
    if isinstance(port.type, BoolType):
        values = values.astype(bool)
    elif isinstance(port.type, DataType):
        codes, places = np.unique(values, return_inverse=True)
        values = np.array([spell(int(code), port.type) for code in codes], object)[places]
    elif exact and port.type.fraction:
        values = np.array([Fraction(raw, 1 << port.type.fraction) for raw in values.tolist()], object)
    elif port.type.fraction and values.dtype == object:
        values = np.array([float(spell(raw, port.type)) for raw in values.tolist()], np.float64)
    elif port.type.fraction:
        values = np.ldexp(values.astype(np.float64), -port.type.fraction)
    return np.ma.MaskedArray(values, missing)
