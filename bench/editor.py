"""How long `pixyhw lsp` takes to answer, straight after an edit of the RISC-V core or of the computer around it.

Each figure is the median of five edits, in milliseconds. The last column has a whole `pixyhw check` to compare with.
"""

import asyncio
import statistics
import subprocess
import sys
import time
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient

FOLDER = Path(__file__).resolve().parents[1] / "examples/riscv"
COMMAND = [sys.executable, "-m", "pixyhw"]
EDITS = 5


async def measure(path: Path, word: str) -> dict[str, float]:
    client, published, text = LanguageClient("bench", "1"), asyncio.Queue(), path.read_text()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: published.put_nowait(params))
    await client.start_io(*COMMAND, "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities(), root_uri=FOLDER.as_uri()))
    client.initialized(types.InitializedParams())
    client.text_document_did_open(
        types.DidOpenTextDocumentParams(types.TextDocumentItem(path.as_uri(), "pixy", 0, text))
    )
    await published.get()
    *lines, last = text[: text.index(word)].split("\n")
    document, version = types.TextDocumentIdentifier(path.as_uri()), 0
    place = {"text_document": document, "position": types.Position(len(lines), len(last))}

    async def errors(wanted: str) -> None:
        while not any(wanted in one.message for one in (await published.get()).diagnostics):
            pass

    requests = {
        "an unknown name": (f"nowhere + {word}", lambda: errors("unknown")),
        "a type error": (f"true + {word}", lambda: errors("needs a number")),
        "hover": (word, lambda: client.text_document_hover_async(types.HoverParams(**place))),
        "completion": (word, lambda: client.text_document_completion_async(types.CompletionParams(**place))),
        "definition": (word, lambda: client.text_document_definition_async(types.DefinitionParams(**place))),
        "rename": (word, lambda: client.text_document_rename_async(types.RenameParams(**place, new_name="other"))),
    }
    figures = {}
    for name, (typed, ask) in requests.items():
        times = []
        for _ in range(EDITS):
            await asyncio.sleep(1.5)
            while not published.empty():
                published.get_nowait()
            version, started = version + 1, time.perf_counter()
            change = types.TextDocumentContentChangeWholeDocument(f"{text.replace(word, typed, 1)}-- {version}\n")
            edited = types.VersionedTextDocumentIdentifier(version, path.as_uri())
            client.text_document_did_change(types.DidChangeTextDocumentParams(edited, [change]))
            await ask()
            times.append(time.perf_counter() - started)
        figures[name] = statistics.median(times)
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    started = time.perf_counter()
    subprocess.run([*COMMAND, "check", path], check=True, capture_output=True)
    return figures | {"`check`": time.perf_counter() - started}


def main() -> None:
    rows = {
        name: asyncio.run(measure(FOLDER / name, word))
        for name, word in (("core.px", "base + offset"), ("computer.px", "cycles + 1"))
    }
    print(f"| file | {' | '.join(rows['core.px'])} |\n" + "|---" * (1 + len(rows["core.px"])) + "|")
    for name, figures in rows.items():
        print(f"| {name} | " + " | ".join(f"{1000 * seconds:.0f}" for seconds in figures.values()) + " |")


if __name__ == "__main__":
    main()
