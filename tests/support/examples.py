"""The example programs, as parameters of tests that compile each several times."""

import pytest

from tests.support.command import EXAMPLES, ROOT

_QUICK = ("blink", "fibonacci", "primes", "uart_echo", "divide")


def each_example(pattern):
    """With a small spread machine too. Only a few are in the everyday tier."""
    paths = [*sorted(EXAMPLES.glob(pattern)), ROOT / "bench/spread/divide.px"]
    marks = {path: [pytest.mark.shared_cache] + [pytest.mark.slow] * (path.stem not in _QUICK) for path in paths}
    return pytest.mark.parametrize("path", [pytest.param(path, id=path.stem, marks=marks[path]) for path in paths])
