"""`pixyhw verilog`."""

from argparse import Namespace

from pixyhw.cli.common import compile_source, emit
from pixyhw.cli.terminal import Terminal


def run(arguments: Namespace, terminal: Terminal) -> int:
    design = compile_source(arguments, arguments.output)
    terminal.warn(design.warnings)
    emit(design.verilog(arguments.name, arguments.enable), arguments.output)
    return 0
