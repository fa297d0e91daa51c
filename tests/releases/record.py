"""Adds a release to the corpus that test_releases.py holds every later one to.

    python tests/releases/record.py COMMIT

The commit's own pixyhw is run on its own files, and the results go to a folder here that is named for its version.
"""

import csv
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
KEPT = ("examples/**/*.px", "examples/python/embed_amaranth.py", "bench/*.px", "boards/*.toml", "sim/traces/*.csv")
KEPT += ("examples/**/pixyhw.toml", "examples/**/*.bin")
STEPS = 48


def random_cell(rng, port):
    if port["type"].endswith("?") and rng.random() < 0.3:
        return "nil"
    if port["type"].startswith("bool"):
        return rng.choice(["true", "false"])
    is_signed = port["type"].startswith(("s", "int"))
    return rng.getrandbits(port["width"]) - (1 << port["width"] - 1 if is_signed else 0)


def record_runs(folder):
    """For each program a random stimulus, with the trace that it gave."""
    from facts import entries, printed

    (folder / "runs").mkdir()
    for name, words in entries(folder):
        if summary := printed("check", *words, "--format", "json"):
            rng, inputs = random.Random(name), json.loads(summary)["inputs"]
            stimulus = folder / "runs" / f"{name.replace('/', '-')}.in.csv"
            with stimulus.open("w", newline="") as file:
                rows = csv.writer(file, lineterminator="\n")
                rows.writerow(["step", *[port["name"] for port in inputs]])
                rows.writerows([step, *[random_cell(rng, port) for port in inputs]] for step in range(STEPS))
            if trace := printed("sim", *words, "--input", stimulus, "--format", "csv"):
                stimulus.with_name(stimulus.name.replace(".in.", ".out.")).write_text(trace)
            else:  # random inputs break its assumptions
                stimulus.unlink()


def record(tree):
    """Runs with that tree's pixyhw."""
    import facts

    import pixyhw

    assert Path(pixyhw.__file__).is_relative_to(tree)
    folder = HERE / pixyhw.__version__
    if folder.exists():
        sys.exit(f"{folder} is there already; a release is recorded once")
    for path in (path for pattern in KEPT for path in tree.glob(pattern)):
        (folder / path.relative_to(tree)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder / path.relative_to(tree))
    calls = re.findall(r"(?ms)^```python\n(.*?)^```", (tree / "docs/python.md").read_text(encoding="utf-8"))
    (folder / "examples/python/manual.py").write_text("\n".join(calls), encoding="utf-8")
    record_runs(folder)
    for kind in facts.KINDS:
        lines = "".join(f"{fact}\n" for fact in dict.fromkeys(kind(folder)))
        (folder / f"{kind.__name__}.txt").write_text(lines, encoding="utf-8")


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        archive, tree = Path(scratch, "release.tar"), Path(scratch, "tree").resolve()
        subprocess.run(["git", "archive", "-o", archive, sys.argv[1]], cwd=HERE.parents[1], check=True)
        shutil.unpack_archive(archive, tree)
        script = "import pathlib, record; record.record(pathlib.Path.cwd())"
        environment = os.environ | {"PYTHONPATH": str(HERE)}
        sys.exit(subprocess.run([sys.executable, "-B", "-c", script], cwd=tree, env=environment).returncode)


if __name__ == "__main__":
    main()
