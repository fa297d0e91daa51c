"""Has Yosys elaborate a module down to cells on words, and keeps the answer in the cache."""

import hashlib
import json
import re
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeAlias

from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.external.work_folder import YOSYS, ToolFailed, WorkFolder, versions, work_folder
from pixyhw.core.files import cache_folder, write_text
from pixyhw.frontend.imported.memory_files import findings_on_files
from pixyhw.frontend.imported.repairs import repaired
from pixyhw.frontend.imported.sources import VerilogFiles
from pixyhw.frontend.imported.wiring import refuse_unknown_ports, wiring_of
from pixyhw.frontend.syntax import tree
from pixyhw.version import __version__

ParameterValue: TypeAlias = int | bytes
_WRAPPER = "pixy$wrapper"
_Answer: TypeAlias = dict[str, str]
_RESULTS = ("pixy.json", "pixy-latches.json", "pixy-read.il", "pixy-flat.il", "pixy-folded.il", "pixy-log.txt")
_HEADS, _FULL_CASES = "heads", "full cases"
_LOGGED = "tee -a pixy-log.txt"
_PATIENCE = 6.0  # seconds, before a note says what the wait is for
_TREE_LINE = re.compile(r"(?m)^ {4}(?:  )?AST_(MODULE|PARAMETER|WIRE) .*? str='(?:\$abstract)?\\(\S+)'(.*)")
_READ = (
    "read_verilog pixy-wrapper.v",
    f"{_LOGGED} hierarchy -top {_WRAPPER}",
    f"delete {_WRAPPER}",
    f"{_LOGGED} hierarchy -auto-top",
    "write_rtlil -readable pixy-read.il",
)
_ELABORATE = (
    "read_rtlil pixy-repaired.il",
    "setattr -unset keep_hierarchy",
    "setattr -mod -unset keep_hierarchy",
    f"{_LOGGED} proc -noopt",
    f"{_LOGGED} flatten",
    "delete t:$print t:$check t:$assert t:$assume t:$cover t:$live t:$fair t:$scopeinfo",
    "write_rtlil -readable pixy-flat.il",
    "opt_expr -keepdc",
    "tribuf",
    "write_rtlil -readable pixy-folded.il",
    "opt_clean",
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

    code = Code.VERILOG


class Interface(NamedTuple):
    parameters: Sequence[str]
    inputs: Sequence[str]


class Elaborated(NamedTuple):
    """As Yosys writes them."""

    module: Mapping[str, Any]
    latches: Sequence[Mapping[str, Any]]
    as_read: str  # in RTLIL, like the next two
    flattened: str
    folded: str  # with its constants worked out
    log: str
    full_cases: Sequence[Span]  # those that are followed, since there would be a latch without them


def interface_of(module: tree.VerilogModule, may_run: bool) -> Interface:
    """Read off Yosys's syntax tree, since a module may not elaborate with its default parameters."""
    answer = _answer(module, "", may_run)
    heads = json.loads(answer[_HEADS])
    if module.name not in heads:
        notes = ["it stands under an `ifdef that is off; put the `define in a file, and import that one first"]
        raise Code.VERILOG.error(f"Yosys finds no module `{module.name}`", [(module.span, "")], notes)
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
    answer = _answer(module, wrapper, may_run)
    text, latches, as_read, flattened, folded, log = (answer[name] for name in _RESULTS)
    (top,) = [one for one in json.loads(text)["modules"].values() if "top" in one["attributes"]]
    full_cases = _full_cases(module.design, answer[_FULL_CASES])
    return Elaborated(top, _cells(latches), as_read, flattened, folded, log, full_cases)


def _cells(text: str) -> list[Mapping[str, Any]]:
    return [cell for one in json.loads(text)["modules"].values() for cell in one["cells"].values()]


def _full_cases(files: VerilogFiles, latches: str) -> list[Span]:
    places = [place for cell in _cells(latches) for place in cell["attributes"].get("src", "").split("|")]
    return files.full_cases_in([block for place in places if (block := files.extent(place))])


def _literal(value: ParameterValue) -> str:
    if isinstance(value, bytes):
        return (
            '"' + "".join(chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\{byte:03o}" for byte in value) + '"'
        )
    if -(1 << 31) < value < 1 << 31:
        return str(value)
    return f"{value.bit_length()}'h{value:x}" if value > 0 else f"-{value.bit_length() + 1}'sh{-value:x}"


def _answer(module: tree.VerilogModule, wrapper: str, may_run: bool) -> _Answer:
    """The module as the wrapper holds it, or with no wrapper the heads of all modules."""
    files: VerilogFiles = module.design
    texts = [source.text for source in files.sources.values()]
    asked = (__version__, versions([YOSYS]), _READ, _ELABORATE, wrapper, files.read_in_turn, files.copies, texts)
    cached = cache_folder() / "verilog" / f"{hashlib.sha256(repr(asked).encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(cached.read_bytes())
        return {name: stored[name] for name in ((*_RESULTS, _FULL_CASES) if wrapper else (_HEADS,))}
    if not may_run:
        notes = ["`pixyhw check` does that, and it is then remembered"]
        raise NotElaborated(f"Yosys has not yet elaborated `{module.name}`", notes=notes)
    results = _run(module, wrapper)
    with suppress(PixyError):  # a cache that cannot be written only makes the next run slow as well
        write_text(cached, json.dumps(results))
    return results


def _run(module: tree.VerilogModule, wrapper: str) -> _Answer:
    files: VerilogFiles = module.design
    with work_folder(lambda message: print(message, file=sys.stderr)) as work, _noting_a_wait(work, module):
        for name, data in {**files.copies, "pixy-wrapper.v": wrapper.encode()}.items():
            (work.path / name).parent.mkdir(parents=True, exist_ok=True)
            (work.path / name).write_bytes(data)
        try:
            if not wrapper:
                _read(work, files, "tee -a pixy-tree.txt read_verilog -defer -dump_ast1", [])
                return {_HEADS: json.dumps(_heads(work.read("pixy-tree.txt")))}
            _elaborate(work, files)
            latches = work.read("pixy-latches.json")
            if needed := _full_cases(files, latches):
                for name, source in files.sources.items():
                    (work.path / name).write_bytes(source.copy(kept_full_cases=needed))
                _elaborate(work, files)
            return {_FULL_CASES: latches} | {name: work.read(name) for name in _RESULTS}
        except ToolFailed as failure:
            # These give the causes of what Yosys would report with no place.
            findings_on_files(work.read("pixy-log.txt"), files.sources, files.data)
            if flattened := work.read("pixy-flat.il"):
                wiring_of(flattened).refuse_several_drivers(module)
            raise _refusal(module, failure) from None


@contextmanager
def _noting_a_wait(work: WorkFolder, module: tree.VerilogModule) -> Iterator[None]:
    note = f"Yosys is still elaborating `{module.name}`; the result is kept until its files change"
    timer = threading.Timer(_PATIENCE, work.progress, [note])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _elaborate(work: WorkFolder, files: VerilogFiles) -> None:
    _read(work, files, f"{_LOGGED} read_verilog -defer", _READ)
    as_read = work.read("pixy-read.il")
    refuse_unknown_ports(as_read, files)
    work.write("pixy-repaired.il", repaired(as_read, files))
    work.yosys(*_ELABORATE)


def _read(work: WorkFolder, files: VerilogFiles, reader: str, commands: Sequence[str]) -> None:
    """Many a `.v` file has some SystemVerilog, and some have its keywords as names. So both may have to be tried."""
    failures = []
    for dialect in ("-sv", ""):
        for name in ("pixy-log.txt", "pixy-tree.txt", "pixy-parsed.txt"):
            work.write(name, "")
        reading = [f"{reader} {'-sv' if name.endswith('.sv') else dialect} {name}" for name in files.read_in_turn]
        try:
            return work.yosys(*reading, "tee -q -o pixy-parsed.txt log yes", *commands)
        except ToolFailed as failure:
            if work.read("pixy-parsed.txt") or "ERROR" not in failure.log:
                raise
            failures.append(failure)
    raise failures[0]


def _refusal(module: tree.VerilogModule, failure: ToolFailed) -> PixyError:
    files: VerilogFiles = module.design
    if "ERROR" not in failure.log:
        advice = "it was killed, perhaps for lack of memory; long loops in functions and `initial` blocks take most"
        return Code.TOOL_FAILED.error(
            f"Yosys stopped before it had elaborated `{module.name}`", [(module.span, "")], [advice]
        )
    place, _, cause = failure.errors[0].rpartition("ERROR: ")
    span = files.span(place) or files.span(cause) or module.span
    notes = [files.with_real_names(cause)]
    if "open" in cause:
        notes.append("put that file beside the Verilog, or give its folder with `-I DIR`")
    return Code.VERILOG.error(f"Yosys cannot read the Verilog of `{module.name}`", [(span, "")], notes)
