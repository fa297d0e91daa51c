"""Prints the verdict and the time for each property in sim/properties, and for `--compiled` on each program here."""

import json
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = Path(sys.executable).with_name("pixyhw")


def verify(*words: object) -> list[dict]:
    done = subprocess.run([COMMAND, "verify", "--format", "json", *map(str, words)], capture_output=True, text=True)
    return json.loads(done.stdout)["properties"]


def row(name: str, result: dict) -> str:
    how = {"proven": result["method"], "false": f"step {result.get('step')}"}.get(
        result["verdict"], f"depth {result['depth']}"
    )
    return f"| {name} | {result['verdict']} | {how} | {result['seconds']:.2f} |"


def main() -> None:
    print("| property | verdict | by, or at | seconds |\n|---|---|---|---|")
    for path in (ROOT / "sim/properties/library.px", ROOT / "sim/properties/examples.px"):
        lines = path.read_text().splitlines()
        for top in re.findall(r"(?m)^(\w+)\(", path.read_text()):
            for result in verify(path, "--top", top, "-I", ROOT / "examples", "--timeout", 120):
                if result["kind"] == "assert":
                    print(row(lines[int(result["place"].split(":")[-2]) - 1].rsplit(": ", 1)[1], result), flush=True)
    print("\n| `--compiled` | verdict | by, or at | seconds |\n|---|---|---|---|")
    for path in [*sorted(ROOT.glob("bench/*.px")), *sorted(ROOT.glob("bench/outside/*.px"))]:
        name = path.relative_to(ROOT / "bench").with_suffix("").as_posix()
        print(row(name, *verify(path, "--compiled", "--timeout", 60)), flush=True)


if __name__ == "__main__":
    main()
