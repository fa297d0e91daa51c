"""The sizes past which input is refused, so that a mistake ends in a message and not in a frozen machine."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

FILE_BYTES = 8 << 20
TOKENS = 1_500_000
NESTING = 50_000
WIDTH = 16_384
TUPLE_LENGTH = 65_536
MEMORY_DEPTH = 1 << 20
MEMORY_BITS = 1 << 26
RECURSION_DEPTH = 10_000
CALLS = 100_000
NODES = 500_000
EVALUATION_STEPS = 3_000_000
UNROLL = 64
IMPORT_DEPTH = 100
ROW_CHARACTERS = 1 << 20

_PYTHON_FRAMES = 1_500_000


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Lets tree walks go as deep as the limits above allow.

    Calls from Python to Python use no C stack, so code under this must recurse by plain calls and list
    comprehensions only, never through a generator, `map` or `f(*args)`. The cycle collector is paused because
    it would scan the growing, all-live program again and again.
    """
    frames, collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(frames, _PYTHON_FRAMES))
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(frames)
        if collecting:
            gc.enable()
