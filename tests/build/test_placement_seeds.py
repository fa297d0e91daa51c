"""Which placement a build keeps. The tools are left out, since a real near miss would not stay one."""

from types import SimpleNamespace

import pytest

from pixyhw.hardware.build import routing
from pixyhw.targets.interface.flow import Routed, Usage


@pytest.mark.parametrize("cores", [1, 4])
@pytest.mark.parametrize(
    ("headrooms", "kept"),
    [
        ([1.01, 1.2], 1),
        ([0.95, 0.97, 1.02, 1.3, 1.1], 3),
        ([0.9, 0.91, 0.99, 0.9, 0.9, 0.9, 0.9, 0.9], 3),
        ([0.5, 1.1], 1),  # too far off for another placement to help
    ],
)
def test_the_first_seed_that_meets_the_clock_wins(monkeypatch, cores, headrooms, kept):
    def place(work, board, clock, seeds, harder):
        return [Routed(seed, Usage(0, 0, 0), 1e6, headrooms[seed - 1], []) for seed in seeds]

    monkeypatch.setattr(routing, "_place", place)
    monkeypatch.setattr(routing.os, "cpu_count", lambda: cores)
    assert routing.route(SimpleNamespace(progress=print), None, None, retry=True).seed == kept
