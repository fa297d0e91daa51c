"""Small binary decision diagrams, enough to see that two bits of control logic are equal."""

FALSE, TRUE = 0, 1


class Bdd:
    """A function is a number, and equal functions are equal numbers. Newer variables are tested first."""

    def __init__(self) -> None:
        self._nodes: list[tuple[int, int, int]] = [(-1, FALSE, FALSE), (-1, TRUE, TRUE)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._results: dict[tuple[int, int, int], int] = {}
        self._variables = 0

    def variable(self) -> int:
        self._variables += 1
        return self._node(self._variables, TRUE, FALSE)

    def _node(self, variable: int, high: int, low: int) -> int:
        if high == low:
            return high
        key = (variable, high, low)
        if key not in self._unique:
            self._unique[key] = len(self._nodes)
            self._nodes.append(key)
        return self._unique[key]

    def choose(self, test: int, a: int, b: int) -> int:
        if test <= TRUE:
            return a if test else b
        if a == b:
            return a
        if (a, b) == (TRUE, FALSE):
            return test
        key = (test, a, b)
        if key not in self._results:
            nodes = self._nodes
            top = max(nodes[test][0], nodes[a][0], nodes[b][0])
            high = [nodes[part][1] if nodes[part][0] == top else part for part in key]
            low = [nodes[part][2] if nodes[part][0] == top else part for part in key]
            when_true, when_false = self.choose(high[0], high[1], high[2]), self.choose(low[0], low[1], low[2])
            self._results[key] = self._node(top, when_true, when_false)
        return self._results[key]

    def larger_than(self, function: int, limit: int) -> bool:
        seen, waiting = {FALSE, TRUE, function}, [function]
        while waiting and len(seen) <= limit:
            for child in self._nodes[waiting.pop()][1:]:
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)
        return len(seen) > limit
