"""Every diagnostic has a code from the catalogue, and the manual lists them all."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import pixyhw
from pixyhw.core import errors
from pixyhw.core.errors import Code, Source, Span
from pixyhw.frontend.imported import findings
from pixyhw.running.simulate import run
from tests.support.command import ROOT

SOURCES = {path: path.read_text(encoding="utf-8") for path in Path(pixyhw.__file__).parent.rglob("*.py")}


def test_only_the_catalogue_makes_errors():
    """`PixyError(message)` is public, so mypy cannot ask for its code."""
    nodes = [
        (path, node) for path, text in SOURCES.items() if "PixyError" in text for node in ast.walk(ast.parse(text))
    ]
    makers = {path for path, node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "PixyError"}
    assert makers == {Path(errors.__file__)}
    classes = [node for _, node in nodes if isinstance(node, ast.ClassDef)]
    subclasses = [node for node in classes if "PixyError" in map(ast.unparse, node.bases)]
    assert subclasses and [node.name for node in subclasses if "code = Code." not in ast.unparse(node)] == []


def test_every_code_is_given():
    named = {Code[name] for text in SOURCES.values() for name in re.findall(r"\bCode\.([A-Z_]+)\b", text)}
    looked_up = {Code(text) for text in (*findings._KINDS, *run._EVENTS)}
    assert named | looked_up == set(Code)


def test_the_manual_lists_each_code_once_and_says_which_can_be_silenced():
    page = (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8")

    def listed(part):
        places = re.findall(r"(?m)^\| (`.*?) \|", part) + re.findall(r"(?s)has its own:(.*?)\n\n", part)
        return sorted(re.findall(r"`([\w-]+)`", " ".join(places)))

    _, warnings, others = page.split("\n## ")
    assert listed(warnings) == sorted(code for code in Code if code.can_be_allowed)
    assert listed(others) == sorted(code for code in Code if not code.can_be_allowed)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("main() = 1 +", "syntax"),
        ("main() = cuont", "unknown-name"),
        ("main() = 1 + true", "type-mismatch"),
        ("main() = x where { x = x + 1 }", "loop"),
        ("f(x) = x", "no-entry"),
    ],
)
def test_an_error_offers_its_code(text, code):
    with pytest.raises(pixyhw.PixyError) as raised:
        pixyhw.compile_source(text)
    assert raised.value.code == raised.value.diagnostic.as_data()["code"] == code


def test_a_users_own_error_needs_only_a_message():
    error = pixyhw.PixyError("no luck")
    assert (str(error), error.code) == ("error: no luck", "other")


def test_an_error_keeps_its_code_and_fixes_between_processes():
    error = pickle.loads(pickle.dumps(Code.UNKNOWN_NAME.error("what?", notes=errors.suggestion("cuont", ["count"]))))
    (fix,) = error.diagnostic.notes
    assert error.code is Code.UNKNOWN_NAME and (fix.old, fix.new) == ("cuont", "count")


def test_a_comment_silences_only_a_warning_of_what_may_be_meant():
    span = Span(Source("a.px", "x = 1  -- allow slow, pin-file"), 0, 1)
    assert Code.SLOW.warning_at(span, "too slow").is_allowed
    for other in (Code.SLOW.at(span, "too slow").diagnostic, Code.PIN_FILE.warning_at(span, "left out")):
        assert not other.is_allowed and "if this is meant" not in str(other)
