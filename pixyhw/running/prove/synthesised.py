"""The claim that the cells which Yosys makes of a circuit behave as its netlist does, resets included."""

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.solvers.question import Frames, Splice
from pixyhw.core.external.work_folder import Progress
from pixyhw.core.ir.netlist import Array, Netlist, with_reset_as_input
from pixyhw.core.ir.node import Signal, Slot, paired
from pixyhw.core.ir.operators import Mul
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.prove.claims import Claim, Posed
from pixyhw.running.prove.long_runs import frame_columns
from pixyhw.running.simulate.synthesised import synthesised_netlist


def synthesised(design: Compilation, progress: Progress) -> Claim:
    netlist, ports = design.circuit()
    reset = Slot(len(design.program.inputs) * design.options.unroll)  # the first that no input has
    ours = with_reset_as_input(netlist, reset)
    mapped = synthesised_netlist(design, progress, reset)

    def posed(seconds: float) -> Posed:
        splice = Splice()
        differ = splice.streams_differ(paired(splice.include(ours)), paired(splice.include(mapped)))
        return Posed(splice.question(differ, [], 0))

    def last_outputs(side: Netlist, frames: Frames) -> list[Signal[int]]:
        outputs = JitEngine(side).run_all(frame_columns(side, frames), len(frames))
        return paired([int(values[-1]) for values in outputs])

    def replay_cycles(frames: Frames) -> list[str] | None:
        expected, found = last_outputs(ours, frames), last_outputs(mapped, frames)
        resets = [str(cycle) for cycle, frame in enumerate(frames) if frame.get(reset)]
        for port in ports.outputs:
            given, wanted = port.slot.of(found), port.slot.of(expected)
            if given != wanted and (port.slot.is_presence or expected[port.slot.stream].present):
                return [
                    f"in cycle {len(frames) - 1} the cells give {port.name} = {given}, not {wanted}"
                    + (f", with a reset in cycle {', '.join(resets)}" if resets else ""),
                    "this is a fault of pixyhw or of Yosys, not of your program: do not use this circuit",
                ]
        return None

    is_hard = any(isinstance(cell.op, Mul | Array) for cell in netlist.cells)
    return Claim(
        "synthesised",
        "the synthesised cells are equal to the circuit",
        None,
        posed,
        lambda rows, step: None,
        lanes=design.options.unroll,
        limitation="memories and DSP blocks are often beyond a solver" if is_hard else "",
        replay_cycles=replay_cycles,
    )
