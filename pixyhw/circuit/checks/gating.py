"""Asks of a graph whether an input is ignored in the steps at which some bit has a given value."""

from collections.abc import Mapping, Sequence

from pixyhw.core.ir.graph import OUTPUT, Delay, Graph, Ram
from pixyhw.core.ir.interval import exactly
from pixyhw.core.ir.operators import Mux, Pure
from pixyhw.core.ir.queries import operands_fixed

Known = Mapping[int, int]  # the values of some nodes, in one step


class Gating:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._users = graph, graph.users()

    def following(self, facts: Known) -> Known:
        """The facts, and the values that they fix in the same step."""
        nodes, ranges, known = self._graph.nodes, self._graph.ranges, dict(facts)
        queue = list(known)
        for index in queue:  # grows as it goes
            found = operands_fixed(self._graph, index, known[index])
            for user in self._users[index]:
                if user != OUTPUT and user not in known and isinstance(node := nodes[user], Pure):
                    values = node.range([exactly(known[arg]) if arg in known else ranges[arg] for arg in node.args])
                    found |= {user: values.low} if values and not values.step else {}
            queue += [at for at in found if at not in known]
            known.update({at: value for at, value in found.items() if at not in known})
        return known

    def matters(self, start: int, known: Known) -> bool:
        """Whether a node can still reach an output or some state."""
        queue, seen = [start], {start}
        for index in queue:  # grows as it goes
            for user in self._users[index]:
                if user == OUTPUT:
                    return True
                if user in seen or index not in self._taken(user, known):
                    continue
                if not isinstance(self._graph.nodes[user], Pure):
                    return True
                if user not in known:
                    seen.add(user)
                    queue.append(user)
        return False

    def _taken(self, index: int, known: Known) -> Sequence[int]:
        node = self._graph.nodes[index]
        if isinstance(node, Mux) and node.select in known:
            return (node.a if known[node.select] else node.b,)
        if isinstance(node, Ram):
            return [node.read, *[part for port in node.writes if known.get(port.enable) != 0 for part in port]]
        return node.args

    def stays_high(self, flag: int, known: Known) -> bool:
        """Whether a bit is a register that these facts keep true for the next step."""
        register = self._graph.nodes[flag]
        return isinstance(register, Delay) and known.get(register.a) == 1
