"""What Verilator's lint makes of the exported Verilog."""

from pixyhw.circuit.backend.ports import Terminals
from pixyhw.core.errors import Code, Diagnostic

_VERILATOR_REFUSES = ("mailbox", "process", "semaphore", "super", "this")
WAIVERS = """\
// Not every bit of a port or of a result is read, and clk and rst are there even if nothing needs them.
/* verilator lint_off UNUSED */
// The module's name, the file's name and the ports' names are the user's choice, C++ keywords included.
/* verilator lint_off DECLFILENAME */
/* verilator lint_off SYMRSVDWORD */
/* verilator lint_off VARHIDDEN */"""


def lint_warnings(ports: Terminals, module: str) -> list[Diagnostic]:
    """The names that are legal Verilog, and are the user's to keep, but that Verilator 5 cannot take."""
    names = ["clk", "rst", *[port.name for side in ports for port in side]]
    warnings = [
        Code.VERILOG_NAME.warning(
            f"Verilator cannot read a port named `{name}`, even escaped", (), ["rename it in the program"]
        )
        for name in names
        if name in _VERILATOR_REFUSES
    ]
    if module in names:
        message = f"the module and one of its ports are both named `{module}`, which Verilator refuses in a top module"
        warnings.append(Code.VERILOG_NAME.warning(message, (), [f"name the module with `--name {module}_core`"]))
    elif module in _VERILATOR_REFUSES:
        message = f"Verilator cannot read a module named `{module}`, even escaped"
        warnings.append(Code.VERILOG_NAME.warning(message, (), [f"name the module with `--name {module}_core`"]))
    return warnings
