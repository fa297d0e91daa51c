"""Counts the work of flattening, and refuses a program that takes too much."""

from itertools import groupby

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.program import Call
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.draft import Draft


class Budget:
    def __init__(self, draft: Draft, constants: Constants) -> None:
        self._draft, self._constants = draft, constants
        self.steps = 0
        self.next_check = 0

    def check(self, span: Span, call: Call) -> None:
        self.next_check = self.steps + 256
        if len(self._draft.nodes) - self._constants.total > limits.NODES:
            raise runaway(f"the program unrolls to more than the limit of {limits.NODES:,} nodes", span, call)
        if self.steps + self._constants.bits // 256 > limits.EVALUATION_STEPS:
            message = f"compile-time evaluation takes more than the limit of {limits.EVALUATION_STEPS:,} steps"
            raise runaway(message, span, call)


def runaway(message: str, span: Span, innermost: Call, advice: str = "") -> PixyError:
    """The refusal of a program that grows past a limit, with the chain of calls that led there."""
    chain: list[Call] = []
    step: Call | None = innermost
    while step:
        chain.append(step)
        step = step.caller
    chain.reverse()
    runs = [(name, len(list(run))) for name, run in groupby(link.operator for link in chain)]
    words = [name if times == 1 else f"{name} ({times:,} times)" for name, times in runs]
    if len(words) > 12:
        words = [*words[:8], f"({len(words) - 11:,} more)", *words[-3:]]
    sites = list(dict.fromkeys(link.span for link in chain if link.span and link.span != span))
    labels = [(span, "the limit is reached here"), *[(site, "called from here") for site in sites[:4]]]
    notes = ["the chain of calls is " + " -> ".join(words)] if len(chain) > 1 else []
    advice = advice or "every call builds its own hardware: name a result and use it twice, in place of calling twice"
    return Code.LIMIT.error(
        message, labels, [*notes, advice if len(chain) > 1 else "make its tuples and tables smaller"]
    )
