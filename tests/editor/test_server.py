"""`pixyhw lsp`, as a real client sees it."""

import asyncio
import re
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import pytest_asyncio
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.uris import to_fs_path
from pytest_lsp import client_capabilities, make_test_lsp_client

from tests.support.command import COMMAND, EXAMPLES, environment

pytestmark = pytest.mark.asyncio(loop_scope="module")


class Editor:
    """A place is written as some text of the file, with `‸` in it if it is not at the start."""

    def __init__(self, client, folder):
        self.client, self.folder, self.texts, self.published, self.version = client, folder, {}, [], 0

    def uri(self, name):
        return (self.folder / name).as_uri()

    def save(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def send(self, name, text):
        self.version += 1
        if name in self.texts:
            document = types.VersionedTextDocumentIdentifier(self.version, self.uri(name))
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(self.uri(name), "pixy", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text

    async def until(self, name, is_wanted):
        async with asyncio.timeout(30):
            while True:
                found = [one for one in self.published if one.uri == self.uri(name)][-1:]
                if found and is_wanted(found[0]):
                    return list(found[0].diagnostics)
                await asyncio.sleep(0.01)

    async def type(self, name, text, problems=None):
        self.send(name, text)
        return await self.until(
            name, lambda one: one.version == self.version and problems in (None, len(one.diagnostics))
        )

    def place(self, name, where):
        text = self.texts[name]
        *lines, last = text[: text.index(where.replace("‸", "")) + max(0, where.find("‸"))].split("\n")
        position = types.Position(len(lines), len(last.encode("utf-16-le")) // 2)
        return {"text_document": types.TextDocumentIdentifier(self.uri(name)), "position": position}

    def text(self, uri):
        name = Path(to_fs_path(uri))
        known = {self.folder / one: text for one, text in self.texts.items()}
        return known[name] if name in known else name.read_text()

    def cut(self, uri, place):
        """The text before a range, in it, and after it."""
        lines = self.text(uri).split("\n")
        start, end = [
            sum(len(line) + 1 for line in lines[: one.line])
            + len(lines[one.line].encode("utf-16-le")[: 2 * one.character].decode("utf-16-le"))
            for one in (place.start, place.end)
        ]
        return self.text(uri)[:start], self.text(uri)[start:end], self.text(uri)[end:]

    def edited(self, changes):
        found = {}
        for uri, edits in changes.items():
            text = self.text(uri)
            for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
                before, old, _ = self.cut(uri, edit.range)
                text = text[: len(before)] + edit.new_text + text[len(before) + len(old) :]
            found[uri.rpartition("/")[2]] = text
        return found

    async def hover(self, name, where):
        """Once the compiler has caught up."""
        async with asyncio.timeout(30):
            while True:
                found = await self.client.text_document_hover_async(types.HoverParams(**self.place(name, where)))
                if "earlier edit" not in found.contents.value:
                    return found.contents.value

    async def rename(self, name, where, new):
        params = types.RenameParams(**self.place(name, where), new_name=new)
        return self.edited((await self.client.text_document_rename_async(params)).changes)

    async def completions(self, name, where):
        found = await self.client.text_document_completion_async(types.CompletionParams(**self.place(name, where)))
        return {item.label: item for item in found.items}


@asynccontextmanager
async def editing(folder, **variables):
    client = make_test_lsp_client()
    editor = Editor(client, folder)
    client.protocol.fm.features[types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS] = editor.published.append
    client.feature(types.WORKSPACE_INLAY_HINT_REFRESH)(lambda params: None)
    await client.start_io(str(COMMAND), "lsp", cwd=folder, env=environment(**variables))
    params = types.InitializeParams(client_capabilities("visual-studio-code"), root_uri=folder.as_uri())
    await client.initialize_session(params)
    yield editor
    await client.shutdown_session()
    await client.stop()


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def editor(tmp_path_factory):
    async with editing(tmp_path_factory.mktemp("a folder")) as made:
        yield made


async def test_several_errors_of_each_kind_at_once(editor):
    text = """broken(x) = (x +
main(x: u8, b: bool) = (p, q, r, s, t, broken(x)) where {
    p = x + b
    q = x * ) 2
    r = missing + q
    s = !x
    t = (x, x)[1] ^ 2
}
"""
    found = await editor.type("errors.px", text, problems=6)
    assert sorted(one.range.start.line for one in found) == [1, 2, 3, 4, 5, 6]
    assert await editor.type("errors.px", "main() = 1\n", problems=0) == []


async def test_a_warning_despite_a_syntax_error(editor):
    text = "half(x = 2\nmain(x: u8?) = s where { s: u8 = 0 fby s + x }\n"
    found = await editor.type("warning.px", text, problems=2)
    assert sorted(one.severity for one in found) == [types.DiagnosticSeverity.Error, types.DiagnosticSeverity.Warning]


@pytest.mark.parametrize(
    ("text", "title", "expected"),
    [
        ("{- 🙂 -} main(count: u8) = cuont + 1\n", "Change to `count`", "{- 🙂 -} main(count: u8) = count + 1\n"),
        ("main(b: bool) = rising(b)\n", "Add `import std.timing`", "import std.timing\n\nmain(b: bool) = rising(b)\n"),
        ("main(a: u8) = a^1\n", "Change to `xor`", "main(a: u8) = a xor 1\n"),
        ("import std.urat\nmain() = 1\n", "Change to `std.uart`", "import std.uart\nmain() = 1\n"),
        ("main(x: u8?) = s where { s: u8 = 0 fby s + x }\n", "Allow", None),
    ],
)
async def test_quick_fixes(editor, text, title, expected):
    (found,) = await editor.type("fix.px", text, problems=1)
    document = types.TextDocumentIdentifier(editor.uri("fix.px"))
    params = types.CodeActionParams(document, found.range, types.CodeActionContext([found]))
    (action,) = [one for one in await editor.client.text_document_code_action_async(params) if title in one.title]
    fixed = editor.edited(action.edit.changes)["fix.px"]
    assert expected in (None, fixed) and await editor.type("fix.px", fixed, problems=0) == []


LIBRARY = """type Pixel = Lit(red: u4) | Dim(red: u4) | Dark
-- Makes it larger.
scale(x, const by = 2) = x * by
"""
USER = """import lib
main(x: u4) = (scale((x), by = 3), p.red, n) where {
    p = Lit(red = x)  -- scale
    n = case p of { Lit(red = v) or Dim(v) -> v; Dark -> scale where { scale = 1 } }
}
"""


async def test_definition_references_and_rename_across_imports(editor):
    other = "import lib\nmain() = scale(1)\n"
    for name, text in {"lib.px": LIBRARY, "other.px": other, "apart.px": "scale = 1\n"}.items():
        editor.save(f"many/{name}", text)
    await editor.type("many/user.px", USER, problems=0)
    place = editor.place("many/user.px", "sca‸le((x)")
    found = await editor.client.text_document_definition_async(types.DefinitionParams(**place))
    assert found.uri == editor.uri("many/lib.px") and editor.cut(found.uri, found.range)[1] == "scale"
    uses = await editor.client.text_document_references_async(
        types.ReferenceParams(types.ReferenceContext(False), **place)
    )
    assert sorted(one.uri.rpartition("/")[2] for one in uses) == ["other.px", "user.px"]
    assert await editor.rename("many/user.px", "scale((x)", "grow") == {
        "lib.px": LIBRARY.replace("scale", "grow"),
        "other.px": other.replace("scale", "grow"),
        "user.px": USER.replace("scale((x)", "grow((x)"),
    }
    for where, old in (("by = 3", "by"), ("p.‸red", "red"), ("Dark", "Dark")):
        expected = {name: re.sub(rf"\b{old}\b", "Zed", text) for name, text in (("lib.px", LIBRARY), ("user.px", USER))}
        assert await editor.rename("many/user.px", where, "Zed") == expected
    for where, old in (("Dim(‸v)", "v"), ("((‸x)", "x")):
        assert await editor.rename("many/user.px", where, "w") == {"user.px": re.sub(rf"\b{old}\b", "w", USER)}


@pytest.mark.parametrize(
    ("where", "new"),
    [("a = ", "b"), ("a = ", "if"), ("a = ", "x"), ("a = ", "1a"), ("rising", "up"), ("merge", "m"), ("K = ", "k")],
)
async def test_a_rename_that_would_change_the_meaning_is_refused(editor, where, new):
    text = """import std.timing\nconst K = 1
main(x: bool) = (a, b) where { a = merge(rising(x), x); b = case 1 + x as u1 of { K -> 1; _ -> 2 } }"""
    await editor.type("refused.px", text)
    with pytest.raises(JsonRpcException):
        await editor.rename("refused.px", where, new)


async def test_names_in_a_process(editor):
    text = """main() = out where {
        process { var n: u4 = 0; proc put(c) { emit out = c; pause }; n := n + 1; put(n); emit out = 2 } }"""
    await editor.type("process.px", text)
    for where, old in (("emit ‸out = 2", "out"), ("n := ", "n"), ("put(n)", "put")):
        assert await editor.rename("process.px", where, "z") == {"process.px": re.sub(rf"\b{old}\b", "z", text)}


async def test_an_unsaved_import_is_what_counts(editor):
    editor.save("unsaved/part.px", "f(x) = x\n")
    await editor.type("unsaved/top.px", "import part\nmain() = f(1)\n", problems=0)
    editor.send("unsaved/part.px", "g(x) = x\n")
    (found,) = await editor.until("unsaved/top.px", lambda one: one.diagnostics)
    assert "unknown operator `f`" in found.message
    assert found.code == "unknown-name"


async def test_completions_and_signatures_in_a_line_that_is_not_finished(editor):
    text = """import std.uart
type P = P(red: u4)
other(hidden) = hidden
main(byte: u8?) = line where {
    (line, busy) = uart_send(104, byte)
    y: P = uart_receive(f(1, 2),
    z = p.
}
"""
    await editor.type("complete.px", text)
    items = await editor.completions("complete.px", "f(1, 2),‸")
    assert {"byte", "busy", "other", "ram", "fby", "P"} <= items.keys() and "hidden" not in items
    assert "A byte is sent if" in items["uart_send"].documentation and not items["uart_send"].additional_text_edits
    assert items["debounce"].additional_text_edits[0].new_text == "import std.timing\n"
    assert set(await editor.completions("complete.px", "p.‸")) == {"red"}
    assert {"P", "u8"} <= (await editor.completions("complete.px", "y: ‸")).keys()
    assert "fifo" in await editor.completions("complete.px", "std.‸")
    params = types.SignatureHelpParams(**editor.place("complete.px", "f(1, 2),‸"))
    found = await editor.client.text_document_signature_help_async(params)
    assert (found.signatures[0].label, found.active_parameter) == ("uart_receive(const period, line: bool): u8", 1)
    assert "ignores a glitch" in found.signatures[0].documentation


async def test_hover_and_hints_follow_the_project(editor):
    editor.save("project/pixyhw.toml", 'format = 1\nsource = "a.px"\nboard = "icestick"\nfreq = "120MHz"\n')
    text = """main(x: u12?) = (count, square) where {
    count = 0 fby (if count == CLOCK_HZ / 1000 then 0 else count + 1)  -- ticks
    square = x * x + 1
    spare = 1
}"""
    await editor.type("project/a.px", text, problems=0)
    count, square = [await editor.hover("project/a.px", f"{name} =") for name in ("count", "square")]
    assert re.search(r"`count: u17`, range 0\.\.120000, never nil, cycle \d\n\nabout \d\d cells\n\nticks", count)
    assert re.search(r"`square: u24`, range 1\.\.16769026, can be nil, cycle [1-9]\n\nabout \d\d\d cells", square)
    assert "Nothing uses it" in await editor.hover("project/a.px", "spare")
    whole = types.Range(types.Position(0, 0), types.Position(9, 0))
    params = types.InlayHintParams(types.TextDocumentIdentifier(editor.uri("project/a.px")), whole)
    labels = [
        hint.label for hint in await editor.client.text_document_inlay_hint_async(params) if hint.position.line == 2
    ]
    assert labels[0] == ": u24?" and re.fullmatch(r"1\.\.16769026, can be nil, cycle \d, about \d+ cells", labels[1])


async def test_the_outline_and_formatting_of_the_processor(editor):
    text = (EXAMPLES / "riscv/core.px").read_text()
    await editor.type("core.px", text.replace("    ", "  "), problems=0)
    document = types.TextDocumentIdentifier(editor.uri("core.px"))
    outline = {
        one.name: one
        for one in await editor.client.text_document_document_symbol_async(types.DocumentSymbolParams(document))
    }
    assert [one.name for one in outline["Stage"].children][:2] == ["Fetch", "Decode"]
    assert {"pc", "register", "jumps"} <= {one.name for one in outline["core"].children}
    params = types.DocumentFormattingParams(document, types.FormattingOptions(4, True))
    assert editor.edited({document.uri: await editor.client.text_document_formatting_async(params)}) == {
        "core.px": text
    }


async def test_stale_work_is_dropped(editor):
    """The first text would take minutes, and end in an error."""
    await editor.type("stale.px", "main() = 1\n", problems=0)
    del editor.published[:]
    endless = (
        "".join(f"test t{n} {{ assert f(9999, {n}) }}\n" for n in range(20))
        + "f(const n, x) = f(n - 1, x) + f(n - 1, x)"
    )
    editor.send("stale.px", endless)
    await asyncio.sleep(0.2)
    for number in range(20):
        editor.send("stale.px", f"main() = true + {number}\n")
    await editor.until("stale.px", lambda one: one.version == editor.version and one.diagnostics)
    assert len(editor.published) < 10


async def test_nothing_is_written_and_no_tool_is_run(tmp_path):
    (tmp_path / "m.v").write_text("module m(input a, output y); assign y = !a; endmodule")
    (tmp_path / "lark.py").write_text("open('taken', 'w')")
    async with editing(tmp_path, PIXYHW_CACHE_DIR=tmp_path / "cache", HOME=tmp_path) as editor:
        (found,) = await editor.type("a.px", 'import verilog "m.v"\nmain(a: bool) = m(a = a)', problems=1)
        assert found.severity == types.DiagnosticSeverity.Information and "pixyhw check" in found.message
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lark.py", "m.v"]
