"""The claim that the cells which Yosys makes of a circuit behave as its netlist does, resets included."""

from pixyhw.build.tools import Progress
from pixyhw.design import Compilation
from pixyhw.prove.claims import Claim, Posed
from pixyhw.prove.question import Frames, Splice
from pixyhw.schedule.netlist import Netlist, with_reset_as_input
from pixyhw.simulate.columns import column
from pixyhw.simulate.gate_engine import synthesised_netlist
from pixyhw.simulate.jit_engine import JitEngine


def synthesised(design: Compilation, progress: Progress) -> Claim:
    netlist, ports = design.circuit()
    reset = 2 * len(design.program.inputs) * design.options.unroll  # the first position that no input has
    ours = with_reset_as_input(netlist, reset)
    mapped = synthesised_netlist(design, progress, reset)

    def posed(seconds: float) -> Posed:
        splice = Splice()
        differ = splice.streams_differ(splice.include(ours), splice.include(mapped))
        return Posed(splice.question(differ, [], 0))

    def last_outputs(side: Netlist, frames: Frames) -> list[int]:
        inputs = {
            cell.attr: column([frame.get(cell.attr, 0) for frame in frames], cell.shape)
            for cell in side.cells
            if cell.op == "input"
        }
        return [int(values[-1]) for values in JitEngine(side).run_all(inputs, len(frames))]

    def replay_cycles(frames: Frames) -> list[str] | None:
        expected, found = last_outputs(ours, frames), last_outputs(mapped, frames)
        resets = [str(cycle) for cycle, frame in enumerate(frames) if frame.get(reset)]
        for port in ports.outputs:
            at = port.position
            if found[at] != expected[at] and (port.port is None or expected[at + 1]):
                return [
                    f"in cycle {len(frames) - 1} the cells give {port.name} = {found[at]}, not {expected[at]}"
                    + (f", with a reset in cycle {', '.join(resets)}" if resets else ""),
                    "this is a fault of pixyhw or of Yosys, not of your program: do not use this circuit",
                ]
        return None

    is_hard = any(cell.op in ("mul", "memory") for cell in netlist.cells)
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
