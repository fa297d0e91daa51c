"""`pixyhw show`."""

from argparse import Namespace

from pixyhw.cli.common import compile_source, emit
from pixyhw.cli.terminal import Terminal
from pixyhw.core.limits import deep_recursion


def run(arguments: Namespace, terminal: Terminal) -> int:
    design, form = compile_source(arguments, arguments.output), arguments.form
    terminal.warn(design.warnings if form in ("schedule", "graph") else design.program_warnings)
    with deep_recursion():
        if form == "graph":
            from pixyhw.running.reports.diagram import diagram, to_dot, to_svg

            as_svg = arguments.output and arguments.output.suffix.lower() == ".svg"
            text = (to_svg if as_svg else to_dot)(diagram(design.scheduled))
        elif form in ("flat", "schedule"):
            from pixyhw.running.reports.listings import flat_listing, schedule_listing

            text = flat_listing(design.program) if form == "flat" else schedule_listing(design.scheduled)
        else:
            from pixyhw.running.reports.step_forms import logic_form, ssa_form

            text = (ssa_form if form == "ssa" else logic_form)(design.program)
    emit(text, arguments.output)
    return 0
