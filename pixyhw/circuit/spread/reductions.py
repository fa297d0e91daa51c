"""Reassociation: makes a chain of each tree of maxima, minima or one bitwise operator, since a chain can be rolled."""

from typing import NamedTuple, TypeAlias

from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import And, Less, Mux, Or, Xor
from pixyhw.core.ir.rewrite import Rewrite

_Kind: TypeAlias = type[And | Or | Xor] | str
_FEWEST_LEAVES = 6
_GREATER, _LESSER = "greater", "lesser"


class _Fork(NamedTuple):
    """`own` are the nodes that make it."""

    kind: _Kind
    operands: tuple[int, int]
    own: frozenset[int]


def _fork(graph: Graph, index: int) -> _Fork | None:
    node = graph.nodes[index]
    if isinstance(node, And | Or | Xor):
        return _Fork(type(node), (node.a, node.b), frozenset([index]))
    if isinstance(node, Mux) and isinstance(test := graph.nodes[node.select], Less):
        kind = {(test.b, test.a): _GREATER, (test.a, test.b): _LESSER}.get(node.arms)
        return _Fork(kind, (test.a, test.b), frozenset([index, node.select])) if kind else None
    return None


def trees(graph: Graph) -> dict[int, tuple[_Kind, list[int]]]:
    """The kind and the leaves of each, by its root."""
    users = graph.users()
    forks = {index: fork for index in range(len(graph.nodes)) if (fork := _fork(graph, index))}
    found: dict[int, tuple[_Kind, list[int]]] = {}
    for index, (kind, operands, own) in forks.items():
        leaves = []
        for operand in operands:
            is_inner = operand in found and found[operand][0] == kind and own.issuperset(users[operand])
            leaves += found.pop(operand)[1] if is_inner else [operand]
        found[index] = kind, leaves
    return {root: tree for root, tree in found.items() if len(tree[1]) >= _FEWEST_LEAVES}


def with_chains(graph: Graph) -> Graph:
    build, found = Rewrite(graph), trees(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in found:
            return None
        kind, leaves = found[index]
        result, *others = map(build.new, sorted(leaves))
        for leaf in others:
            if isinstance(kind, str):
                arms = (leaf, result) if kind == _GREATER else (result, leaf)
                result = build.mux(build.make(Less(result, leaf)), *arms)
            else:
                result = build.make(kind(result, leaf))
        return result

    return build.run(rule)
