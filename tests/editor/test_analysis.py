"""The editor's analysis of our own programs, whole and with a slip in them."""

import re

import pytest

from pixyhw.circuit.options import Options
from pixyhw.cli.editor import suggestions
from pixyhw.cli.editor.analysis import Analysis
from pixyhw.cli.editor.compiling import Compiling
from pixyhw.cli.editor.recovery import NAME, code_of
from pixyhw.cli.editor.renaming import Search
from pixyhw.cli.editor.symbols import Symbols
from pixyhw.core.errors import PixyError
from pixyhw.core.limits import deep_recursion
from pixyhw.frontend.syntax.tokens import KEYWORDS, SOFT_KEYWORDS
from tests.support.command import EXAMPLES
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import simulate

PATHS = sorted(EXAMPLES.rglob("*.px"))


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_every_name_is_understood(path):
    symbols = Symbols(Analysis(path, {}, ()))
    code = re.sub(r"(?m)^import .*", lambda found: " " * len(found[0]), code_of(path.read_text()))
    unknown = {found[0] for found in re.finditer(rf"(?<![\w']){NAME}", code) if not symbols.at(found.start())}
    assert symbols.analysis.errors == []
    assert unknown <= {*KEYWORDS, *SOFT_KEYWORDS, "_", "in", "type", "initial", "mask", "per_word"}


@for_random_seeds(60)
def test_a_slip_is_one_error_near_it(rng):
    path = rng.choice([path for path in PATHS if path.stem not in ("equaliser", "computer")])
    text = path.read_text()
    at = rng.choice([found.start() for found in re.finditer(r"(?m)(?<= = )\S(?!.*[({]$)", code_of(text))])
    broken = text[:at] + rng.choice(["* ", ") ", "( ", "if ", "$"]) + text[at:]
    with deep_recursion():
        analysis = Analysis(path, {path: broken}, (), shares_trees=False)
        suggestions.completions(Symbols(analysis), at, ())
        *_, (found, *_) = Compiling(analysis, Options()).reports()
    assert len(found) == 1 and abs(broken.count("\n", 0, found[0].start) - text.count("\n", 0, at)) < 9, broken


@for_random_seeds(15)
def test_a_rename_keeps_the_meaning(tmp_path_factory, rng):
    path, text = tmp_path_factory.mktemp("rename") / "a.px", draw_program(rng)
    mentions = Symbols(Analysis(path, {path: text}, ())).mentions
    wanted = rng.choice([one for one in mentions if one.identities and one.name != "main"])
    new = "Renamed" if wanted.name[0].isupper() else "renamed"
    renamed = text
    for mention in reversed(Search({path: text}, [], lambda path: ()).rename(wanted, new)[path][1]):
        renamed = renamed[: mention.span.start] + new + renamed[mention.span.end :]
    before, after = compile_text(text), compile_text(renamed)
    rows = random_rows(before.program.inputs, rng, 20)
    assert new in renamed and simulate(before, rows) == simulate(after, rows)


@pytest.mark.parametrize("broken", ["assert f(2) == * 2", "y = f(2) +", "import nowhere"])
def test_a_rename_is_refused_while_a_use_may_be_hidden(tmp_path, broken):
    path = tmp_path / "a.px"
    texts = {path: f"f(x) = x\nmain() = f(1)\n{broken}\n"}
    with pytest.raises(PixyError, match="may hide a use"):
        Search(texts, [], lambda path: ()).rename(Symbols(Analysis(path, texts, ())).at(0), "g")
