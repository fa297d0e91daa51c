"""The programs and commands in the documentation work as it says."""

import re
import shlex
import shutil

import pytest

import pixyhw
from pixyhw import limits
from pixyhw.board.board_file import load_board
from tests.support.command import ROOT
from tests.support.serial_line import decode_line

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def replay_sessions(cli, page):
    for session in blocks(page, "console"):
        command, expected = session.split("\n", 1)
        done = cli.run(*shlex.split(command)[2:])
        assert re.fullmatch("(?s:.*)".join(map(re.escape, expected.split("...\n"))), done.stdout), done.stdout
        assert "warning" not in done.stderr


def test_the_program_that_the_architecture_page_follows(cli):
    page = ROOT / "docs/architecture.md"
    cli.write("sum.px", blocks(page, "pixy")[0])
    replay_sessions(cli, page)


@pytest.mark.parametrize("name", ["state", "fractions", "spread"])
def test_the_pages_with_traces(cli, name):
    shutil.copytree(ROOT / "bench", cli.path / "bench")
    page = ROOT / f"docs/{name}.md"
    for text in blocks(page, "pixy"):
        cli.write(text.split()[1], text)
    replay_sessions(cli, page)


def test_the_tutorial(cli):
    for text in blocks(TUTORIAL, "pixy") + blocks(TUTORIAL, "csv"):
        cli.write(text.split()[1], text)
    replay_sessions(cli, TUTORIAL)
    line = pixyhw.compile_file("hello.px").simulate(steps=22_000)["uart_tx"].tolist()
    assert decode_line(line, 104).startswith(b"Hello from Pixy\r\nHel")


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=lambda page: page.name)
def test_other_pages(cli, page):
    for name in ("examples", "sim", "bench", "docs"):
        shutil.copytree(ROOT / name, cli.path / name)
    for text in blocks(page, "pixy"):
        assert pixyhw.compile_source(text).warnings == []
    for text in blocks(page, "python"):
        exec(text, {})
    for text in blocks(page, "toml"):
        assert load_board(cli.write("my.toml", text)).resources
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("pixyhw "):
            cli.run(*shlex.split(line)[1:])
    assert cli.read("docs/envelope.svg") == (ROOT / "docs/envelope.svg").read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        linked = (page.parent / target if target else page).read_text(encoding="utf-8", errors="replace")
        assert not anchor or anchor in [
            title.lower().replace(" ", "-").replace("'", "").replace(".", "")
            for title in re.findall(r"(?m)^#+ (.*)", linked)
        ]


def test_the_limits_are_the_stated_ones():
    page = (ROOT / "docs/language.md").read_text(encoding="utf-8")
    numbers = {name: value for name, value in vars(limits).items() if name.isupper() and name[0] != "_"}
    assert {name for name, value in numbers.items() if f"{value:,}" not in page} == {"FILE_BYTES", "MEMORY_BITS"}


def test_the_architecture_page_has_every_folder():
    folders = {path.name for path in (ROOT / "pixyhw").iterdir() if path.is_dir() and path.name != "__pycache__"}
    assert (
        set(re.findall(r"(?m)^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))) == folders
    )
