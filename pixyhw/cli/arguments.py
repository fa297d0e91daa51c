"""The commands and their flags."""

import argparse
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pixyhw.circuit.options import SCHEDULES
from pixyhw.core.errors import UsageError
from pixyhw.core.rates import parse_freq, parse_rate
from pixyhw.version import __version__

_EXAMPLES = {
    "": "new blinky --board icebreaker\nsim count.px --steps 10\n"
    "synth blink.px --board icebreaker\nverify fifo.px\nsim --help",
    "check": "check filter.px\ncheck filter.px --freq 48MHz --board icebreaker --format json",
    "sim": "sim fib.px --steps 20\nsim filter.px --input in.csv --vcd run.vcd\n"
    "sim filter.px --input in.csv --expect out.csv\nsim filter.px --input in.wav --wav out.wav\n"
    "sim blink.px --steps 12_000_000 --last 3\nsim shell.px --board icebreaker --attach uart",
    "synth": "synth blink.px --board icebreaker --program\nsynth fib.px --board icestick --console --step-rate 4Hz\n"
    "synth voice.px --board icebreaker --freq 24MHz --pin audio=pmod0.1",
    "verilog": (
        "verilog filter.px -o filter.v\nverilog filter.px --name lowpass --enable --freq 100MHz --board icestick"
    ),
    "verify": "verify fifo.px --trace failure.csv\nverify fast.px --equivalent plain.px\n"
    "verify hold.px --refines spec.px\nverify filter.px --compiled --freq 100MHz",
    "show": "show fib.px --form schedule\nshow filter.px --form graph --freq 100MHz -o filter.svg\n"
    "show filter.px --form passes\nshow filter.px --after narrow_ranges",
    "test": "test\ntest filter.px --test settles --seed 7",
    "fmt": "fmt filter.px\nfmt --check .",
    "new": "new blinky --board icebreaker",
    "lsp": "lsp",
    "boards": "boards\nboards icebreaker",
    "monitor": "monitor\nmonitor /dev/ttyUSB1 --baud 9600",
    "completion": "completion bash > ~/.local/share/bash-completion/completions/pixyhw",
}


def _whole(least: int, most: int = 1 << 62) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not re.fullmatch(r"[0-9][0-9_]{0,24}", text) or not least <= int(text.replace("_", "")) <= most:
            bounds = f"from {least} to {most:,}" if most < 1 << 62 else f"of at least {least}"
            raise argparse.ArgumentTypeError(f"`{text}` is not a whole number {bounds}")
        return int(text.replace("_", ""))

    return number


def _rate(text: str, parse: Callable[[str], float] = parse_rate) -> float:
    try:
        return parse(text)
    except UsageError as error:
        raise argparse.ArgumentTypeError(f"{error.diagnostic.message}: {error.diagnostic.notes[0]}") from None


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]*)?s?", text) or not float(text.rstrip("s")):
        raise argparse.ArgumentTypeError(f"`{text}` is not a number of seconds above zero")
    return float(text.rstrip("s"))


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals and value.strip()):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not `{text}`")
    return name.strip(), value


