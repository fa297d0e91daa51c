"""Decides which `ram`s go to SPRAM, once block RAM cannot hold them all, and says what keeps one out."""

from pixyhw.circuit.checks.port_use import PortUse
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.manager import PassManager
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.passes.place_memories import TOO_LARGE_FOR_LOGIC, blocks_wanted
from pixyhw.circuit.passes.use_sprams import Bank, banks_of, ram_at, use_sprams
from pixyhw.core.errors import Code, Diagnostic, count
from pixyhw.core.ir.graph import Graph, Ram
from pixyhw.core.ir.node import paired, unpaired
from pixyhw.core.ir.offsets import earliest_latency
from pixyhw.core.ir.operators import Or
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.targets.interface.chip import Chip

_ONE_PORT = "read it only in steps that do not write, as in `ram(n, if w then a else nil, d, if w then nil else b)`"


class _KeptOut(Exception):
    """Its arguments are the cause and the fix."""


def with_sprams(lowering: Lowering, chip: Chip, passes: PassManager) -> tuple[Graph, list[Diagnostic], bool]:
    """The program's simplified graph, warnings, and whether a proof ran out of time.

    The largest memories are moved first, until the rest fit.
    """
    graph, asked = _graph_with_reads(lowering, passes)
    uses: list[PortUse] = []
    wanted = blocks_wanted(graph, chip.block_rams)
    blocks, placed, warnings = sum(wanted.values()), list[Bank](), []
    rams = [index for index in wanted if index in asked and wanted[index]]
    for bank in sorted(banks_of(graph, rams), key=lambda bank: -bank.depth * sum(bank.widths)):
        if blocks <= chip.block_rams.available or bank.depth * sum(bank.widths) <= TOO_LARGE_FOR_LOGIC:
            break
        uses.append(PortUse(graph, asked, bank.parts))
        try:
            chosen = _arranged(graph, uses[-1], bank, placed, chip)
        except _KeptOut as cause:
            warnings.append(_warning(graph, bank, sum(wanted[index] for index in bank.parts), cause, chip))
            continue
        placed += chosen
        blocks += sum(chip.block_rams.needed(one.depth, 1) for one in chosen if one.doubled)
        blocks -= sum(wanted[index] for index in bank.parts)
    moved = use_sprams(graph, placed, chip.sprams.rows) if placed else Rewrite(graph).run()
    return moved, warnings if blocks > chip.block_rams.available else [], any(use.has_timed_out for use in uses)


def _graph_with_reads(lowering: Lowering, passes: PassManager) -> tuple[Graph, dict[int, int | None]]:
    """The graph, and for each `ram` in it a bit that says where its result is not nil. No output need use that bit."""
    results = unpaired(lowering.results())
    asked: dict[int, int] = {}
    for ram, bit in lowering.reads:
        asked[ram] = lowering.build.make(Or(asked.get(ram, bit), bit))
    graph = simplify(lowering.graph([*results, *[part for pair in asked.items() for part in pair]]), passes)
    reads = paired(graph.outputs[len(results) :])
    # Two rams may have turned out to be one. It then counts as always read.
    once = {ram: bit for ram, bit in reads if isinstance(graph.nodes[ram], Ram)}
    always = {ram for ram, bit in reads if once.get(ram, bit) != bit}
    graph = graph._replace(outputs=graph.outputs[: len(results)])
    return graph, {ram: None if ram in always else bit for ram, bit in once.items()}


def _arranged(graph: Graph, use: PortUse, bank: Bank, placed: list[Bank], chip: Chip) -> list[Bank]:
    sprams = chip.sprams
    free = sprams.available - sum(one.sprams(sprams) for one in placed)
    if any(ram_at(graph, index).contents for index in bank.parts):
        raise _KeptOut(
            "a bitstream cannot give SPRAM first contents", "drop `initial`, and copy the contents in at the start"
        )
    if bank.sprams(sprams) > free:
        cause = f"it would take {count(bank.sprams(sprams), 'SPRAM')}, and {free} of {sprams.available} are free"
        size = f"each has {sprams.rows:,} rows of {sprams.columns} bits"
        raise _KeptOut(cause, f"make it smaller: {size}, and a part takes a multiple of {sprams.masked_bits} bits")

    def has_time(banks: list[Bank]) -> bool:
        return earliest_latency(use_sprams(graph, [*placed, *banks], sprams.rows)) is not None

    is_exclusive = use.ignores_reads_while_writing()
    if is_exclusive and has_time([bank]):
        return [bank]
    if not is_exclusive and not use.ignores_reads_while_writing_elsewhere():
        raise _KeptOut(
            "SPRAM has one address, and a step may read this at one address and write it at another", _ONE_PORT
        )
    doubled = banks_of(graph, bank.parts, doubled=True)
    if not has_time(doubled):
        cause = "what it reads is needed too soon for its own next address or write"
        raise _KeptOut(cause, "put another `fby` on that loop" if is_exclusive else _ONE_PORT)
    if (needed := sum(one.sprams(sprams) for one in doubled)) > free:
        cause = f"a step that writes also uses the old value, which takes two copies: {needed} SPRAMs, with {free} free"
        raise _KeptOut(cause, _ONE_PORT)
    return doubled


def _warning(graph: Graph, bank: Bank, blocks: int, cause: _KeptOut, chip: Chip) -> Diagnostic:
    origin = graph.origins[bank.parts[0]]
    message = f"this `ram` takes {blocks:,} of the {chip.block_rams.available} block RAMs, and cannot go to SPRAM"
    return Code.MEMORY.warning(message, [(origin.span, "")] if origin else [], cause.args)
