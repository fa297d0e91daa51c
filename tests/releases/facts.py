"""Lists what a user can rely on, one fact to a line, as the pixyhw that is imported shows it for a release's files.

It uses only the public interface, so the same code runs on every release.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import tempfile
import tomllib
from pathlib import Path

import pixyhw
from pixyhw.cli.main import main

_VERILOG_FLAGS = ([], ["--enable"], ["--unroll", "2"])


def printed(*words):
    """The command's output, or None if it fails."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as out:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
            try:
                status = main([str(word) for word in words])
            except SystemExit as ended:
                status = ended.code
        out.seek(0)
        return None if status else out.read()


def entries(folder):
    """Each program that runs by itself, as a name and the words that select it."""
    for path in sorted(folder.glob("examples/**/*.px")) + sorted(folder.glob("bench/*.px")):
        name = path.relative_to(folder).with_suffix("").as_posix()
        yield name, [path]
        if re.search(rf"(?m)^(?:node )?{path.stem}\(", path.read_text(encoding="utf-8")):
            yield f"{name}.{path.stem}", [path, "--top", path.stem]


def flags(folder):
    for command in re.findall(r"(?m)^    (\w+)", printed("--help")):
        yield command
        for line in re.findall(r"(?m)^  (-\S.*?)(?:  |$)", printed(command, "--help")):
            names = re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", line)
            yield from (f"{command} {name}" for name in names)
            for choices in re.findall(r"\{(.*?)\}", line):
                yield from (f"{command} {names[0]} {choice}" for choice in choices.split(","))


def ports(folder):
    for name, words in entries(folder):
        for more in _VERILOG_FLAGS:
            text = printed("verilog", *words, *more) or ""
            found = re.findall(r"(?m)^  (input|output) +(?:wire|reg) +(?:signed +)?(?:\[\d+:0\] +)?(\S+?)[ ,\n]", text)
            if found:
                yield " ".join([name, *more, *[f"{way}:{port}" for way, port in found]])
        if summary := printed("check", *words, "--format", "json"):
            yield f"{name} latency {json.loads(summary)['latency']}"


def _keys(data, path):
    if isinstance(data, list):
        for item in data:
            yield from _keys(item, f"{path}[]")
    elif isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"
            yield from _keys(value, f"{path}.{key}")


def json_keys(folder):
    program = "main(x: u8?) = led0 where { n: u8 = 0 fby n + x; led0 = n[7]; assert n[0] || !n[0] }"
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "a.px")
        source.write_text(program)
        for command in ("check", "verify"):
            yield from _keys(json.loads(printed(command, source, "--format", "json")), command)
        yield from _keys(json.loads(printed("sim", source, "--set", "x=1", "--format", "json")), "sim")
        printed("synth", folder / "examples/blink.px", "--board", "icestick", "--freq", "48MHz", "-o", scratch)
        yield from _keys(json.loads(Path(scratch, "report.json").read_text()), "report")


def boards(folder):
    """Both the file as it was released, and today's board of its name."""
    for path in sorted(folder.glob("boards/*.toml")):
        for label, board in ((path.name, path), (path.stem, path.stem)):
            text = printed("boards", board) or ""
            yield from (f"{label} {fact}" for fact in re.findall(r"(?m)^  (?:chip|clock) +([\w-]+\b(?: .Hz)?)", text))
            yield from (
                f"{label} {name}={pin}" for name, pin in re.findall(r"(?m)^  (\w+) +pin (\w+) +(?:in|out|any)", text)
            )
            for name, pins in re.findall(r"(?m)^  (\w+) +((?:\w+=\w+ *)+)$", text):
                yield " ".join([label, name, *pins.split()])


def python(folder):
    def parameters(name, function):
        for at, one in enumerate(inspect.signature(function).parameters.values()):
            place = f" at {at}" if one.kind == one.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({one.name}{place}{'' if one.default is one.empty else ', optional'})"

    yield from (f"CompileOptions[{key}]" for key in pixyhw.CompileOptions.__annotations__)
    yield from (f"PortInfo.{field} at {at}" for at, field in enumerate(pixyhw.PortInfo._fields))
    yield from pixyhw.__all__
    for name in [name for name in pixyhw.__all__ if inspect.isfunction(getattr(pixyhw, name))]:
        yield from parameters(name, getattr(pixyhw, name))
    classes = [pixyhw.Design]
    if hasattr(pixyhw.Design, "testbench"):
        devices = importlib.import_module("pixyhw.devices")
        classes += [type(pixyhw.compile_source("main(x: u1) = x").testbench())]
        for name in devices.__all__:
            classes.append(getattr(devices, name))
            yield from parameters(name, classes[-1])
    for owner in classes:
        for name, member in inspect.getmembers(owner):
            if not name.startswith("_"):
                yield f"{owner.__name__}.{name}"
                yield from parameters(f"{owner.__name__}.{name}", member) if inspect.isfunction(member) else ()


def projects(folder):
    """What a build makes of each project file."""
    for path in sorted(folder.glob("examples/**/pixyhw.toml")):
        source = path.with_name(tomllib.loads(path.read_text(encoding="utf-8"))["source"])
        with tempfile.TemporaryDirectory() as scratch:
            printed("synth", source, "--no-check", "-o", scratch)
            report = json.loads(Path(scratch, "report.json").read_text())
        yield from (f"{source.name} {key} {report[key]}" for key in ("board", "clock_mhz", "baud"))
        yield from (f"{source.name} {port}={pin}" for port, pin in report["pins"].items())


def _unwrapped(text):
    """With each list of parameters on one line."""
    return re.sub(r"\(\n((?: .*\n)+)\)", lambda found: f"({' '.join(found[1].split())})", text)


def library(folder):
    for path in sorted(Path(pixyhw.__file__).with_name("std").glob("*.px")):
        text = path.read_text(encoding="utf-8")
        yield from (f"std.{path.stem} {name}" for name in re.findall(r"(?m)^(?:const|type) ([A-Za-z]\w*)", text))
        for name, parameters in re.findall(r"(?m)^(?:node )?([a-z]\w*)\((.*?)\)(?::.*?)? =", _unwrapped(text)):
            names = re.findall(r"(?:^|, )(?:const )?(\w+)", parameters)
            yield from (f"std.{path.stem} {name}({parameter} at {at})" for at, parameter in enumerate(names))


KINDS = (flags, ports, json_keys, boards, python, projects, library)
