"""The nodes of every form, written as near to how Pixy writes them as they can be."""

from collections.abc import Sequence
from typing import assert_never

from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatNode,
    FlatRam,
    If,
    Late,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    PortInput,
    Present,
    Select,
    When,
)
from pixyhw.core.ir.graph import Delay, GraphNode, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.netlist import Array, Operation, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import Binary, Mux, Pure, Table, Unary, Wrap

_SHOWN_ENTRIES = 8
_INFIX = {AndAlso: "&&", OrElse: "||", Fby: "fby"}
_PREFIX = {Present: "?", Copy: "", Resize: ""}


def word(node: FlatNode | GraphNode | Operation) -> str:
    """The name of a node's kind."""
    if isinstance(node, Pure):
        return node.name
    return "ram" if isinstance(node, FlatRam) else type(node).__name__.lower()


def expression(node: FlatNode | GraphNode | Operation, args: Sequence[str]) -> str:
    """`args` are the names of the node's operands."""
    match node:
        case Const():
            return str(node.value)
        case Input() | PortInput() | Running():
            return "input"
        case Binary():
            return f"{args[0]} {node.symbol} {args[1]}"
        case Unary():
            return node.symbol + args[0]
        case AndAlso() | OrElse() | Fby():
            return f"{args[0]} {_INFIX[type(node)]} {args[1]}"
        case Present() | Copy() | Resize():
            return _PREFIX[type(node)] + args[0]
        case Ahead():
            return f"next {args[0]}"
        case Shift():
            return f"{args[0]} {'<<' if node.left > 0 else '>>'} {abs(node.left)}"
        case If() | Mux():
            return "if {} then {} else {}".format(*args)
        case Wrap():
            return f"{args[0]} as {node.shape}"
        case On():
            return f"{args[0]} && {'' if node.truth else '!'}{args[1]}"
        case Nil() | Reset():
            return word(node)
        case Table():
            more = ["…"] if len(node.values) > _SHOWN_ENTRIES else []
            detail = ", ".join([*map(str, node.values[:_SHOWN_ENTRIES]), *more])
        case Memory() | Array():
            detail = f"{node.storage.depth} {'cells' if node.writes else 'constants'}, in {node.storage.hardware}"
        case Ram() | FlatRam():
            detail = str(node.depth)
        case Accepted() | Late():
            detail = str(node.steps)
        case Delay() | Register():
            detail = "" if node.initial is None else str(node.initial)
        case Exact() | Stage() | When() | Argument() | Narrow() | Select() | Merge() | After() | Product():
            detail = ""
        case _:
            assert_never(node)
    return word(node) + (f"[{detail}]" if detail else "") + f"({', '.join(args)})"
