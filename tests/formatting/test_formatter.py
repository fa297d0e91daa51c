"""One style, comments kept, idempotent, and the same tree."""

import os
import re
from itertools import pairwise

import pytest

from pixyhw.core.errors import PixyError, Source
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.formatting import formatter, layout
from pixyhw.frontend.syntax.parser import parse, parse_concrete
from pixyhw.frontend.syntax.walking import structure
from tests.support.command import ROOT
from tests.support.random_processes import draw_process
from tests.support.random_programs import draw_program, for_random_seeds

OURS = [path.read_text() for folder in ("examples", "pixyhw/std") for path in sorted((ROOT / folder).rglob("*.px"))]


def formatted(text):
    return formatter.formatted(Source("a.px", text))


def tree_of(text):
    with deep_recursion():
        return structure(parse(Source("a.px", text)))


def tokens_of(text):
    return sorted(parse_concrete(Source("a.px", text))[0].scan_values(bool), key=lambda token: token.start_pos)


def drawn(rng):
    return rng.choice([draw_program, draw_program, lambda rng: draw_process(rng)[0], lambda rng: rng.choice(OURS)])(rng)


def scattered(text, rng, fillers):
    """Its tokens, with any of the fillers where that does not change how they are read."""
    tokens = tokens_of(text)
    pieces = [str(tokens[0])]
    for before, token in pairwise(tokens):
        is_apart = before.line != token.line
        if token.type in ("CALL", "POINT") or token in ("(", "-", ";") or before.type in ("TYPE", "TEST"):
            pieces.append("\n" if is_apart else "" if token.type == "POINT" else " ")
        else:
            pieces.append(rng.choice(fillers).replace("N", str(len(pieces))) if rng.random() < 0.1 else " ")
        pieces.append(token)
    return "".join(pieces)


@for_random_seeds(15)
def test_the_layout_of_the_input_does_not_matter(rng):
    text = drawn(rng)
    a, b = (scattered(text, rng, ["\n", "   ", "\t", "\n\t "]) for _ in range(2))
    assert formatted(a) == formatted(b) == formatted(formatted(a))
    assert tree_of(formatted(a)) == tree_of(text)
    assert all(len(line) <= 120 or len(line) - len(line.lstrip()) > 40 for line in formatted(a).splitlines())


@for_random_seeds(30)
def test_comments_anywhere(rng):
    fillers = [
        " -- cN\n",
        " {- cN -} ",
        "\n-- cN\n",
        "\n\n",
        "\n{- cN\n x -}\n\n",
        " {- cN\n-} ",
        " -- allow cN\n",
        "\n",
    ]
    text = scattered(drawn(rng), rng, fillers) + rng.choice(["", "-- c0", "\n\n-- c0\n\n"])
    once = formatted(text)
    assert tree_of(once) == tree_of(text)
    assert re.findall(r"(?:--|\{-) (?:allow )?c\d+", once) == re.findall(r"(?:--|\{-) (?:allow )?c\d+", text)
    assert formatted(once) == once


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", ""),
        ("\n\n-- alone  \n\n", "-- alone\n"),
        ("1 fby- -x[ 0 : 2 ]+f( a , b=(1,) , )", "1 fby - -x[0:2] + f(a, b = (1,))\n"),
        (
            "a=1;b:s4.4=(a|t)\n\n\n\nnode f(const n=2,x:u8?,):u8=p.r",
            "a = 1\nb: s4.4 = (a | t)\n\nnode f(const n = 2, x: u8?): u8 = p.r\n",
        ),
        ("x = y where\n{\ny = 1\n}", "x = y where { y = 1 }\n"),
        (
            "x = y where { y = z; z = 1 -- why\n-- last\n}",
            "x = y where {\n    y = z\n    z = 1  -- why\n    -- last\n}\n",
        ),
        (
            "x = case n of {-1->0;0..9 or K->1;A(r=0b1?)if c->2;_->3}",
            "x = case n of {\n    -1               -> 0\n    0..9 or K        -> 1\n"
            "    A(r = 0b1?) if c -> 2\n    _                -> 3\n}\n",
        ),
        ("test t(x:u8)for 9{assert x<9}", "test t(x: u8) for 9 {\n    assert x < 9\n}\n"),
        ('import verilog"a.v";import std . uart', 'import verilog "a.v"\nimport std.uart\n'),
        (
            "process{loop{if a{pause(2)}else{break}}}",
            "process {\n    loop {\n        if a { pause(2) } else { break }\n    }\n}\n",
        ),
    ],
)
def test_the_style(text, expected):
    assert formatted(text) == expected


def test_a_line_that_must_stay_whole_settles_in_one_go():
    once = formatted(
        "fir(const coefficients, x) = dot(coefficients, history(\n"
        "len(coefficients), 0, x)) node biquad(const b, const a, const shift, -- allow slow\nx) = x"
    )
    assert formatted(once) == once


