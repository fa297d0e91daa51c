"""Damaged sources, stimuli and board files must work or be refused with a message.

Each test returns whether its input was accepted, since one whose inputs were all refused would check nothing.
"""

import re
import tempfile
from contextlib import suppress
from pathlib import Path

import pixyhw
from pixyhw.running.traces.stimulus import from_rows
from pixyhw.running.traces.stimulus_files import read_stimulus
from pixyhw.running.traces.table_reader import open_table
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import EXAMPLES, ROOT
from tests.support.random_programs import compile_text, reaching_its_subject

ROUNDS = 150
SOURCES = [
    match
    for name in ("core", "language")
    for match in re.findall(r"(?s)'''\n(.*?)'''", (ROOT / f"tests/cli/{name}.toml").read_text())
] + [(EXAMPLES / "primes.px").read_text(), (ROOT / "bench/crc32.px").read_text()]
WORDS = [*"()(),|[]:{};=_?!-01", "->", "nil", "next", "fby", "if", "then", "else", "where", "case", "of", "choose"]
WORDS += ["const", "type", "as", "-1", "99999", "u0", "bool"]
WORDS += [
    '""',
    "()",
    "len",
    "ram",
    "merge",
    "range",
    "exact",
    "assert",
    "import",
    "for",
    "in",
    "\n",
    "\0",
    "²",
    "٣",
    "\ud800",
    "{-",
    "--",
]


def damaged(text, rng, words):
    parts = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(parts)), rng.choice([part for part in parts if part.strip()] or parts)
        alike = rng.choice(
            [part for part in parts if part.isalnum() == parts[at].isalnum() and part.isspace() == parts[at].isspace()]
        )
        parts[at] = rng.choice(
            ["", other, alike, alike, rng.choice(words), f"{parts[at]} {rng.choice(words)} ", f"({parts[at]},)"]
        )
    return "".join(parts)


def as_file(text, rng, folder, name):
    data = bytearray(
        text
        if isinstance(text, bytes)
        else text.encode(rng.choice(["utf-8"] * 4 + ["utf-16", "utf-16-be", "cp1252"]), "replace")
    )
    if data and (isinstance(text, bytes) or rng.random() < 0.2):
        data[rng.randrange(min(len(data), 60))] = rng.choice([0, 1, 255, rng.randrange(256)])
    path = Path(folder, name)
    path.write_bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)
    return path


@reaching_its_subject(least=20, of=3 * ROUNDS)
def test_sources(rng):
    try:
        design = pixyhw.compile_source(damaged(rng.choice(SOURCES), rng, WORDS))
        assert all(design.warnings) and design.verilog()
    except pixyhw.PixyError as error:
        assert str(error).startswith("error: ")
        return False
    return True


PORTS = compile_text("type M = A | B(s3, (bool, u70))\nmain(x: s8, b: bool?, m: M?) = x").program.inputs
CELLS = [
    '"',
    ",",
    ";",
    "\t",
    "\r",
    "\n",
    "\0",
    "(",
    ")",
    "nil",
    "1e999",
    "0x",
    "9" * 5000,
    "-",
    ".",
    "٣",
    "²",
    "#",
    "step",
    "\ud800",
    "1_",
    "1e5",
]


TABLE = 'step,x,b,m\n0,-5,true,A\n1,0x10,,"B(-1, (true, 7))"\n2,2.0,0,nil\n'
NEAR_MISSES = {
    "x": ["127", "128", "-128", "-129", "0x7f", "0x80", "0b101", "1e2", "1e3", "+7", " 7 ", "1_0", "2.5", "-0", '"3"'],
    "b": ["true", "FALSE", "1", "0", "2", "", "nil", " true", "1.0"],
    "m": ["A", "nil", "", '"B(3, (false, 0))"', '"B(4, (false, 0))"', f'"B(-4,(true,{2**70 - 1}))"', "B", "A()"],
}


def table_of_near_misses(rng):
    """Damage at random seldom leaves a table that can be read, so this one has values at the edge of what can."""
    names, odd = rng.sample(list(NEAR_MISSES), 3), rng.choice(list(NEAR_MISSES))
    rows = [names, [NEAR_MISSES[name][0] for name in names]]
    rows += [[rng.choice(NEAR_MISSES[name]) if name == odd else NEAR_MISSES[name][0] for name in names]]
    return "".join(",".join(row) + rng.choice(["\n", "\r\n"]) for row in rows)


@reaching_its_subject(least=150, of=3 * ROUNDS)
def test_stimuli(rng):
    text = damaged(TABLE, rng, CELLS) if rng.random() < 1 / 3 else table_of_near_misses(rng)
    with (
        tempfile.TemporaryDirectory() as folder,
        suppress(pixyhw.PixyError),
        open_table(as_file(text, rng, folder, "in.csv"), PORTS) as table,
    ):
        stimulus = from_rows(PORTS, (values for _, _, values in table.rows()))
        assert all(-128 <= x <= 127 for x in stimulus.block(0, stimulus.rows).values(0))
        return True
    return False


WAV = bytes.fromhex(
    "524946462c00000057415645666d7420100000000100010080bb00000077010002001000646174610800000001000200ff7f0080"
)


@reaching_its_subject(least=40, of=ROUNDS)
def test_sound_files(rng):
    with tempfile.TemporaryDirectory() as folder, suppress(pixyhw.PixyError):
        stimulus = read_stimulus(as_file(WAV, rng, folder, "in.wav"), PORTS[:1], None, 1e6, print)
        assert all(-128 <= x <= 127 for x in stimulus.block(0, stimulus.rows).values(0))
        return True
    return False


BOARDS = [(ROOT / "tests/board/format_1.toml").read_text(), (ROOT / "boards/icebreaker.toml").read_text()]
VALUES = [
    '"',
    "[",
    "]",
    "{",
    "}",
    "=",
    "1",
    "-1",
    "nan",
    "inf",
    "true",
    "[]",
    "{}",
    '""',
    "[1]",
    "1979-05-27",
    "base",
    "resources",
    "__class__",
]


@reaching_its_subject(least=7, of=ROUNDS)
def test_board_files(rng):
    text = rng.choice(BOARDS)
    if rng.random() < 0.5:
        value = rng.choice(list(re.finditer(r'(?<== )(".*?"|\w+|\[.*\]|\{.*\})', text)))
        text = text[: value.start()] + rng.choice(VALUES[6:16]) + text[value.end() :]
    else:
        text = damaged(text, rng, VALUES)
    with tempfile.TemporaryDirectory() as folder, suppress(pixyhw.PixyError):
        board = load_board(str(as_file(text, rng, folder, "board.toml")))
        assert board.clock_hz > 0 and all(pin.number.isalnum() for pin in board.resources.values())
        return True
    return False
