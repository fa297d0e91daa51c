"""The bits of a graph's nodes in one step, as decision diagrams. It is for small proofs about counters and control."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from pixyhw.circuit.passes.bdd import FALSE, TRUE, Bdd
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.operators import Add, And, Equal, Invert, Less, Mod, Mux, Neg, Not, Or, Shl, Shr, Sub, Wrap, Xor

Word: TypeAlias = list[int]  # a function for each bit, lowest first
_MOST_WORDS, _WIDEST = 12, 34


class TooHard(Exception):
    """The diagrams have taken all the work that they may."""


class WordLogic(Bdd):
    """Arithmetic on words of one width, which wraps."""

    def __init__(self, effort: int) -> None:
        super().__init__()
        self.effort = effort
        # Sums and comparisons stay small only if the like bits of their operands are next to each other in the order.
        by_place = [[self.variable() for _ in range(_MOST_WORDS)] for _ in range(_WIDEST)]
        self._unused_words = [list(word) for word in zip(*by_place)]

    def choose(self, test: int, a: int, b: int) -> int:
        self.effort -= 1
        if self.effort < 0:
            raise TooHard
        return super().choose(test, a, b)

    def unknown_number(self, width: int) -> Word:
        if not self._unused_words or width > _WIDEST:
            raise TooHard
        return self._unused_words.pop()[:width]

    def no(self, a: int) -> int:
        return self.choose(a, FALSE, TRUE)

    def both(self, a: int, b: int) -> int:
        return self.choose(a, b, FALSE)

    def either(self, a: int, b: int) -> int:
        return self.choose(a, TRUE, b)

    def differ(self, a: int, b: int) -> int:
        return self.choose(a, self.no(b), b)

    def plus(self, a: Word, b: Word, carry: int = FALSE) -> Word:
        total = []
        for x, y in zip(a, b):
            differs = self.differ(x, y)
            total.append(self.differ(differs, carry))
            carry = self.choose(differs, carry, x)
        return total

    def minus(self, a: Word, b: Word) -> Word:
        return self.plus(a, [self.no(bit) for bit in b], TRUE)

    def equal(self, a: Word, b: Word) -> int:
        result = TRUE
        for x, y in zip(a, b):
            result = self.choose(self.differ(x, y), FALSE, result)
        return result

    def below(self, a: Word, b: Word) -> int:
        """As unsigned numbers."""
        result = FALSE
        for x, y in zip(a, b):
            result = self.choose(self.differ(x, y), y, result)
        return result


def constant_word(value: int, width: int) -> Word:
    return [TRUE if value >> place & 1 else FALSE for place in range(width)]


class StepFunctions:
    """Only the nodes that are `followed` are worked out from their operands. `leaf` gives the bits of any other."""

    def __init__(self, graph: Graph, logic: WordLogic, followed: Collection[int], leaf: Callable[[int], Word]) -> None:
        self._graph, self._logic, self._followed, self._leaf = graph, logic, followed, leaf
        self._words: dict[int, Word] = {}

    def bit(self, index: int) -> int:
        return self.word(index, 1)[0]

    def word(self, index: int, width: int) -> Word:
        """A node's value, cut or extended to a width."""
        if (value := self._graph.constant(index)) is not None:
            return constant_word(value, width)
        values = self._graph.ranges[index]
        if index not in self._words:
            found = self._result(index, values.shape.width) if index in self._followed else None
            self._words[index] = self._leaf(index) if found is None else found
        own = self._words[index]
        return (own + [own[-1] if values.low < 0 else FALSE] * width)[:width]

    def _operands(self, args: Sequence[int], width: int) -> list[Word]:
        return [self.word(arg, width) for arg in args]

    def _remainder(self, index: int, size: int, width: int) -> Word | None:
        """Only where that takes no division, as for a pointer that goes round."""
        logic, values = self._logic, self._graph.ranges[index]
        if size.bit_count() == 1:
            return [*self.word(index, size.bit_length() - 1), *[FALSE] * width][:width]
        if values.low < 0 or values.high >= 2 * size:
            return None
        word, limit = self.word(index, size.bit_length() + 1), constant_word(size, size.bit_length() + 1)
        is_below = logic.below(word, limit)
        return [logic.choose(is_below, x, y) for x, y in zip(word, logic.minus(word, limit))][:width]

    def _result(self, index: int, width: int) -> Word | None:
        graph, logic = self._graph, self._logic
        match node := graph.nodes[index]:
            case Add():
                return logic.plus(self.word(node.a, width), self.word(node.b, width))
            case Sub():
                return logic.minus(self.word(node.a, width), self.word(node.b, width))
            case Neg():
                return logic.minus(constant_word(0, width), self.word(node.a, width))
            case And() | Or() | Xor():
                gate = logic.both if isinstance(node, And) else logic.either if isinstance(node, Or) else logic.differ
                return [gate(x, y) for x, y in zip(*self._operands(node.args, width))]
            case Invert() | Not():
                return [logic.no(bit) for bit in self.word(node.a, width)]
            case Mux():
                select = self.bit(node.select)
                return [logic.choose(select, x, y) for x, y in zip(*self._operands(node.arms, width))]
            case Wrap() if width <= node.shape.width:
                return self.word(node.a, width)
            case Shl() if (amount := graph.constant(node.b)) is not None and amount >= 0:
                return ([FALSE] * amount + self.word(node.a, width))[:width]
            case Shr() if (amount := graph.constant(node.b)) is not None and amount >= 0:
                return self.word(node.a, width + amount)[amount:]
            case Mod() if (size := graph.constant(node.b) or 0) > 0:
                return self._remainder(node.a, size, width)
            case Equal() | Less():
                a, b = self._operands(node.args, max(graph.ranges[arg].shape.width for arg in node.args) + 1)
                if isinstance(node, Equal):
                    return [logic.equal(a, b)]
                return [logic.below([*a[:-1], logic.no(a[-1])], [*b[:-1], logic.no(b[-1])])]
        return None
