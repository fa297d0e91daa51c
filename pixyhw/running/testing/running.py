"""Runs one test on the jit, and if it fails, runs it again to leave its waveform."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, Diagnostic, PixyError, Span, count, not_allowed
from pixyhw.core.files import writing
from pixyhw.core.ir.program import Unbuilt, steps_ahead
from pixyhw.core.ir.types import spell
from pixyhw.running.simulate.run import PropertyFailed, Simulation
from pixyhw.running.testing.assumptions import keep_assumptions
from pixyhw.running.testing.random_inputs import RandomInputs
from pixyhw.running.traces.probes import all_probes
from pixyhw.running.traces.stimulus import Stimulus
from pixyhw.running.traces.vcd_writer import VcdWriter

DEFAULT_STEPS = 100
DEFAULT_FOLDER = Path("build/test")
_WAVEFORM_STEPS = 10_000


def run_test(design: Compilation, seed: int, folder: Path, warn: Callable[[Diagnostic], None]) -> int:
    """Returns the steps that were run, or raises the failure."""
    program, name = design.program, design.options.test
    claims = [one for one in program.properties if not one.assumed]
    for warning in not_allowed(_never_built(one) for one in program.unbuilt):
        warn(warning)
    if not claims:
        raise Code.IDLE_ASSERT.error(
            f"the test `{name}` has no assertion", notes=["add a line such as `assert y < 100`"]
        )
    inputs, steps = drawn_inputs(design, seed)
    judged: set[Span] = set()
    try:
        simulation = Simulation(design, inputs.stimulus(), "jit", [claim.node for claim in claims], direct=True)
        for piece in simulation.slices(steps, warn):
            judged.update(claim.span for claim, stream in zip(claims, piece.probes.streams) if stream.present.any())
    except PropertyFailed as failure:
        notes = [*failure.diagnostic.notes, *_evidence(design, inputs.stimulus(), failure.step, seed, folder)]
        failure.diagnostic = failure.diagnostic._replace(notes=notes)
        raise
    idle = list(dict.fromkeys(claim.span for claim in claims if claim.span not in judged))
    advice = "`nil` is no failure, so nothing was tested; run it for longer, or assert `?x` where a value is due"
    if not judged:
        labels = [(span, "always nil") for span in idle[:4]]
        raise Code.IDLE_ASSERT.error(
            f"no assertion had a value in {count(steps, 'step')}", labels, [advice, f"the seed was {seed}"]
        )
    unjudged = [Code.IDLE_ASSERT.warning_at(span, "this assertion never had a value", "", advice) for span in idle]
    for warning in not_allowed(unjudged):
        if not warning.labels[0][0].source.is_library:
            warn(warning)
    return steps


def drawn_inputs(test: Compilation, seed: int) -> tuple[RandomInputs, int]:
    """Random ones that keep a test's assumptions, and the steps for which it runs."""
    program = test.program
    steps, claims = program.test_steps or DEFAULT_STEPS, [one.node for one in program.properties if not one.assumed]
    inputs = RandomInputs(program, f"{seed} {test.options.test}")
    keep_assumptions(program, inputs, steps + steps_ahead(program, claims))
    return inputs, steps


def _never_built(assertion: Unbuilt) -> Diagnostic:
    labels = [(assertion.span, "")]
    if assertion.unused_call:
        labels.append((assertion.unused_call, "nothing uses this call"))
    notes = [
        "it is behind a stream that nothing uses, or in a branch that is never taken, and those are not built",
        "use that stream in a result or an assertion, as in `assert ?name`, or move the assertion out of there",
    ]
    which = " for this call" if assertion.unused_call else ""
    return Code.IDLE_ASSERT.warning(f"this assertion is not judged{which}", labels, notes)


def _evidence(design: Compilation, stimulus: Stimulus, step: int, seed: int, folder: Path) -> list[str]:
    program, name, source = design.program, design.options.test or "", design.source.name
    row = stimulus.block(step, 1)
    given = [f"{port.name} = {spell(row.values(at)[0], port.type)}" for at, port in enumerate(program.inputs)]
    notes = [f"the inputs at that step: {', '.join(given)}"] if given else []
    notes.append(
        f"the seed was {seed}: `{shlex.join(['pixyhw', 'test', source, '--test', name, '--seed', str(seed)])}`"
    )
    path = folder / f"{_stem(Path(source))}.{name[:80]}.vcd"
    try:
        if path.exists() and b"pixyhw" not in path.read_bytes()[:200]:
            raise Code.OVERWRITE.error(f"{path} was not made by pixyhw")
        _write_waveform(design, stimulus, step, path)
    except (PixyError, OSError) as error:
        return [*notes, f"there is no waveform: {error.diagnostic.message if isinstance(error, PixyError) else error}"]
    return [*notes, f"the waveform is in {path}"]


def _stem(source: Path) -> str:
    """With its folders, if it is under this one, so that two files of one name keep their waveforms apart."""
    path, here = source.resolve().with_suffix(""), Path().resolve()
    return ".".join(path.relative_to(here).parts)[-120:] if path.is_relative_to(here) else path.name


def _write_waveform(design: Compilation, stimulus: Stimulus, step: int, path: Path) -> None:
    probes, first = all_probes(design.program), max(0, step + 1 - _WAVEFORM_STEPS)
    simulation = Simulation(design, stimulus, "jit", [probe.node for probe in probes], direct=True)
    with writing(path) as file:
        writer = VcdWriter(file, probes, design.options.test or "", first)
        with suppress(PropertyFailed):
            for piece in simulation.slices(step + 1, lambda warning: None):
                writer.add(piece.probes.between(first, step + 1))
        writer.close()
    writer.save_layout(path)
