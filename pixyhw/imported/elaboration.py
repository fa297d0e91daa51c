"""Has Yosys elaborate a module down to cells on words, and keeps the answer in the cache."""

import hashlib
import json
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from pixyhw.errors import PixyError
from pixyhw.files import cache_folder, write_text
from pixyhw.imported.sources import VerilogFiles
from pixyhw.syntax import tree
from pixyhw.tools.workshop import YOSYS, ToolFailed, versions, workshop
from pixyhw.version import __version__

ParameterValue: TypeAlias = int | bytes
_WRAPPER = "pixy$wrapper"
_RESULTS = ("pixy.json", "pixy-latches.json", "pixy-check.txt")
_HEADS = "heads"
_TREE_LINE = re.compile(r"(?m)^ {4}(?:  )?AST_(MODULE|PARAMETER|WIRE) .*? str='(?:\$abstract)?\\(\S+)'(.*)")
_ELABORATE = (
    "read_verilog pixy-wrapper.v",
    f"hierarchy -top {_WRAPPER}",
    f"delete {_WRAPPER}",
    "hierarchy -auto-top",
    "setattr -unset keep_hierarchy",
    "setattr -mod -unset keep_hierarchy",
    "proc",
    "tribuf",
    "flatten",
    "delete t:$print t:$check t:$assert t:$assume t:$cover t:$live t:$fair t:$scopeinfo",
    "tee -q -o pixy-check.txt check",
    # An `x` in a choice is left to Yosys. Every other, and every start that is not given, is 0 from here on.
    "opt_expr -mux_undef",
    "memory_collect",
    "setundef -zero -undriven -init -params",
    "async2sync t:$adff t:$aldff t:$dffsr",
    "opt -nodffe -nosdff",
    "wreduce",
    "opt -nodffe -nosdff",  # its enables and resets would split a register into several
    "memory_share -nowiden",
    "memory_map t:$mem_v2 r:WR_PORTS>1 %i",
    "setundef -zero -undriven -init",
    "opt_clean",
    "json -o pixy-latches.json t:$dlatch t:$adlatch t:$dlatchsr t:$sr",
    "dffunmap",
    "opt_expr",
    "opt_clean",
    "write_json pixy.json",
)


class NotElaborated(PixyError):
    """Yosys would have to run, and may not."""


class Interface(NamedTuple):
    parameters: Sequence[str]
    inputs: Sequence[str]


class Elaborated(NamedTuple):
    """As Yosys writes them."""

    module: Mapping[str, Any]
    latches: Sequence[Mapping[str, Any]]
    driven_twice: Sequence[str]


def interface_of(module: tree.VerilogModule, may_run: bool) -> Interface:
    """Read off Yosys's syntax tree, since a module may not elaborate with its default parameters."""
    answer = _answer(module, "tee -a pixy-tree.txt read_verilog -defer -dump_ast1", [], "", may_run)
    heads = json.loads(answer[_HEADS])
    if module.name not in heads:
        notes = ["it stands under an `ifdef that is off; put the `define in a file, and import that one first"]
        raise PixyError(f"Yosys finds no module `{module.name}`", [(module.span, "")], notes)
    return Interface(*heads[module.name])


def _heads(dump: str) -> dict[str, Interface]:
    found, parameters, inputs = {}, list[str](), list[str]()
    for kind, name, flags in _TREE_LINE.findall(dump):
        if kind == "MODULE":
            parameters, inputs = [], []
            found[name] = Interface(parameters, inputs)
        elif kind == "PARAMETER":
            parameters.append(name)
        elif " input" in flags:
            inputs.append(name)
    return found


def elaborate(module: tree.VerilogModule, parameters: Mapping[str, ParameterValue], may_run: bool) -> Elaborated:
    """Names reach Yosys only as escaped names in a Verilog file, and never in its script."""
    for value in parameters.values():
        if isinstance(value, bytes):
            module.design.add_data(value.decode("utf-8", "replace"))
    settings = ", ".join(f".\\{name} ({_literal(value)})" for name, value in parameters.items())
    wrapper = f"module {_WRAPPER}; \\{module.name} {f'#({settings})' if settings else ''} core(); endmodule\n"
    answer = _answer(module, "read_verilog -defer", _ELABORATE, wrapper, may_run)
    text, latches, check = (answer[name] for name in _RESULTS)
    (top,) = [one for one in json.loads(text)["modules"].values() if "top" in one["attributes"]]
    stored = [cell for one in json.loads(latches)["modules"].values() for cell in one["cells"].values()]
    return Elaborated(top, stored, re.findall(r"multiple conflicting drivers for .*?\.\\(\S+?)[ :]", check))


def _literal(value: ParameterValue) -> str:
    if isinstance(value, bytes):
        return (
            '"' + "".join(chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\{byte:03o}" for byte in value) + '"'
        )
    if -(1 << 31) < value < 1 << 31:
        return str(value)
    return f"{value.bit_length()}'h{value:x}" if value > 0 else f"-{value.bit_length() + 1}'sh{-value:x}"


def _answer(
    module: tree.VerilogModule, reader: str, commands: Sequence[str], wrapper: str, may_run: bool
) -> dict[str, str]:
    """The text of each of `_RESULTS`, and `_HEADS`."""
    files: VerilogFiles = module.design
    asked = (__version__, versions([YOSYS]), reader, commands, wrapper, files.read_in_turn, files.copies)
    cached = cache_folder() / "verilog" / f"{hashlib.sha256(repr(asked).encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(cached.read_bytes())
        return {name: stored[name] for name in (*_RESULTS, _HEADS)}
    if not may_run:
        notes = ["`pixyhw check` does that, and it is then remembered"]
        raise NotElaborated(f"Yosys has not yet elaborated `{module.name}`", notes=notes)
    results = _run(module, reader, commands, wrapper)
    with suppress(PixyError):  # a cache that cannot be written only makes the next run slow as well
        write_text(cached, json.dumps(results))
    return results


def _run(module: tree.VerilogModule, reader: str, commands: Sequence[str], wrapper: str) -> dict[str, str]:
    files: VerilogFiles = module.design
    with workshop(lambda message: print(message, file=sys.stderr)) as shop:
        for name, data in {**files.copies, "pixy-wrapper.v": wrapper.encode()}.items():
            (shop.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (shop.folder / name).write_bytes(data)
        failures = []
        # Many a `.v` file has some SystemVerilog, and some have its keywords as names.
        for dialect in ("-sv", ""):
            reading = [f"{reader} {'-sv' if name.endswith('.sv') else dialect} {name}" for name in files.read_in_turn]
            try:
                shop.yosys(*reading, *commands)
                heads = json.dumps(_heads(shop.read("pixy-tree.txt")))
                return {_HEADS: heads} | {name: shop.read(name) for name in _RESULTS}
            except ToolFailed as failure:
                failures.append(failure)
    raise _refusal(module, failures[0])


def _refusal(module: tree.VerilogModule, failure: ToolFailed) -> PixyError:
    files: VerilogFiles = module.design
    place, _, cause = failure.diagnostic.notes[0].rpartition("ERROR: ")
    span = files.span(place) or files.span(cause) or module.span
    notes = [files.with_real_names(cause)]
    if "open" in cause:
        notes.append("put that file beside the Verilog, or give its folder with `-I DIR`")
    return PixyError(f"Yosys cannot read the Verilog of `{module.name}`", [(span, "")], notes)
