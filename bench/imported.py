"""Compares each NAME.v here, as it is, with the circuit that pixyhw makes of it by `import verilog`.

    python bench/imported.py [NAME...]

The figures are the logic cells of the module alone on an iCE40 HX8K. The module is imported twice: with its reset as an
input and pixyhw's tied low, and the other way round.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flow
from circuits import baseline_ports

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Source
from pixyhw.core.external.work_folder import WorkFolder, work_folder

HERE = Path(__file__).resolve().parent


def cells(work: WorkFolder, design: flow.Module, top: str) -> int:
    flow.synthesise(work, design, top)
    return flow.report(work, "hx", "--pack-only")["utilization"]["ICESTORM_LC"]["used"]


def imported_cells(work: WorkFolder, name: str, ports: list[flow.Port], keeps_its_reset: bool) -> int:
    inputs = [port for port in ports if port.is_input and (keeps_its_reset or port.name != "rst")]
    declared = ", ".join(f"{port.name}_in: {'bool' if port.width == 1 else f'u{port.width}'}" for port in inputs)
    given = {"rst": "false"} | {port.name: f"{port.name}_in" for port in inputs}
    call = f"top({', '.join(f'{port} = {value}' for port, value in given.items())})"
    source = Source("imported.px", f'import verilog "{name}.v"\nmain({declared}) = {call}')
    design = Compilation(source, None, Options(include=[HERE]))
    ours = [port for port in flow.ports_of(design) if port.is_input or not port.name.endswith("_valid")]
    top = flow.on_pins("pixy", ours, registered=False)
    return cells(work, flow.component(design, "pixy"), top.replace("(rst)", "(1'b0)") if keeps_its_reset else top)


def compare(name: str) -> str:
    text = (HERE / f"{name}.v").read_text()
    ports = baseline_ports(text)
    with work_folder() as work:
        before = cells(work, flow.verilog(text), flow.on_pins("top", ports, registered=False))
        after = [imported_cells(work, name, ports, keeps_its_reset) for keeps_its_reset in (True, False)]
    return f"| {name} | {before} | " + " | ".join(f"{one} | {one / before:.2f}" for one in after) + " |"


def main() -> None:
    names = sys.argv[1:] or sorted(path.stem for path in HERE.glob("*.v"))
    print("| module | cells | with its own reset | ratio | with pixyhw's | ratio |\n" + "|---" * 6 + "|")
    with ThreadPoolExecutor(2) as pool:
        print("\n".join(pool.map(compare, names)))


if __name__ == "__main__":
    main()
