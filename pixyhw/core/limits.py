"""The sizes past which input is refused, so that a mistake ends in a message and not in a frozen machine."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

FILE_BYTES = 8 << 20
TOKENS = 1_500_000
NESTING = 50_000
WIDTH = 16_384
TUPLE_LENGTH = 262_144
MEMORY_DEPTH = 1 << 20
MEMORY_BITS = 1 << 26
ALL_MEMORY_BITS = 1 << 30
TURNS = 1 << 64  # of a `for` over a `range`
RECURSION_DEPTH = 10_000
CALLS = 100_000
NODES = 500_000
EVALUATION_STEPS = 3_000_000
LATENCY = 4096  # that `--latency` may ask for
SPREAD = 1 << 32
UNROLL = 64
VERILOG_FILES = 1000
TEST_STEPS = 1 << 32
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
    frames = sys.getrecursionlimit()
    sys.setrecursionlimit(max(frames, _PYTHON_FRAMES))
    try:
        with paused_collector():
            yield
    finally:
        sys.setrecursionlimit(frames)


@contextmanager
def paused_collector() -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def long_numbers() -> Iterator[None]:
    """Python refuses by default to convert more than 4,300 digits, and the widest value here has 4,933."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(before)
