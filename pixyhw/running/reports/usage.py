"""Which streams take a chip's block RAMs, SPRAMs and DSP blocks, and which memories have fallen into its logic."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.passes.place_memories import blocks_used
from pixyhw.core.errors import Code, Diagnostic, not_allowed
from pixyhw.core.ir.call_sites import CallSites
from pixyhw.core.ir.graph import Memory, Product
from pixyhw.core.ir.netlist import Array
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Mul

_SHOWN = 5
_NOTICED_BITS = 256  # of a `ram`; a smaller one costs little as flip-flops


class Resource(NamedTuple):
    noun: str
    available: int
    streams: Counter[str]

    @property
    def used(self) -> int:
        return self.streams.total()

    @property
    def users(self) -> str:
        return ", ".join(f"`{stream}` ({blocks:,})" for stream, blocks in self.streams.most_common(_SHOWN))


def hard_blocks(design: Compilation) -> Mapping[str, Resource]:
    """By their keys in a report. Synthesis may still drop a block whose bits reach no pin."""
    chip, blocks, sprams, dsps = design.options.chip, Counter[str](), Counter[str](), Counter[str]()
    sites, lanes = CallSites(design.program), dict[tuple[int, str], list[int]]()
    has_blocks = any(region.graph.has(Memory, Product) for region in design.scheduled.regions)
    for op, shape, origin in design.circuit().netlist.cells if has_blocks else ():
        if not isinstance(op, Mul | Array):
            continue
        stream = sites.part(origin).name if origin else "?"
        if isinstance(op, Mul):
            dsps[stream] += 1
        elif op.storage.spram is not None:
            lanes.setdefault((op.storage.spram, stream), []).append(shape.width)
        elif op.storage.registered:
            blocks[stream] += chip.block_rams.needed(op.storage.depth, shape.width)
    for (_, stream), widths in lanes.items():
        sprams[stream] += chip.sprams.needed(widths)
    return {
        "block_rams": Resource("block RAMs", chip.block_rams.available, blocks),
        "sprams": Resource("SPRAMs", chip.sprams.available, sprams),
        "dsps": Resource("DSP blocks", chip.dsps.available, dsps),
    }


def block_rams_used(design: Compilation) -> int:
    return sum(blocks_used(region.graph, design.options.chip.block_rams) for region in design.scheduled.regions)


def memory_warnings(design: Compilation) -> list[Diagnostic]:
    """Only a board has a number of blocks to run out of."""
    if design.options.board is None:
        return []
    graphs, warnings = [region.graph for region in design.scheduled.regions], dict[Origin, Diagnostic]()
    blocks = design.options.chip.block_rams
    for node, values, origin in [one for graph in graphs for one in zip(graph.nodes, graph.ranges, graph.origins)]:
        if isinstance(node, Memory) and not node.storage.registered and origin:
            depth, width = node.storage.depth, values.shape.width
            is_distributed = node.storage.distributed and depth <= blocks.deepest_in_luts
            if not is_distributed and depth * width >= _NOTICED_BITS and (node.writes or blocks.suit(depth, width, 0)):
                what = "`ram`" if node.writes else "table"
                message = f"this {what} of {depth * width:,} bits is built from logic cells"
                notes = _why_in_logic(design, node, width)
                warnings[origin] = Code.MEMORY.warning(message, [(origin.span, "")], notes)
    return not_allowed(warnings.values())


def _why_in_logic(design: Compilation, memory: Memory, width: int) -> list[str]:
    options, blocks = design.options, design.options.chip.block_rams
    if len(memory.writes) > 1:
        return [f"`--unroll` gives it {len(memory.writes)} write ports, and block RAM has one"]
    if block_rams_used(design) + blocks.needed(memory.storage.depth, width) > blocks.available:
        return [f"the chip's {blocks.available} block RAMs are taken", "make the larger memories smaller"]
    loop = "its address depends on what was read a step ago, with no cycle to spare; put another `fby` on that loop"
    if options.latency is None:
        return ["block RAM takes a cycle to read", loop]
    return [f"block RAM takes a cycle to read, which `--latency {options.latency}` or a loop does not leave it"]


def overuse_warnings(design: Compilation) -> list[Diagnostic]:
    chip = design.options.chip
    return [
        Code.TOO_LARGE.warning(
            f"the design needs {resource.used:,} {resource.noun}, and the {chip.name} has {resource.available}",
            notes=[f"they go to {resource.users}"],
        )
        for resource in (hard_blocks(design).values() if design.options.board else ())
        if resource.used > resource.available
    ]