@pytest.mark.parametrize("width", [8, 14, 20, 26])
def test_a_subtraction_never_becomes_an_arm(monkeypatch, width):
    monkeypatch.setattr(layout, "WIDTH", width)
    for text in [
        "process { var n: u8 = 0; n := n + n + n + n - 1; if n == 0 { pause } }",
        "x = case n of { 0 -> a; -1 or A(_) -> b; -2 -> c; _ -> d }",
    ]:
        assert tree_of(formatted(text)) == tree_of(text)


def test_a_line_that_allows_a_warning_stays_whole():
    text = f"main(x: u8) = y where {{ y = x / x{' + x' * 40}; z = 1 }}  -- allow division\n"
    assert formatted(text) == text


def test_a_change_of_meaning_is_refused(monkeypatch):
    monkeypatch.setattr(formatter, "laid_out", lambda whole: "x = 2\n")
    with pytest.raises(PixyError, match="without changing its meaning"):
        formatted("x=1")


@pytest.mark.slow
def test_a_very_deep_program():
    text = f"x = {'(1 + ' * 3000}1{')' * 3000} + {' + '.join(['2'] * 5000)}"
    assert tree_of(formatted(text)) == tree_of(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_keeps_its_encoding_its_line_ends_and_its_permissions(cli, encoding):
    cli.write("real.txt", "-- café\r\nx=1\r\n".encode(encoding))
    (cli.path / "real.txt").chmod(0o640)
    (cli.path / "a.px").symlink_to("real.txt")
    assert cli.run("fmt", "--check", "a.px", status=1).stdout == "would change a.px\n"
    cli.run("fmt", "a.px")
    assert (cli.path / "real.txt").read_bytes() == "-- café\r\nx = 1\r\n".encode(encoding)
    assert (cli.path / "real.txt").stat().st_mode & 0o777 == 0o640 and (cli.path / "a.px").is_symlink()
    cli.run("fmt", "--check", "a.px")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_keeps_its_mark_and_its_byte_order(cli, encoding, end):
    cli.run("fmt", cli.write("a.px", f"\ufeff-- café{end}x=1{end}".encode(encoding)))
    assert (cli.path / "a.px").read_bytes() == f"\ufeff-- café{end}x = 1{end}".encode(encoding)


@pytest.mark.parametrize(("letter", "encoding"), [("а", "cp866"), ("あ", "shift_jis"), ("\u3000", "utf-8")])
def test_a_comment_keeps_its_last_byte(cli, letter, encoding):
    text = "-- @\n{- @\n-}\nx = 1  -- @\n".replace("@", letter)
    cli.run("fmt", cli.write("a.px", text.replace(" = ", "=").replace("\n", " \t\n").encode(encoding)))
    assert (cli.path / "a.px").read_bytes() == text.encode(encoding)


def test_an_edit_reaches_hard_links_and_a_new_result_does_not(cli):
    cli.write("a.px", "x   =   1")
    cli.write("a.v", "old")
    os.link(cli.path / "a.px", cli.path / "same.px")
    os.link(cli.path / "a.v", cli.path / "kept.v")
    cli.run("fmt", "a.px")
    cli.run("verilog", "a.px", "-o", "a.v")
    assert (cli.path / "a.px").samefile(cli.path / "same.px") and cli.read("same.px") == "x = 1\n"
    assert cli.read("kept.v") == "old" and "module" in cli.read("a.v")
    assert not list(cli.path.glob(".pixyhw-*"))


@pytest.mark.parametrize("words", [["fmt", "a.px"], ["verilog", "a.px", "-o", "a.v"]])
def test_a_replaced_file_keeps_its_owner_and_its_mode(cli, words):
    cli.write("a.px", "x=1")
    path = cli.path / cli.write(words[-1], "x=1")
    path.chmod(0o660)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    old = path.stat()
    cli.run(*words)
    new = path.stat()
    assert path.read_text() != "x=1" and (new.st_uid, new.st_gid, new.st_mode) == (old.st_uid, old.st_gid, old.st_mode)


def test_a_read_only_file_is_left_alone(cli, monkeypatch):
    cli.write("a.px", "x=1")
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # nothing is read-only to root
    assert "read-only" in cli.run("fmt", "a.px", status=1).stderr and cli.read("a.px") == "x=1"


def test_a_folder_with_a_broken_file(cli):
    files = {"a.px": "x = (1 +\n", "sub/b.pxy": "y=2", "c.px": "z = 3\n", "build/d.px": "w=4", "e.txt": "v=5"}
    for name, text in files.items():
        cli.write(name, text)
    os.utime(cli.path / "c.px", (1, 1))
    assert "a.px:1" in cli.run("fmt", ".", status=1).stderr
    assert {name: cli.read(name) for name in files} == files | {"sub/b.pxy": "y = 2\n"}
    assert (cli.path / "c.px").stat().st_mtime == 1


def test_standard_input(installed):
    assert installed.run("fmt", "-", input="x=1").stdout == "x = 1\n"
