"""A target's cost model, which is all that the passes, the scheduler, `spread` and the reports know of its logic."""

from typing import NamedTuple

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.cost.delay import DelayEstimator
from pixyhw.targets.interface.area_model import AreaModel
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.delay_model import NOMINAL, DelayModel


class CostModel(NamedTuple):
    """It is a plain value, so it can be compared, stored and be part of a key."""

    area: AreaEstimator
    delay: DelayEstimator

    @staticmethod
    def of(chip: Chip) -> "CostModel":
        return CostModel(AreaEstimator(chip.lut_inputs, chip.areas), DelayEstimator(chip.lut_inputs, chip.delays))

    @property
    def lut_inputs(self) -> int:
        return self.area.lut_inputs

    def with_delays(self, figures: DelayModel) -> "CostModel":
        return self._replace(delay=self.delay._replace(figures=figures))

    def with_margin(self) -> "CostModel":
        """With the delays that most placements stay within, in place of the typical ones."""
        return self.with_delays(self.delay.figures.stretched(self.delay.figures.margin))


# For a circuit that is never built.
NO_CHIP = CostModel(AreaEstimator(4, AreaModel()), DelayEstimator(4, NOMINAL))
