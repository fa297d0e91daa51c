"""The system: regions, each with a timing of its own, and the typed links between them.

Within a region everything moves in lock step, so the passes and the scheduler see one region at a time. Its `body` is
whichever form that stage has reached: a flat program, a scheduled graph or a netlist.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar, assert_never

from pixyhw.core.ir.program import Port, Program
from pixyhw.core.ir.types import Scalar

Body = TypeVar("Body")
Other = TypeVar("Other")
MAIN_CLOCK = "clk"
OUTSIDE = ""  # the region at the far end of a link to one of the system's own ports


class Region(NamedTuple, Generic[Body]):
    """It has one clock and one enable, and owns its memories. Its body's inputs and outputs are these, in order."""

    name: str
    clock: str
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    body: Body


class End(NamedTuple):
    region: str
    port: str


class StreamLink(NamedTuple):
    """Step k of the source is step k of the sink. It cannot wait, so both ends are on one clock."""

    source: End
    sink: End
    type: Scalar


Link: TypeAlias = StreamLink


class Timeline(NamedTuple):
    """The cycle in which each region takes its inputs for step 0, and that in which its outputs for it appear."""

    starts: Mapping[str, int]
    ends: Mapping[str, int]
    latency: int


class System(NamedTuple, Generic[Body]):
    """Each input of a region, and each output of the whole, is the sink of one link.

    A region comes after those whose streams it reads, since a loop of streams lies within one region.
    """

    inputs: Sequence[Port]
    outputs: Sequence[Port]
    regions: Sequence[Region[Body]]
    links: Sequence[Link]

    def map(self, change: Callable[[Region[Body]], Other]) -> "System[Other]":
        regions = [Region(one.name, one.clock, one.inputs, one.outputs, change(one)) for one in self.regions]
        return System(self.inputs, self.outputs, regions, self.links)

    def sources(self, region: str) -> list[End]:
        """What feeds each input of a region, or for `OUTSIDE` each output of the whole."""
        ports = self.outputs if region == OUTSIDE else self.region(region).inputs
        feeding = {link.sink.port: link.source for link in self.links if link.sink.region == region}
        return [feeding[port.name] for port in ports]

    def region(self, name: str) -> Region[Body]:
        return next(one for one in self.regions if one.name == name)

    def timeline(self, latency_of: Callable[[Body], int]) -> Timeline:
        """A region starts as soon as the latest of its inputs is there."""
        starts, ends = dict[str, int](), {OUTSIDE: 0}
        for name, *_, body in self.regions:
            starts[name] = max([ends[source.region] for source in self.sources(name)], default=0)
            ends[name] = starts[name] + latency_of(body)
        return Timeline(starts, ends, max(ends[source.region] for source in self.sources(OUTSIDE)))

    def check(self) -> None:
        """Raises `ValueError` if the links break the rules above. No user's program can cause that."""
        order = {one.name: at for at, one in enumerate(self.regions)}
        clocks = {OUTSIDE: MAIN_CLOCK} | {one.name: one.clock for one in self.regions}
        given = {End(OUTSIDE, port.name): port for port in self.inputs}
        given |= {End(one.name, port.name): port for one in self.regions for port in one.outputs}
        taken = {End(OUTSIDE, port.name): port for port in self.outputs}
        taken |= {End(one.name, port.name): port for one in self.regions for port in one.inputs}
        if sorted(link.sink for link in self.links) != sorted(taken):
            raise ValueError("each sink needs exactly one link")
        for link in self.links:
            source, sink = link.source.region, link.sink.region
            match link:
                case StreamLink():
                    if not given[link.source].type == link.type == taken[link.sink].type:
                        raise ValueError(f"the ends of {link} differ in type")
                    if clocks[source] != clocks[sink]:
                        raise ValueError(f"{link} crosses between clocks")
                    if order.get(source, -1) >= order.get(sink, len(order)):
                        raise ValueError(f"{link} closes a loop")
                case _:
                    assert_never(link)


def as_one_region(program: Program) -> System[Program]:
    region = Region("main", MAIN_CLOCK, program.inputs, program.outputs, program)
    links = [StreamLink(End(OUTSIDE, port.name), End(region.name, port.name), port.type) for port in program.inputs]
    links += [StreamLink(End(region.name, port.name), End(OUTSIDE, port.name), port.type) for port in program.outputs]
    return System(program.inputs, program.outputs, [region], links)
