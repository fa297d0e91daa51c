"""Takes a design through the tools, again and in other ways, until it meets its clock."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Code, PixyError
from pixyhw.core.external.work_folder import Progress, WorkFolder, work_folder
from pixyhw.core.ir.node import Origin
from pixyhw.core.rates import spell_rate
from pixyhw.hardware.build import outputs, routing
from pixyhw.hardware.build.critical_path import critical_origins
from pixyhw.hardware.build.kept_files import keep, working_files
from pixyhw.hardware.build.preparation import Prepared, Request, prepare, too_large
from pixyhw.hardware.shell.top import TOP
from pixyhw.running.reports.costs import Estimates
from pixyhw.targets.boards.clocks import rate_at_most
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.flow import DoesNotFit, Routed

if TYPE_CHECKING:
    from pixyhw.hardware.selfcheck.build_check import BuildCheck

_DIVISION_MARGIN = 0.9
_MOST_DIVISIONS, _MOST_SCHEDULES, _MOST_RATES = 4, 3, 5
_WORTH_RESCHEDULING, _WORTH_TRYING_HARDER = 0.5, 0.8  # of the clock rate
_SPARE = 1.02
_FASTEST_HZ = 1e9  # for a design with no path to time


class Build(NamedTuple):
    """Only one that meets its clock has files."""

    prepared: Prepared
    request: Request
    routed: Routed
    path: list[Origin]
    files: Mapping[str, bytes] = {}
    checked: dict[str, Any] | None = None
    notes: Sequence[str] = ()
    working_files: Mapping[str, bytes] = {}  # the tools', if they are to be kept

    @property
    def is_met(self) -> bool:
        return self.routed.headroom >= 1

    @property
    def reached(self) -> str:
        return f"reached {spell_rate(self.routed.fmax_hz or 0)}"


def meet_clock(prepared: Prepared, request: Request, progress: Progress) -> Build:
    """The first build that meets its clock, or else the best."""
    design = prepared.design
    if design.wants_fastest:
        return _fastest(_build(prepared, request, progress, retry=False), progress)
    if not prepared.shell.binding.real_time and design.options.freq is None:
        return _divided(_build(prepared, request, progress, retry=False), progress)
    best = _build(prepared, request, progress)
    if not best.is_met and best.routed.is_limited_by_a_pad and request.in_pads:
        progress("the way to a pad is too slow; building again with the pins' flip-flops among the logic")
        request = request._replace(in_pads=False)
        best = _build(prepare(design, request), request, progress)
    if design.options.freq is not None:
        best = _rescheduled(best, progress)
    if _WORTH_TRYING_HARDER <= best.routed.headroom < 1:
        progress(f"{best.reached}; building again with the tools' slower settings")
        best = _better(best, _build(best.prepared, best.request, progress, harder=True)._replace(notes=best.notes))
    return best


def _better(one: Build, other: Build) -> Build:
    return other if other.routed.headroom > one.routed.headroom else one


def _build(prepared: Prepared, request: Request, progress: Progress, retry: bool = True, harder: bool = False) -> Build:
    with work_folder(progress) as work:
        try:
            made = _through_tools(work, prepared, request, retry, harder)
        except PixyError as error:
            if request.keep:
                _keep_after(error, request.keep, work)
            raise
        return made._replace(working_files=working_files(work, made.routed.seed)) if request.keep else made


def _keep_after(failure: PixyError, folder: Path, work: WorkFolder) -> None:
    try:
        keep(folder, working_files(work, None))
        note = f"the tools' files are in {folder}"
    except PixyError as error:
        note = f"the tools' files could not be kept: {error.diagnostic.message}"
    failure.diagnostic = failure.diagnostic._replace(notes=[*failure.diagnostic.notes, note])


def _through_tools(work: WorkFolder, prepared: Prepared, request: Request, retry: bool, harder: bool) -> Build:
    design, shell = prepared.design, prepared.shell
    flow, checks = family_of(shell.board.chip).flow, list["BuildCheck"]()

    def check_netlist() -> None:
        from pixyhw.hardware.selfcheck.build_check import BuildCheck

        checks.append(BuildCheck(work, design, shell, request.trials()))

    for name, text in prepared.files.items():
        work.write(name, text)
    flow.synthesise(work, shell.board.chip, TOP, harder=harder)
    if request.checks:
        work.meanwhile.append(check_netlist)
    try:
        routed = routing.route(work, shell.board, shell.clock, retry, harder)
    except DoesNotFit as error:
        raise too_large(design, error) from None
    wires = flow.path_wires(work, TOP, routed.critical_nets)
    made = Build(prepared, request, routed, critical_origins(wires, shell.circuit.netlist, shell.wire_names()))
    if not made.is_met:
        return made
    work.progress("packing the bitstream")
    if checks:
        work.meanwhile.append(lambda: checks[0].check_routed(routed.seed))
    files = flow.pack(work, routed.seed, outputs.MARK)
    return made._replace(files=files, checked=checks[0].report(routed.seed) if checks else None)


def _again(last: Build, options: Options) -> Prepared:
    design = last.prepared.design
    return prepare(Compilation(design.source, design.path, options), last.request)


def _divided(last: Build, progress: Progress) -> Build:
    """A program with no bound port has no real-time meaning, so its clock is divided until it keeps up."""
    for _ in range(_MOST_DIVISIONS):
        if last.is_met:
            break
        options = last.prepared.design.options
        divider = max(options.divider + 1, ceil(options.divider / last.routed.headroom / _DIVISION_MARGIN))
        progress(f"{last.reached}; building again with the clock divided by {divider}")
        last = _build(_again(last, options._replace(divider=divider)), last.request, progress, retry=False)
    return last


def _rescheduled(best: Build, progress: Progress) -> Build:
    """The routed path shows by how much the delay model is out for this design, and the pipeline makes up for that."""
    first, last, margin = best.prepared.design, best, 1.0
    for _ in range(_MOST_SCHEDULES):
        if not _WORTH_RESCHEDULING <= last.routed.headroom < 1:
            break
        design = last.prepared.design
        optimism = Estimates(design.scheduled).slowest_path()[0] / (last.routed.fmax_hz or 1)
        margin = _SPARE * max(optimism, margin / last.routed.headroom)
        try:
            prepared = _again(last, design.options._replace(margin=margin))
        except PixyError:  # it no longer fits its `--latency`
            break
        if prepared.files == last.prepared.files or _has_new_warnings(prepared.design, first):
            continue
        progress(f"{last.reached}; building again with a tighter pipeline")
        try:
            last = _build(prepared, last.request, progress)
        except DoesNotFit:
            break
        note = f"to meet the clock, its pipeline is tighter than that of `check`, whose latency is {first.latency}"
        best = _better(best, last._replace(notes=[note]))
    return best


def _has_new_warnings(design: Compilation, before: Compilation) -> bool:
    """More latency can make an answer from outside late."""

    def messages(one: Compilation) -> set[str]:
        return {warning.message for warning in one.warnings if warning.code is not Code.SLOW}

    return not messages(design) <= messages(before)


def _fastest(last: Build, progress: Progress) -> Build:
    """Moves the clock to what each build has reached, and keeps the pipeline as it is. The fastest that is met wins."""
    first, best = last.prepared.design.options, last
    tried = {last.prepared.shell.clock.hz}
    for _ in range(_MOST_RATES):
        clock = last.prepared.shell.clock
        hz = rate_at_most(first.board, min(_FASTEST_HZ, clock.fastest_hz * last.routed.headroom))
        if hz in tried or (best.is_met and hz < _SPARE * best.prepared.shell.clock.hz):
            break
        tried.add(hz)
        progress(f"{last.reached}; building again for {spell_rate(hz)}")
        options = first._replace(freq=hz, margin=(first.freq or hz) / hz)
        last = _build(_again(last, options), last.request, progress)
        best = last if last.is_met or not best.is_met else best
    return best
