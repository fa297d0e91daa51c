"""Works out the operators whose operands are all known."""

from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import Strict
from pixyhw.core.ir.operators import Div, Mod
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.kinds import too_wide
from pixyhw.frontend.flatten.graph.scaling import Scaling


class Folded(NamedTuple):
    value: int
    fraction: int
    is_literal: bool  # else the operator keeps its node, for its presence or for a warning


def fold(node: Strict, constants: Constants, scaling: Scaling | None, span: Span) -> Folded | None:
    values, is_literal = [], True
    for arg in node.args:
        if (value := constants.only_value(arg)) is None:
            return None
        values.append(value)
        is_literal = is_literal and constants.draft.is_literal(arg)
    value, fraction = scaling.folded(node, values) if scaling else (node.value(values), 0)
    if value.bit_length() > limits.WIDTH:
        raise too_wide(span)
    divides_by_zero = not values[-1] and isinstance(node, Div | Mod)
    return Folded(value, fraction, is_literal and not divides_by_zero)
