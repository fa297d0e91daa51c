"""The seam to HiGHS: linear programs whose every constraint bounds a difference of two variables."""

from collections.abc import Sequence
from math import inf

# The count of iterations, which is the same on every machine, is reached long before the time.
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "solver": "simplex",
    "threads": 1,
    "simplex_iteration_limit": 2_000_000,
    "time_limit": 600.0,
}

Row = tuple[int, int, float]  # later - earlier ≥ gap


class DifferenceProgram:
    def __init__(self, costs: list[float], lower: Sequence[float], upper: Sequence[float]) -> None:
        import highspy

        self._optimal = highspy.HighsModelStatus.kOptimal
        self._highs = highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.addVars(len(costs), lower, upper)
        highs.changeColsCost(len(costs), list(range(len(costs))), costs)

    def solve(self, more: list[Row]) -> list[int] | None:
        """Adds rows, and resumes. None if there is no solution, or none within the limits."""
        if any(later == earlier and gap > 0 for later, earlier, gap in more):
            return None
        rows = [row for row in more if row[0] != row[1]]
        count, columns = len(rows), [variable for row in rows for variable in row[:2]]
        starts = list(range(0, 2 * count, 2))
        self._highs.addRows(
            count, [row[2] for row in rows], [inf] * count, 2 * count, starts, columns, [1.0, -1.0] * count
        )
        self._highs.run()
        if self._highs.getModelStatus() != self._optimal:
            return None
        return [round(value) for value in self._highs.getSolution().col_value]