def _window(text: str) -> range:
    low, colon, high = text.partition(":")
    window = range(_whole(0)(low or "0"), _whole(0)(high) if high else 1 << 62)
    if not colon or not window:
        raise argparse.ArgumentTypeError(f"write FIRST:END with END the larger, as in 100:200, not `{text}`")
    return window


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def parser() -> argparse.ArgumentParser:
    def details(name: str, description: str) -> dict[str, Any]:
        examples = "examples:\n" + "\n".join(f"  pixyhw {line}" for line in _EXAMPLES[name].splitlines())
        layout = argparse.RawDescriptionHelpFormatter
        return {"description": description, "epilog": examples, "formatter_class": layout, "allow_abbrev": False}

    top = argparse.ArgumentParser("pixyhw", **details("", "Compiles Pixy, a dataflow language, to FPGA circuits."))
    top.add_argument("--version", action="version", version=f"pixyhw {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, reads_program: bool = True) -> Any:
        made = commands.add_parser(name, help=summary, **details(name, summary[0].upper() + summary[1:] + "."))
        if reads_program:
            _program_flags(made)
        return made.add_argument

    add = command("check", "check a program, and list its latency, ports and streams")
    add("--format", choices=("text", "json"), default="text")
    add("--all-streams", action="store_true", help="list each copy of each stream, and those inside the library")
    _sim_flags(command("sim", "simulate a program, step by step"))
    _synth_flags(command("synth", "build a bitstream for a board"))
    add = command("verilog", "write a program as a Verilog module")
    add("-o", "--output", type=Path, metavar="FILE", help="where to write it (default: standard output)")
    add("--name", metavar="MODULE", help="the module's name (default: the program file's)")
    add("--enable", action="store_true", help="add the port `en`, which stalls the circuit while low")
    _verify_flags(command("verify", "prove a program's assertions, or compare it with another"))
    add = command("show", "print one of the compiler's forms of a program")
    shown = commands.choices["show"].add_mutually_exclusive_group(required=True).add_argument
    shown("--form", choices=("flat", "schedule", "ssa", "logic", "graph", "passes"))
    shown("--after", metavar="PASS", help="the graph, schedule or netlist after this pass")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="where to write it; a graph is Graphviz text, or SVG for FILE.svg",
    )
    _test_flags(command("test", "run the tests in some files or folders", reads_program=False))
    add = command("fmt", "lay out source files in the one style", reads_program=False)
    add("paths", type=Path, nargs="+", metavar="FILE", help="a file, a folder, or - for standard input")
    add("--check", action="store_true", help="change nothing, and fail if a file would change")
    add = command("new", "make a project that simulates, tests and builds", reads_program=False)
    add("folder", type=Path, metavar="DIR", help="a folder that is empty or not there yet")
    add("--board", required=True, metavar="NAME", help="a name from `pixyhw boards`, or a .toml file")
    add = command("lsp", "serve an editor, by the Language Server Protocol", reads_program=False)
    add("--stdio", action="store_true", help="use standard input and output, as it always does")
    add = command("boards", "list the boards, or one board's resources and connectors", reads_program=False)
    add("board", nargs="?", metavar="NAME", help="a board, or a board file")
    add = command("monitor", "show what a board sends over its UART, and type to it", reads_program=False)
    add("port", nargs="?", metavar="PORT", help="such as /dev/ttyUSB1 or COM4 (default: the one USB serial port)")
    add("--baud", type=_whole(50, 50_000_000), metavar="N", help="default: that of pixyhw.toml, else 115200")
    add("--send", type=Path, metavar="FILE", help="send this file's bytes first")
    add("--enter", choices=("cr", "lf", "crlf"), default="cr", help="what the Enter key sends (default: cr)")
    add("--no-project", action="store_true", help="do not read pixyhw.toml")
    add = command("completion", "print a script that completes commands in your shell", reads_program=False)
    add("shell", choices=("bash", "zsh", "tcsh", "fish"))
    return top


def _program_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "source", type=Path, nargs="?", metavar="PROG", help="a .px file (default: that of pixyhw.toml)"
    )
    add = command.add_argument_group("which circuit to make").add_argument
    add("--top", metavar="NAME", help="the entry point (default: main)")
    add("--test", metavar="NAME", help="make this test the entry point")
    add("--schedule", choices=SCHEDULES, help="where registers go (default: minimal)")
    add(
        "--freq",
        type=partial(_rate, parse=parse_freq),
        metavar="RATE",
        help="pipeline for this clock rate, such as 48MHz, or for `max`",
    )
    add("--board", metavar="NAME", help="a name from `pixyhw boards`, or a .toml file")
    add("--unroll", type=_whole(1), metavar="N", help="do N steps in each clock cycle")
    add("--latency", type=_whole(0), metavar="N", help="exactly N cycles from inputs to outputs")
    add("--no-pass", type=_names, action="extend", metavar="NAME", help="leave out a pass of `show --form passes`")
    _source_flags(add)


def _source_flags(add: Any) -> None:
    add("-I", dest="include", type=Path, action="append", default=[], metavar="DIR", help="look here for imports too")
    add(
        "-D",
        dest="defines",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace a const",
    )
    add("--no-project", action="store_true", help="do not read the pixyhw.toml beside the program")
    add("--no-cache", action="store_true", help="neither read nor keep compiled forms on disk")
    add("--deny-warnings", action="store_true", help="fail if there is any warning")


def _test_flags(add: Any) -> None:
    add("paths", type=Path, nargs="*", metavar="FILE", help="a file or a folder (default: this folder)")
    add("--test", metavar="NAME", help="run only the tests of this name, in which * stands for anything")
    add("--seed", type=_whole(0), default=0, metavar="N", help="for the random inputs (default: 0)")
    add("-o", "--output", type=Path, metavar="DIR", help="where a failure's waveform goes (default: build/test)")
    add("--board", metavar="NAME", help="the board whose CLOCK_HZ the tests see")
    _source_flags(add)


