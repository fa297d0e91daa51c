"""Measures a program's module on a chip, with no pins and no bitstream."""

from pathlib import Path
from typing import Any

from amaranth.hdl import Cat, ClockDomain, Module, Signal

from pixyhw.circuit.backend.component import inner_names, to_rtlil
from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code
from pixyhw.core.external.work_folder import Progress, WorkFolder, work_folder
from pixyhw.core.ir.node import Origin
from pixyhw.hardware.build import kept_files, outputs
from pixyhw.hardware.build.critical_path import critical_origins
from pixyhw.hardware.shell.top import TOP
from pixyhw.running.reports.costs import Estimates, describe_path
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.flow import DESIGN_FILE, DoesNotFit, Routed
from pixyhw.targets.interface.pins import PinPlan

_CORE = "core"
_PORTS = ("clk", "serial", "result")


def measure_core(design: Compilation, folder: Path, keep: Path | None, progress: Progress) -> dict[str, Any]:
    """Writes the report and returns it. A module that is too slow or too large is measured all the same."""
    board = design.options.board
    assert board
    outputs.check_ours(folder, [])
    if keep:
        kept_files.check_folder(keep)
    flow, notes, path, fmax_hz = family_of(board.chip).flow, [], list[Origin](), None
    with work_folder(progress) as work:
        work.write(DESIGN_FILE, to_rtlil(design.component(), TOP, board.chip))
        flow.synthesise(work, board.chip, TOP)
        used = flow.count_cells(work, TOP, board)
    with work_folder(progress) as work:
        try:
            routed = _route_between_registers(work, design, board)
            fmax_hz, path = routed.fmax_hz, _slowest_path(work, design, routed)
        except DoesNotFit as error:
            notes.append(f"there is no rate, since with a register on every port {error.diagnostic.message}")
        if keep:
            kept_files.keep(keep, kept_files.working_files(work, None))
    report = {
        "format": 1,
        "core": True,
        "board": board.name,
        "device": board.chip.name,
        "latency": design.latency,
        **used._asdict(),
        "fmax_mhz": fmax_hz and round(fmax_hz / 1e6, 3),
        "critical_path": describe_path(path, design.program),
        "costliest_streams": Estimates(design.scheduled).costliest_streams(used.logic_cells),
        "notes": notes,
    }
    return outputs.publish(folder, {}, report)


def _route_between_registers(work: WorkFolder, design: Compilation, board: Board) -> Routed:
    flow = family_of(board.chip).flow
    for name, text in {DESIGN_FILE: _between_registers(design), **flow.constraints(board, _any_pins(board))}.items():
        work.write(name, text)
    flow.synthesise(work, board.chip, TOP)
    work.progress("placing and routing")
    return flow.place_and_route(work, board, ClockPlan(design.options.clock_hz, None, 1), [1])[0]


def _between_registers(design: Compilation) -> str:
    """The registers are chained, so that any module needs three pins."""
    m, ports = Module(), design.circuit().ports
    clock, serial, result = (Signal(name=name) for name in _PORTS)
    m.domains.sync = domain = ClockDomain()
    m.submodules[_CORE] = core = design.component()
    inputs = Cat(domain.rst, *[getattr(core, port.name) for port in ports.inputs])
    given = Cat(*[getattr(core, port.name) for port in ports.outputs])
    taken = Signal(len(inputs), reset_less=True, name="taken")
    held, mixed = (Signal(max(len(given), 1), reset_less=True, name=name) for name in ("held", "mixed"))
    m.d.comb += [domain.clk.eq(clock), inputs.eq(taken), result.eq(mixed[-1])]
    # In a plain shift register, synthesis would find the module's own delays of its inputs, and share them.
    m.d.sync += [taken.eq(taken << 1 ^ serial.replicate(len(taken))), held.eq(given), mixed.eq(mixed << 1 ^ held)]
    return to_rtlil(m, TOP, design.options.chip, ports=[clock, serial, result])


def _any_pins(board: Board) -> PinPlan:
    leds = [pin.number for name, pin in board.resources.items() if name.startswith("led")]
    connected = [pin for connector in board.connectors.values() for pin in connector.values()]
    others = [pin.number for pin in board.resources.values()]
    pins = list(dict.fromkeys(filter(None, [board.clock_pin, *connected, *leds, *others])))
    if len(pins) < len(_PORTS):
        message = f"to time a module takes {len(_PORTS)} pins, and {board.name} names {len(pins)}"
        raise Code.BAD_PIN.error(message, notes=["add some to the board file, or name another board with that chip"])
    return PinPlan(dict(zip(pins, _PORTS)), (), {})


def _slowest_path(work: WorkFolder, design: Compilation, routed: Routed) -> list[Origin]:
    netlist, ports = design.circuit()
    names = {index: f"{_CORE}.{name}" for index, name in inner_names(netlist, ports).items()}
    wires = family_of(design.options.chip).flow.path_wires(work, TOP, routed.critical_nets)
    return critical_origins(wires, netlist, names)
