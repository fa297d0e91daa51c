"""The Pygments lexer, and the extension for VS Code."""

import json
import shutil
import subprocess
import zipfile

import pytest
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Comment, Keyword, Name, Number, Operator, String

from pixyhw.core.errors import Source
from pixyhw.frontend.syntax.parser import parse_concrete
from pixyhw.frontend.syntax.tokens import KEYWORDS
from tests.support.command import ROOT
from tests.support.running import needs

OURS = [path for folder in ("examples", "pixyhw/std", "sim") for path in sorted((ROOT / folder).rglob("*.px"))]
KINDS = {"NUMBER": Number, "REAL": Number, "OPEN_BITS": Number, "TEXT": String, "CHARACTER": String, "COMMENT": Comment}


@pytest.mark.parametrize("path", OURS, ids=lambda path: path.stem)
def test_the_lexer_sees_what_the_parser_does(path):
    text = path.read_text()
    lexed = get_lexer_for_filename(path.name).get_tokens_unprocessed(text)
    kinds = {at: kind for start, kind, part in lexed for at in range(start, start + len(part))}
    root, comments = parse_concrete(Source("a.px", text))
    for token in [*root.scan_values(bool), *comments]:
        (kind,) = {kinds[at] for at in range(token.start_pos, token.end_pos)}
        if token.type in KINDS:
            assert kind in KINDS[token.type], token
        elif token.type == "NAME":
            assert kind in Name or kind is Keyword.Type, (token, token.line)
        elif token.isalpha():
            assert kind in Keyword or kind is Operator.Word, (token, token.line)


def test_a_negative_pattern_opens_no_comment():
    kinds = [kind for kind, _ in get_lexer_by_name("pixy").get_tokens("y = case x of {-1 -> 2 } {-1 is odd-}")]
    assert (kinds.count(Number), kinds.count(Comment.Multiline)) == (2, 1)


def test_the_extensions_grammar_has_every_keyword():
    grammar = json.loads((ROOT / "editors/vscode/syntaxes/pixy.tmLanguage.json").read_text())
    words = "|".join(rule.get("match", "") for rule in grammar["patterns"]).replace(":", "|").replace(")", "|")
    assert set(KEYWORDS) <= set(words.split("|"))


def node_version():
    printed = subprocess.check_output(["node", "--version"], text=True) if shutil.which("node") else "v0"
    return int(printed[1:].partition(".")[0])


@pytest.mark.slow
@needs("node", "npm")
@pytest.mark.skipif(node_version() < 20, reason="needs Node 20 or later")
def test_the_extension_passes_its_tests_and_packages(tmp_path):
    folder = shutil.copytree(
        ROOT / "editors/vscode", tmp_path / "vscode", ignore=shutil.ignore_patterns("node_modules")
    )
    for words in (["install", "--ignore-scripts", "--no-audit"], ["test"], ["run", "package", "--", "-o", "pixy.vsix"]):
        done = subprocess.run(["npm", *words], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    with zipfile.ZipFile(folder / "pixy.vsix") as package:
        names = set(package.namelist())
    wanted = ["extension.js", "syntaxes/pixy.tmLanguage.json", "node_modules/vscode-languageclient/node.js"]
    assert {f"extension/{name}" for name in wanted} <= names and not any("vsce" in name for name in names)
