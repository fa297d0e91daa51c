"""Draws the rows of random inputs again until they keep to a test's assumptions."""

import numpy as np

from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.program import Program, Property
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.simulate.run import observer_of
from pixyhw.running.testing.random_inputs import RandomInputs
from pixyhw.running.traces.columns import by_slot

_WINDOW = 64
_TRIES = 4000  # in a row, that get no further
_BEFORE_GOING_BACK = 40


def keep_assumptions(program: Program, inputs: RandomInputs, steps: int) -> None:
    """Goes through the run a window at a time, and repeats a window from its saved state until nothing is broken."""
    assumed = [claim for claim in program.properties if claim.assumed]
    if not assumed or not program.inputs:
        return
    netlist = observer_of(program._replace(properties=assumed), [], [])
    engine, stimulus, ahead = JitEngine(netlist), inputs.stimulus(), netlist.latency
    window, start = min(_WINDOW, engine.block), 0
    while start < steps + ahead:
        restore, length = engine.saved(), min(window, steps + ahead - start)
        furthest = tries = 0
        while True:
            outputs = engine.run(by_slot(stimulus.block(start, length).streams, 1), length)
            broken = np.array(outputs[0::2], bool)
            broken[:, : max(0, ahead - start)] = False
            cycles = np.flatnonzero(broken.any(axis=0)).tolist()
            if not cycles:
                break
            furthest, tries = (cycles[0], 0) if cycles[0] > furthest else (furthest, tries + 1)
            if tries > _TRIES:
                raise _too_narrow(assumed[int(broken[:, cycles[0]].argmax())], start + cycles[0] - ahead)
            # The step before may be what has left no choice.
            back = tries % (ahead + 4) if tries > _BEFORE_GOING_BACK else 0
            for cycle in {*cycles, max(0, cycles[0] - back)}:
                inputs.redraw(start + cycle, keeps_some=tries > 3)
            restore()
        # The last cycles are gone through again with the next window, since it may have to change them.
        done = length if start + length == steps + ahead else max(1, length * 3 // 4)
        restore()
        engine.run(by_slot(stimulus.block(start, done).streams, 1), done)
        start += done


def _too_narrow(claim: Property, step: int) -> PixyError:
    advice = "give the input a narrower type, or work out a fitting value from it; `verify --test` needs no luck"
    return Code.ASSUMPTION.error(
        f"no random input was found that keeps an assumption at step {step}", [(claim.span, "")], [advice]
    )
