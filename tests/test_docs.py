"""The programs and commands in the documentation work as it says."""

import re
import shlex
import shutil

import pytest

import pixyhw
from pixyhw.core import limits
from pixyhw.core.errors import Source
from pixyhw.frontend.formatting.formatter import formatted
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import ROOT
from tests.support.serial_line import decode_line

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def save_files(cli, page):
    """A block that begins with a file's name in a comment is that file."""
    for name in ("examples", "sim", "bench", "docs"):
        shutil.copytree(ROOT / name, cli.path / name)
    for text in blocks(page, "(?:pixy|csv|verilog)"):
        if named := re.match(r"(?:--|#|//) (\w+\.\w+)\n", text):
            cli.write(named[1], text)


def marks(page):
    code = "".join(blocks(page, "(?:console|sh|pixy|python)"))
    runs_tools = re.search(r"pixyhw synth|pixyhw verify|--engine netlist|import verilog", code)
    return [pytest.mark.toolchain] if runs_tools else []


@pytest.mark.shared_cache
@pytest.mark.parametrize("page", [pytest.param(page, id=page.name, marks=marks(page)) for page in PAGES])
def test_the_programs_and_commands(cli, page):
    save_files(cli, page)
    for session in blocks(page, "console"):
        command, expected = session.split("\n", 1)
        done = cli.run(*shlex.split(command)[2:])
        assert re.fullmatch("(?s:.*)".join(map(re.escape, expected.split("...\n"))), done.stdout), done.stdout
        assert "warning" not in done.stderr
    for text in blocks(page, "pixy"):
        assert formatted(Source(page.name, text)) == text
        if re.search(r"(?m)^test ", text):
            cli.run("test", cli.write("block.px", text), "--deny-warnings")
        if re.search(r"(?m)^main\b", text):
            assert pixyhw.compile_source(text).warnings == []
    for text in blocks(page, "python"):
        exec(text, {})
    for text in blocks(page, "toml"):
        assert load_board(cli.write("my.toml", text)).resources
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("pixyhw "):
            cli.run(*shlex.split(line)[1:])
    for picture in (ROOT / "docs").glob("*.svg"):
        assert cli.read(f"docs/{picture.name}") == picture.read_text(encoding="utf-8")


@each_page
def test_the_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        linked = (page.parent / target if target else page).read_text(encoding="utf-8", errors="replace")
        titles = re.findall(r"(?m)^#+ (.*)", linked)
        assert not anchor or anchor in [re.sub("['.`,]", "", title.lower().replace(" ", "-")) for title in titles]


def test_the_tutorial_says_hello(cli):
    save_files(cli, ROOT / "docs/tutorial.md")
    line = pixyhw.compile_file("hello.px").simulate(steps=22_000)["uart_tx"].tolist()
    assert decode_line(line, 104).startswith(b"Hello from Pixy\r\nHel")


def test_the_failure_that_the_page_on_tests_shows(cli):
    page = ROOT / "docs/testing.md"
    cli.write("total.px", blocks(page, "pixy")[0].replace("for 16", "for 100"))
    assert cli.run("test", status=1).stderr == blocks(page, "text")[0]


def test_the_readmes_filter_is_the_one_that_is_measured():
    assert blocks(ROOT / "README.md", "pixy")[0] in (ROOT / "examples/filter.px").read_text()


def test_the_gallery_has_every_example():
    page, examples = (ROOT / "docs/gallery.md").read_text(encoding="utf-8"), (ROOT / "examples").rglob("*.px")
    assert all(f"/{path.name})" in page for path in examples if path.parent.name != "report")


def test_the_limits_are_the_stated_ones():
    page = (ROOT / "docs/language.md").read_text(encoding="utf-8")
    numbers = {name: value for name, value in vars(limits).items() if name.isupper() and name[0] != "_"}
    assert {name for name, value in numbers.items() if f"{value:,}" not in page} == {"FILE_BYTES", "MEMORY_BITS"}


def test_the_architecture_page_has_every_folder():
    packages = [path for pattern in ("*/__init__.py", "*/*/__init__.py") for path in (ROOT / "pixyhw").glob(pattern)]
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## The groups")[1].split("\n## ")[0]
    cells = [cell for line in page.splitlines() if line.startswith("|") for cell in line.split("|")[1:3]]
    listed = {*re.findall(r"`(\w+)`", " ".join(cells)), *re.findall(r"`(devices|std)/`", page)}
    assert listed == {"std", *[path.parent.name for path in packages]}
