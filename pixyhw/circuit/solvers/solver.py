"""The seam to Z3's search, which runs on a thread so that Ctrl-C is heard. Other modules only build terms.

Every question has a limit on time and on memory.
"""

import threading
import time
from typing import Any

import z3

from pixyhw.core.limits import paused_collector

MEGABYTES = 2048
_GRACE_SECONDS, _RETRY_SECONDS = 1.0, 0.05
_LONGEST_SECONDS = 2_000_000  # Z3 keeps its time-out as milliseconds in 32 bits


class Solver:
    """`effort` is in Z3's resource units, which unlike seconds give the same verdict on every machine."""

    def __init__(self, has_arrays: bool = False, effort: int = 0) -> None:
        self._solver = z3.Solver() if has_arrays else z3.SolverFor("QF_BV")
        self._solver.set("max_memory", MEGABYTES)
        self._solver.set("rlimit", effort)
        self._solver.set("ctrl_c", False)  # Z3 would take it for a question that cannot be decided
        self._has_failed = False

    def add(self, *facts: Any) -> None:
        self._solver.add(*facts)

    def possible(self, fact: Any, deadline: float) -> bool | None:
        """Whether this can hold beside the facts added. None if that cannot be told within the limits.

        With an infinite deadline, the answer does not depend on the machine's speed.
        """
        remaining = min(deadline - time.monotonic(), _LONGEST_SECONDS)
        if remaining <= 0 or self._has_failed:
            return None
        self._solver.set("timeout", max(1, int(1000 * remaining)))
        wanted = z3.FreshBool()
        self._solver.add(z3.Implies(wanted, fact))
        verdicts: list[Any] = []
        done = threading.Event()

        def ask() -> None:
            try:
                verdicts.append(self._solver.check(wanted))
            except (z3.Z3Exception, MemoryError):
                self._has_failed = True
            finally:
                done.set()

        # Python handles a signal only in its main thread, and only between calls of C. Z3 allows one thread at a time,
        # so the collector, which could free a term from this one, is paused.
        with paused_collector():
            threading.Thread(target=ask, daemon=True).start()
            try:
                done.wait(remaining + _GRACE_SECONDS)
            finally:
                while not done.is_set():
                    self._solver.interrupt()
                    done.wait(_RETRY_SECONDS)
        return None if not verdicts or verdicts[0] == z3.unknown else bool(verdicts[0] == z3.sat)

    def model(self) -> Any:
        """The values that made the last question possible."""
        return self._solver.model()