def _sim_flags(add: Any) -> None:
    add("--steps", type=_whole(0), metavar="N", help="how many steps (default: the input's rows, else 16)")
    add(
        "--input",
        type=Path,
        metavar="FILE",
        help="a CSV file with a column for each input, a WAV or VCD file, or - for standard input",
    )
    add(
        "--resample",
        metavar="WHEN",
        help="follow the input's times, with a step at: clock (the program's), a rate, a period, or [posedge:]SIGNAL",
    )
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give an input one value throughout",
    )
    add("--format", choices=("table", "csv", "json"), help="how to print the rows (default: table)")
    add(
        "--engine", choices=("amaranth", "reference", "jit", "netlist"), help="default: amaranth, or jit for a long run"
    )
    add("--overflow", action="store_true", help="warn where a declared type or an `as` first wraps a value")
    add("--cycles", action="store_true", help="a row for each clock cycle, so that the latency shows")
    add("--last", type=_whole(0), metavar="N", help="print only the last N rows")
    add("--expect", type=Path, metavar="FILE", help="compare with a CSV trace, and fail at the first step that differs")
    add("--vcd", type=Path, metavar="FILE", help="write a waveform, with a GTKWave save file beside it")
    add("--wave", action="store_true", help="draw the waveform in the terminal")
    add("--svg", type=Path, metavar="FILE", help="draw the waveform for a document")
    add("--streams", type=_names, action="extend", default=[], metavar="A,B*", help="the streams that waveforms show")
    add("--window", type=_window, metavar="FIRST:END", help="the steps that waveforms show")
    add(
        "--plot", type=_names, action="extend", default=[], metavar="A,B", help="the streams that --svg draws as curves"
    )
    add(
        "--attach",
        action="append",
        default=[],
        metavar="DEVICE[:KEY=VALUE,…]",
        help="wire up a uart, flash, i2c or vga",
    )
    _pin_flags(add)
    add("--wav", type=Path, metavar="FILE", help="write the outputs as sound")
    add("--sample-rate", type=_whole(1, 10_000_000), metavar="HZ", help="for --wav (default: the input's, else 48000)")


def _pin_flags(add: Any) -> None:
    examples = "such as led=led2, audio=pmod0.1, key=42:pullup or sda=pmod0.2:opendrain"
    add("--pin", action="append", default=[], metavar="PORT=PIN", help=examples)
    add("--pin-file", "--pcf", type=Path, metavar="FILE", help="take pins from a file of constraints")


def _synth_flags(add: Any) -> None:
    add("-o", "--output", type=Path, metavar="DIR", help="the build folder (default: build/PROG)")
    add("--core", action="store_true", help="measure the module alone, with no pins and no bitstream")
    _pin_flags(add)
    add("--step-rate", type=_rate, metavar="RATE", help="slow the program to this many steps a second, such as 4Hz")
    add("--console", action=argparse.BooleanOptionalAction, help="print each step's outputs over the UART, as CSV")
    add("--baud", type=_whole(50, 50_000_000), metavar="N", help="for --console (default: 115200)")
    add("--no-check", action="store_true", help="do not hold the result against the program")
    add("--input", type=Path, metavar="FILE", help="run the check on this stimulus too, as `sim` reads it")
    add("--resample", metavar="WHEN", help="follow that file's times, as `sim` does")
    add("--save", action="store_true", help="keep these flags in pixyhw.toml, beside the program")
    add("--keep", type=Path, metavar="DIR", help="leave the tools' working files there")
    add("--program", action="store_true", help="send the bitstream to the board")
    add("--to", choices=("sram", "flash"), help="what --program writes (default: the board's usual one)")


def _verify_flags(add: Any) -> None:
    add("--equivalent", type=Path, metavar="OTHER", help="prove that OTHER, in Pixy or Verilog, gives the same streams")
    add("--refines", type=Path, metavar="SPEC", help="prove that SPEC allows all that the program does")
    add("--compiled", action="store_true", help="prove that the optimised circuit keeps the program's meaning")
    add("--synthesised", action="store_true", help="prove that the cells which Yosys makes are equal to the circuit")
    add(
        "--check",
        type=_names,
        action="extend",
        default=[],
        metavar="KINDS",
        help="also rule out wrap, division, index (or all three), overflow of a declared type, and overrun of a spread",
    )
    add("--timeout", type=_seconds, default=60.0, metavar="SECONDS", help="for the whole command (default: 60)")
    add("--trace", type=Path, metavar="FILE", help="save the shortest counterexample as a stimulus")
    add("--format", choices=("text", "json"), default="text")
