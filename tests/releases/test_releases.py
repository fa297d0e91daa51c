"""Whatever worked with a release works still. `record.py` makes each release's folder, which is never edited."""

import runpy
from pathlib import Path

import pytest

from tests.releases import facts

pytestmark = pytest.mark.shared_cache

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/flags.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
# How the traces that were kept beside the examples were made.
TRACE_FLAGS = {"blink": ["-D", "HALF=3"], "button_counter": ["-D", "SETTLE=2"]}
TIERS = {facts.json_keys: pytest.mark.toolchain, facts.projects: pytest.mark.toolchain, facts.ports: pytest.mark.slow}

FACT_FILES = [
    pytest.param(release, kind, id=f"{release.name}-{kind.__name__}", marks=TIERS.get(kind, ()))
    for release in RELEASES
    for kind in facts.KINDS
    if (release.name, kind) != ("0.1.0", facts.projects)  # which had none
]


def lines(path):
    return [line for line in path.read_text(encoding="utf-8").splitlines() if line and not line.startswith("#")]


@pytest.mark.parametrize(("release", "kind"), FACT_FILES)
def test_every_fact_still_holds(release, kind):
    """But for those that were wrong."""
    then, wrong = lines(release / f"{kind.__name__}.txt"), set(lines(release.with_name("corrected.txt")))
    now = set(kind(release))
    assert then and [fact for fact in then if fact not in now and fact not in wrong] == []


@pytest.mark.slow
@each_release
def test_its_programs_give_the_same_traces(cli, release):
    programs = {name.replace("/", "-"): words for name, words in facts.entries(release)}
    stimuli = sorted(release.glob("runs/*.in.csv"))
    assert stimuli
    for stimulus in stimuli:
        name = stimulus.name.removesuffix(".in.csv")
        done = cli.run("sim", *programs[name], "--input", stimulus, "--format", "csv")
        assert done.stdout == stimulus.with_name(f"{name}.out.csv").read_text(), name


@each_release
def test_its_saved_traces_open(cli, release):
    programs = {Path(name).name.split(".")[-1]: words for name, words in facts.entries(release) if "examples" in name}
    traces = sorted(release.glob("sim/traces/*.csv"))
    assert traces
    for trace in traces:
        cli.run("sim", *programs[trace.stem], *TRACE_FLAGS.get(trace.stem, []), "--input", trace, "--expect", trace)


@each_release
def test_its_python_runs(cli, release):
    (cli.path / "examples").symlink_to(release / "examples")
    scripts = sorted(release.glob("examples/python/*.py"))
    assert scripts
    for script in scripts:
        runpy.run_path(str(script), run_name="__main__")
