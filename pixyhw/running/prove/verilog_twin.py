"""For `verify --equivalent core.v`: a program that wires a Verilog module to the ports of another program."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from pixyhw.circuit.backend.ports import identifier
from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, PixyError, Source, UsageError, count, not_allowed, suggestion
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import DataType, Shape, fraction_of, shape_of
from pixyhw.frontend.imported.elaboration import interface_of
from pixyhw.frontend.imported.sources import VerilogFiles
from pixyhw.frontend.imported.translation import Translated, translated
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.literals import whole_number
from pixyhw.frontend.syntax.parser import parse
from pixyhw.frontend.syntax.tokens import KEYWORDS

_RESET = re.compile(r"(?:i_?)?[as]?(?P<before>n_?)?(?:rst|reset)(?P<after>_?n)?(?:_?i)?", re.IGNORECASE)
_ENTRY = "twin'"  # no name in Verilog has a prime
_OTHER_WAY = "or call the module from a Pixy program of your own, with `import verilog`, and compare with that"


def twin_of(design: Compilation, path: Path) -> Compilation:
    """Ports are paired by name, as `pixyhw verilog` names them. A reset is left alone."""
    options = design.options
    quoted = "".join(chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\x{byte:02x}" for byte in bytes(path))
    heading = f'import verilog "{quoted}"\n'
    (line,) = parse(Source(str(path), heading))
    assert isinstance(line, tree.Import)
    if not path.is_file():
        raise Code.BAD_FILE.error(f"cannot read {path}: there is no such file")
    module = _chosen(VerilogFiles([line], [Path(), *options.include]), line, options.top, path)
    known = interface_of(module, may_run=True).parameters
    parameters = {name: _number(name, text, module) for name, text in options.defines.items() if name in known}
    made = translated(module, parameters, may_run=True)

    inputs, outputs = design.program.inputs, design.program.outputs
    given = {**parameters, **dict(_inputs(made, inputs))}
    arguments = [f"{name}{'_' * (name in KEYWORDS)} = {value}" for name, value in given.items()]
    wires = {name: "next " * (options.latency or 0) + f"o{at}" for at, name in enumerate(made.outputs)}
    taken = {identifier(port.name) for port in outputs}
    results = [f"r{at}'" for at in range(len(outputs))]
    lines = [
        f"wired'({', '.join(f'i{at}' for at in range(len(inputs)))}) = ({', '.join(results)}) where {{",
        f"({', '.join(f'o{at}' for at in range(len(wires)))}) = {module.name}({', '.join(arguments)})",
        *[f"{name} = {_output(made, port, wires, taken)}" for name, port in zip(results, outputs)],
        "}",
        f"{_ENTRY}({', '.join(f'{port.name}: {port.type_name}' for port in inputs)}) = ({', '.join(results)}) where {{",
        f"({', '.join(results)}) = wired'({', '.join(port.name for port in inputs)})",
        "}",
    ]
    text = re.sub(r"(?m)^\(([\w']+)\) =", r"\1 =", "\n".join(lines))
    _refuse_other_outputs(made, taken)
    twin = Compilation(Source(str(path), heading + text), None, options._replace(top=_ENTRY, defines={}, latency=None))
    # Nobody wrote this program, so only the Verilog's own lines can be shown, or can have an `-- allow`.
    note = "in Verilog, `-- allow` goes in a comment, after `//`"
    twin.program_warnings = not_allowed(one._replace(notes=[*one.notes, note]) for one in made.warnings)
    return twin


def _refuse_other_outputs(made: Translated, taken: Collection[str]) -> None:
    for name in made.outputs:
        if name not in taken and name.removesuffix("_valid") not in taken:
            raise _unpaired(f"the program has no output `{name}`, which `{made.node.name}` has", name, taken, made)


def _chosen(files: VerilogFiles, line: tree.Import, top: str | None, path: Path) -> tree.VerilogModule:
    modules = {module.name: module for module in files.modules_of(line)}
    if named := modules.get(top or "") or modules.get(path.stem):
        return named
    outermost = files.outermost(line)
    if len(outermost) != 1:
        found = "it has " + (", ".join(f"`{module.name}`" for module in outermost) or "no module")
        advice = f"name the file after the module, {_OTHER_WAY}"
        raise Code.VERILOG.error(f"cannot tell which module of {path} to compare with", notes=[found, advice])
    return outermost[0]


def _number(name: str, text: str, module: tree.VerilogModule) -> int:
    try:
        return whole_number(text.strip(), module.span)
    except PixyError:
        message = f"-D {name}: a parameter of `{module.name}` is set only to a plain number"
        raise UsageError(message, notes=[f"write one such as `16`, {_OTHER_WAY}"]) from None


def _inputs(made: Translated, ports: Sequence[Port]) -> Iterator[tuple[str, str]]:
    given: dict[str, tuple[str, int]] = {}
    for at, port in enumerate(ports):
        _refuse_data_type(port)
        width = shape_of(port.type).width
        bits = f"raw(i{at})" if isinstance(port.type, Shape) else f"i{at} as u1"
        given[identifier(port.name)] = (f"merge({bits}, 0)", width)
        if port.optional:
            given.setdefault(f"{identifier(port.name)}_valid", (f"?i{at} as u1", 1))
    for name, width in made.inputs.items():
        if name in given:
            value, ours = given[name]
            if ours > width or (ours < width and name not in made.unread):  # which would leave values untried
                raise _other_width(name, ours, width, made)
            yield name, f"({value})[0]" if width == 1 else value
        elif width == 1 and (reset := _RESET.fullmatch(name)):
            yield name, "true" if reset["before"] or reset["after"] else "false"
        elif name not in made.unread:
            raise _unpaired(f"the program has no input `{name}`, which `{made.node.name}` reads", name, given, made)


def _output(made: Translated, port: Port, wires: Mapping[str, str], taken: Collection[str]) -> str:
    """The wire's bits, read as the program reads its own."""
    _refuse_data_type(port)
    name = identifier(port.name)
    if name not in wires:
        raise _unpaired(f"`{made.node.name}` has no output `{name}`", name, wires, made)
    width, fraction = made.outputs[name], fraction_of(port.type)
    value = f"({wires[name]}) as {'s' if shape_of(port.type).signed else 'u'}{width}"
    if not isinstance(port.type, Shape):
        if width != 1:
            raise _other_width(name, 1, width, made)
        value = f"{value} != 0"
    elif fraction:
        value = f"{value} as s{width + 1}.{fraction} >> {fraction}"
    valid = wires.get(f"{name}_valid") if f"{name}_valid" not in taken else None
    if valid and made.outputs[f"{name}_valid"] != 1:
        raise _other_width(f"{name}_valid", 1, made.outputs[f"{name}_valid"], made)
    return f"if ({valid}) as u1 == 1 then {value} else nil" if valid else value


def _other_width(name: str, ours: int, theirs: int, made: Translated) -> PixyError:
    message = f"`{name}` has {count(ours, 'bit')} in the program, but {theirs} in `{made.node.name}`"
    return Code.BAD_PORT.error(message, [(made.node.span, "")], [f"give the two ports one width, {_OTHER_WAY}"])


def _unpaired(message: str, name: str, known: Iterable[str], made: Translated) -> PixyError:
    notes = [*suggestion(name, known), f"give the two ports one name, {_OTHER_WAY}"]
    return Code.BAD_PORT.error(message, [(made.node.span, "")], notes)


def _refuse_data_type(port: Port) -> None:
    if isinstance(port.type, DataType):
        advice = f"give it as numbers and booleans, {_OTHER_WAY}"
        raise Code.BAD_PORT.error(f"`{port.name}` is a `{port.type}`, and Verilog has only bits", notes=[advice])
