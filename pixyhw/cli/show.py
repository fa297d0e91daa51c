"""`pixyhw show`."""

from argparse import Namespace

from pixyhw.circuit.compiler import pass_named
from pixyhw.cli.common import compile_source, emit
from pixyhw.cli.terminal import Terminal
from pixyhw.core.limits import deep_recursion


def run(arguments: Namespace, terminal: Terminal) -> int:
    after = None if arguments.form else pass_named(arguments.after)
    design, form = compile_source(arguments, arguments.output), arguments.form
    terminal.warn(design.program_warnings if form in ("flat", "ssa", "logic") else design.warnings)
    with deep_recursion():
        if design.options.keeps_steps:
            from pixyhw.running.reports.passes import form_after, passes_listing

            text = form_after(design, after) if after else passes_listing(design)
        elif form == "graph":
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
