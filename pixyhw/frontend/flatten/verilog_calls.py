"""Makes a call of an imported Verilog module into a call of a node."""

from collections.abc import Mapping, Sequence

from pixyhw.core.errors import Code, PixyError, suggestion
from pixyhw.frontend.flatten.context import Context
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.imported.elaboration import ParameterValue, interface_of
from pixyhw.frontend.imported.translation import Translated, translated
from pixyhw.frontend.syntax import tree


def as_node_call(
    ev: Evaluator, files: DataFiles, module: tree.VerilogModule, expr: tree.Call, context: Context
) -> tuple[tree.Operator, tree.Call]:
    """The module as these parameters make it, and a call that has only its inputs."""
    if context.static:
        raise Code.NOT_CONSTANT.at(
            expr.span, "a constant cannot use a Verilog module", "", "declare a stream in its place"
        )
    try:
        interface = interface_of(module, files.may_run_tools)
        given = _by_name(module, expr, [*interface.parameters, *interface.inputs])
        parameters = {name: _value(ev, given[name][1], name, context) for name in interface.parameters if name in given}
        key = (module, tuple(parameters.items()))
        if key not in files.verilog_nodes:
            files.verilog_nodes[key] = translated(module, parameters, files.may_run_tools)
            ev.scopes.add_generated(files.verilog_nodes[key].node)
            _pass_on_warnings(files, module, files.verilog_nodes[key])
    except PixyError as error:
        labels = error.diagnostic.labels
        if all(span.source is not expr.span.source for span, _ in labels):
            error.diagnostic = error.diagnostic._replace(labels=(*labels, (expr.callee.span, "used here")))
        raise
    finally:
        files.verilog.update(module.design.paths)
    made: Translated = files.verilog_nodes[key]
    arguments = _inputs(made, given, expr)
    call = tree.Call(expr.span, callee=expr.callee, arguments=arguments, names=[None] * len(arguments))
    ev.scopes.positions[call] = list(range(len(arguments)))
    return made.node, call


def _pass_on_warnings(files: DataFiles, module: tree.VerilogModule, made: Translated) -> None:
    """Each shows the import, so that `-- allow` on that line silences it."""
    place = (module.design.import_of(module).span, "`-- allow` goes on this line")
    warnings = [warning._replace(labels=[*warning.labels, place]) for warning in made.warnings]
    files.warnings += [warning for warning in warnings if warning not in files.warnings]


def _by_name(
    module: tree.VerilogModule, expr: tree.Call, known: Sequence[str]
) -> dict[str, tuple[tree.Name, tree.Expr]]:
    """A name that is a keyword of Pixy is written with a `_` after it."""
    given: dict[str, tuple[tree.Name, tree.Expr]] = {}
    offer = f"`{module.name}` has " + (", ".join(f"`{name}`" for name in known) or "none")
    for written, argument in zip(expr.names, expr.arguments):
        if written is None:
            message = "the inputs and parameters of a Verilog module are given by name"
            raise Code.ARGUMENTS.at(argument.span, message, "write `name = …`", offer)
        name = written.name if written.name in known else written.name.removesuffix("_")
        if name not in known:
            message = f"`{module.name}` has no input or parameter `{written.name}`"
            raise Code.ARGUMENTS.at(written.span, message, "", *suggestion(written.name, known), offer)
        if given.setdefault(name, (written, argument))[0] is not written:
            raise Code.ARGUMENTS.at(written.span, f"the argument `{name}` is given twice", "", "remove one")
    return given


def _value(ev: Evaluator, expr: tree.Expr, name: str, context: Context) -> ParameterValue:
    origin, what = context.origin(expr), f"the parameter `{name}`"
    value = ev.values.bundle(ev.constant(expr, context, what), origin)
    if (text := ev.emit.constants.text(value)) is not None:
        return text
    if isinstance(value, int) and value in ev.emit.constants.known and not ev.emit.kinds.fraction(value):
        return ev.emit.constants.known[value]
    raise Code.MISMATCH.at(
        expr.span, f"{what} must be a whole number, a boolean or text", "", "for a fraction, use `round` or `raw`"
    )


def _inputs(made: Translated, given: Mapping[str, tuple[tree.Name, tree.Expr]], expr: tree.Call) -> list[tree.Expr]:
    """An input that the module never reads may be left out."""
    if made.clock and made.clock in given:
        advice = "leave it out: each step of the call is one cycle of it"
        raise Code.ARGUMENTS.at(
            given[made.clock][0].span, f"`{made.clock}` is the clock of `{made.node.name}`", "", advice
        )
    arguments = []
    for name, parameter in zip(made.inputs, made.node.parameters):
        assert isinstance(parameter.type, tree.NamedType)
        zero = False if parameter.type.name == "bool" else 0
        if name not in given and name not in made.unread:
            labels = [(expr.span, ""), (parameter.span, "declared here")]
            advice = f"give it by name, as in `{name} = {str(zero).lower()}`"
            raise Code.ARGUMENTS.error(f"`{made.node.name}` needs its input `{name}`", labels, [advice])
        arguments.append(given[name][1] if name in given else tree.Literal(expr.span, value=zero))
    return arguments
