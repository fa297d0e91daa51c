"""Compares two functions that are given as networks of lookup tables."""

import time

import z3

from pixyhw.circuit.solvers.smt import Term
from pixyhw.circuit.solvers.solver import Solver
from pixyhw.targets.interface.truth_tables import Functions, Literal, Variable

_SECONDS = 120


def can_differ(functions: Functions, cone: list[int], one: Literal, other: Literal) -> bool | None:
    """`cone` has the nodes that the two read, each after its inputs. None if that cannot be told in time."""
    terms: dict[int, Term] = {}
    for number in cone:
        node = functions.nodes[number]
        if isinstance(node, Variable):
            terms[number] = z3.FreshBool()
            continue
        options = [z3.BoolVal(bool(node.rows >> row & 1)) for row in range(1 << len(node.inputs))]
        for select in node.inputs:
            options = [z3.If(terms[select], high, low) for low, high in zip(options[0::2], options[1::2])]
        terms[number] = options[0]
    nodes_differ = z3.Xor(terms[one >> 1], terms[other >> 1])
    differ = z3.Not(nodes_differ) if (one ^ other) & 1 else nodes_differ
    return Solver().possible(differ, time.monotonic() + _SECONDS)
