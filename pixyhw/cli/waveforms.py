"""The waveforms that `pixyhw sim` is asked for: which streams and steps each shows, and where it goes."""

import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import UsageError
from pixyhw.core.files import write_text, writing
from pixyhw.running.reports import waves
from pixyhw.running.reports.streams import stream_facts
from pixyhw.running.simulate.run import Slice
from pixyhw.running.traces.columns import Block, concatenated
from pixyhw.running.traces.cycles import Staggered
from pixyhw.running.traces.probes import all_probes, matching


class Waveforms:
    """A VCD file has every stream, and a picture those of the entry, unless `--streams` says otherwise."""

    def __init__(self, arguments: Namespace, design: Compilation, steps: int, files: ExitStack) -> None:
        self._arguments, self._draws = arguments, bool(arguments.wave or arguments.svg)
        wanted = self._draws or arguments.vcd
        if (arguments.plot and not arguments.svg) or ((arguments.streams or arguments.window) and not wanted):
            raise UsageError("`--streams` and `--window` need `--vcd`, `--svg` or `--wave`, and `--plot` needs `--svg`")
        known = all_probes(design.program) if wanted else []
        self._curves = matching(known, arguments.plot)
        chosen = matching(known, arguments.streams)
        self._drawn = list(dict.fromkeys((chosen or [probe for probe in known if not probe.call]) + self._curves))
        self._dumped = (chosen or known) if arguments.vcd else []
        self._probes = list(dict.fromkeys(self._dumped + (self._drawn if self._draws else [])))
        self.nodes = [probe.node for probe in self._probes if probe.output is None]

        self._by_cycle = bool(wanted and arguments.cycles and design.options.unroll == 1)
        self._latency = design.latency if self._by_cycle else 0
        self._staggered = Staggered(self._offsets(design)) if self._by_cycle else None
        end = steps + self._latency
        window = arguments.window or range(end)
        self._window = range(window.start, min(window.stop, end))
        self._drawn_steps = self._window[-arguments.last :] if arguments.last else self._window
        if wanted and arguments.window and not self._window:
            raise UsageError(
                f"`--window` starts at {window.start:,}, after the run has ended", notes=["raise `--steps`"]
            )
        if self._draws and len(self._drawn_steps) > waves.MOST_STEPS:
            raise UsageError(
                f"a picture holds at most {waves.MOST_STEPS:,} steps", notes=["choose some with `--window FIRST:END`"]
            )
        self._kept: list[Block] = []
        self._end, self._vcd = 0, None
        if arguments.vcd:
            from pixyhw.running.traces.vcd_writer import VcdWriter

            top = design.options.test or design.options.top or "main"
            self._vcd = VcdWriter(files.enter_context(writing(arguments.vcd)), self._dumped, top, self._window.start)

    def _offsets(self, design: Compilation) -> list[int]:
        offsets = {stream.name: stream.offset or 0 for stream in stream_facts(design.scheduled)}
        return [offsets.get(probe.path, 0) if probe.output is None else design.latency for probe in self._probes]

    def add(self, piece: Slice) -> None:
        if self._probes:
            inner, outputs = iter(piece.watched.streams), piece.outputs.streams
            streams = [next(inner) if probe.output is None else outputs[probe.output] for probe in self._probes]
            block = piece.outputs._replace(streams=streams)
            self._take(self._staggered.add(block) if self._staggered else block)

    def _take(self, block: Block) -> None:
        self._end = block.start + block.length
        if self._vcd:
            self._vcd.add(block.between(self._window.start, self._window.stop))
        if self._draws and (shown := block.between(self._drawn_steps.start, self._drawn_steps.stop)).length:
            self._kept.append(shown.copy())

    def close(self) -> None:
        if self._staggered:
            self._take(self._staggered.drain(self._end, self._latency))
        if self._vcd:
            self._vcd.close()
        tracks, start, index = self._tracks(), self._drawn_steps.start, "cycle" if self._by_cycle else "step"
        if self._arguments.svg:
            write_text(
                self._arguments.svg, waves.svg_wave(tracks, start, [probe.path for probe in self._curves], index)
            )
        if self._arguments.wave:
            wave = waves.terminal_wave(tracks, start, shutil.get_terminal_size((100, 24)).columns, index)
            print(waves.drawn_for(sys.stdout.encoding or "utf-8", wave), end="")

    def _tracks(self) -> Sequence[waves.Track]:
        block, place = (
            concatenated(self._kept) if self._kept else None,
            {probe: at for at, probe in enumerate(self._probes)},
        )
        return [
            waves.Track(probe.path, probe.type, block.values(place[probe]) if block else []) for probe in self._drawn
        ]

    def save_layout(self) -> None:
        if self._vcd:
            self._vcd.save_layout(self._arguments.vcd)
