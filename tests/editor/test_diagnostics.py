"""The editor goes by the codes and fields of diagnostics, and goes on after an error."""

import codecs
import re
from pathlib import Path

import pytest

from pixyhw.circuit.options import Options
from pixyhw.cli.editor import suggestions
from pixyhw.cli.editor.analysis import Analysis
from pixyhw.cli.editor.compiling import Compiling
from pixyhw.core.errors import Code, Diagnostic, Fix
from pixyhw.core.limits import deep_recursion

# Each with what is marked, and its code.
PROGRAMS = {
    "main(x: u8) = cuont + y where { count = x; y = zed }": [("zed", "unknown-name"), ("cuont", "unknown-name")],
    "f(x) = x + * 1\nmain() = f(1) + g(2)": [("*", "syntax"), ("g", "unknown-name")],
    "import nowhere\nmain(x: Far) = far(x)": [("nowhere", "bad-import")],
    "import std.timing\nrising(a, b) = a + * b\nmain() = rising(1, 2)": [("*", "syntax")],
    "a = 1 $ 2\nb = 3 $ 4\nmain() = a + b + c": [("$", "bad-character"), ("$", "bad-character"), ("c", "unknown-name")],
    "main() = len(t) + true where { t = gone }": [("gone", "unknown-name"), ("true", "type-mismatch")],
    "main(x: u1) = cat(g, x) where { g = h; h = gone }": [("gone", "unknown-name")],
    "g = no\nmain = case 1 of { _ if merge(g, false) -> 1; _ if merge(!g, false) -> 2 }": [("no", "unknown-name")],
    "main(x: u1) = (gone, cat(x + 1, x))": [("gone", "unknown-name"), ("x + 1", "needs-type")],
    "main(b: bool) = (missing, vanilla(b))\nvanilla(const k) = k": [("missing", "unknown-name"), ("b", "not-constant")],
    "f(x) = case x of { Nope -> 1 }\nmain() = 1\ntest t() { assert true }": [("Nope", "unknown-name")],
    "main() = a where { a = 1; a = 2; b = c }": [("a", "duplicate"), ("c", "unknown-name")],
    "main(x: u8?) = s where { s: u8 = 0 fby s + x }": [("fby", "nil-loop")],
}
SLIPS = [
    ("main(a: u8) = a&1", "main(a: u8) = a and 1"),
    ("main(a: u8) = a | 1", "main(a: u8) = a or 1"),
    ("main(a: u8) = a − 1", "main(a: u8) = a - 1"),
    ("main() = 1 # one", "main() = 1 -- one"),
    ("main(a: u8) = if a = 1 then 2 else 3", "main(a: u8) = if a == 1 then 2 else 3"),
    ("main(count: u8) = (cuont) + 1", "main(count: u8) = (count) + 1"),
    ("main(a: boool) = a", "main(a: bool) = a"),
    ("f(gain) = gain\nmain() = f(gian = 1)", "f(gain) = gain\nmain() = f(gain = 1)"),
    ("type P = P(red: u4)\nmain(p: P) = p.redd", "type P = P(red: u4)\nmain(p: P) = p.red"),
    ("main(b: bool) = rising(b)", "import std.timing\n\nmain(b: bool) = rising(b)"),
]
SNAPSHOTS = [
    text
    for path in sorted((Path(__file__).parents[1] / "cli/messages").glob("*.txt"))
    for text in re.findall(r"(?m)^=== check \S+\.px\n--- \S+\n((?:(?!--- ).*\n)*)--- output", path.read_text("utf-8"))
]


def behaviour(folder, text):
    """What the editor shows but for the words, with what each quick fix would make of the text; and the words."""
    with deep_recursion():
        analysis = Analysis(folder / "a.px", {folder / "a.px": text}, (), shares_trees=False)
        *_, last = Compiling(analysis, Options()).reports()
    shown = [
        (
            (one.start, one.end, one.severity, one.code, [place[:3] for place in one.related]),
            [text[:start] + new + text[end:] for _, (start, end, new) in suggestions.fixes(analysis.source, one)],
        )
        for one in last.findings
    ]
    return shown, [one.message for one in last.findings]


def reworded(text):
    """No word or quotation mark is left, and none of the old order."""
    new = "~" + codecs.encode(text[::-1], "rot13").replace("`", "'")
    return Fix(new, text.old, text.new, text.module) if isinstance(text, Fix) else new


@pytest.mark.parametrize("text", PROGRAMS)
def test_each_fault_is_shown_once(tmp_path, text):
    shown, _ = behaviour(tmp_path, text)
    assert [(text[start:end], code) for (start, end, _, code, _), _ in shown] == PROGRAMS[text]


@pytest.mark.parametrize(("text", "mended"), SLIPS)
def test_a_quick_fix_mends_a_slip(tmp_path, text, mended):
    ((_, fixed),), _ = behaviour(tmp_path, text)
    assert fixed == [mended]


def test_only_a_warning_that_can_be_silenced_offers_that(tmp_path):
    ((_, of_warning),), _ = behaviour(tmp_path, "main() = nil fby 1")
    ((_, of_error),), _ = behaviour(tmp_path, "main() = 1 + true")
    assert (of_warning, of_error) == (["main() = nil fby 1  -- allow never-starts"], [])


def test_rewording_every_message_changes_nothing_else(tmp_path, monkeypatch):
    texts = [*PROGRAMS, *dict(SLIPS), *SNAPSHOTS[::3]]
    before = [behaviour(tmp_path, text) for text in texts]
    make = Diagnostic.__new__

    def make_reworded(cls, severity, code, message, labels, notes):
        labels = tuple((span, reworded(label)) for span, label in labels)
        return make(cls, severity, code, reworded(message), labels, tuple(map(reworded, notes)))

    monkeypatch.setattr(Diagnostic, "__new__", make_reworded)
    for text, (shown, words) in zip(texts, before):
        now_shown, now_words = behaviour(tmp_path, text)
        assert now_shown == shown, text
        assert not set(words) & set(now_words), text
    reached = {code for shown, _ in before for (_, _, _, code, _), _ in shown}
    assert len(reached) >= 20 and {Code.UNKNOWN_NAME, Code.CHARACTER, Code.MISMATCH} <= reached
