"""`pixyhw verilog`."""

from argparse import Namespace

from pixyhw.circuit.backend.ports import identifier
from pixyhw.circuit.backend.verilog_lint import lint_warnings
from pixyhw.cli.common import compile_source, emit
from pixyhw.cli.terminal import Terminal


def run(arguments: Namespace, terminal: Terminal) -> int:
    design = compile_source(arguments, arguments.output)
    terminal.warn(design.warnings)
    text = design.verilog(arguments.name, arguments.enable)
    terminal.warn(lint_warnings(design.circuit(arguments.enable).ports, arguments.name or identifier(design.stem)))
    emit(text, arguments.output)
    return 0
