"""From parsed modules to the flat program."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import PixyError
from pixyhw.core.ir.program import ALWAYS, Call, Program
from pixyhw.frontend.flatten import entry, records, tuples
from pixyhw.frontend.flatten.bit_fields import Cat
from pixyhw.frontend.flatten.blocks import Blocks
from pixyhw.frontend.flatten.builtins import Builtins
from pixyhw.frontend.flatten.calls import Calls
from pixyhw.frontend.flatten.cases import Cases
from pixyhw.frontend.flatten.context import BoardTiming, Context, Frame
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.declared_types import Types
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.expressions import Expressions
from pixyhw.frontend.flatten.facts import Checks, Inputs
from pixyhw.frontend.flatten.finishing import finished_program
from pixyhw.frontend.flatten.fraction_sources import may_have_fractions
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import UnexpectedFraction
from pixyhw.frontend.flatten.graph.shared_bodies import Bodies, NeedsCopies
from pixyhw.frontend.flatten.named_streams import NamedStreams
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.frontend.flatten.unbuilt import unbuilt_assertions, unreached_assertions
from pixyhw.frontend.flatten.values import NIL
from pixyhw.frontend.syntax import tree


class Entry(NamedTuple):
    """Where a program starts: at `main`, unless one of these is given."""

    top: str | None = None
    test: str | None = None


def flatten(
    sources: Sources, files: DataFiles, wanted: Entry, timing: BoardTiming, registered: bool, specification: bool
) -> Program:
    scopes, emitters = sources.scopes, list[Emitter]()
    test = entry.find_test(sources, *wanted)
    chosen = [] if test else entry.find_entry(sources, wanted.top)

    def flattened(has_fractions: bool) -> Program:
        copied = Bodies()
        while True:
            emitters[:] = [Emitter(has_fractions, copied)]
            ev = Evaluator(scopes, emitters[0])
            try:
                return _Flattening(ev, files, timing, registered, specification).program(sources, wanted, test, chosen)
            except NeedsCopies as needed:
                copied |= needed.bodies

    if scopes.has_fractions or not may_have_fractions(scopes, sources.main, [test] if test else chosen):
        return flattened(scopes.has_fractions)
    # The text may have promised a fraction that is never made. Then the rules are those of whole numbers, which do
    # not type a branch that is never taken.
    try:
        program = flattened(has_fractions=True)
    except PixyError:
        if not emitters[0].kinds.fractions:
            with suppress(UnexpectedFraction):
                return flattened(has_fractions=False)
        raise
    return program if emitters[0].kinds.fractions else flattened(has_fractions=False)


class _Flattening:
    """Makes the parts, hands each those that it needs, and gives the evaluator its rule for each form of expression."""

    def __init__(
        self, ev: Evaluator, files: DataFiles, timing: BoardTiming, registered: bool, specification: bool
    ) -> None:
        self._ev = ev
        self._checks = checks = Checks()
        self._inputs = inputs = Inputs(ev.emit, ev.reach)
        types = Types(ev, checks)
        self._named = named = NamedStreams(ev.values, types)
        self._blocks = blocks = Blocks(ev, types, named, registered)
        self._calls = calls = Calls(ev, types, named, files)
        self._builtins = Builtins(ev, calls, Cat(ev, types, checks), checks, files, timing)
        self._ports = entry.Ports(ev, types, named, blocks, calls, inputs)
        expressions = Expressions(ev, types, calls, self._builtins, checks)
        ev.rules = {
            tree.Literal: ev.literal,
            tree.Nil: lambda expr, context: NIL,
            tree.Name: expressions.name,
            tree.Call: expressions.call,
            tree.Unary: expressions.unary,
            tree.Binary: expressions.binary,
            tree.If: expressions.conditional,
            tree.Fby: expressions.fby,
            tree.Where: blocks.where,
            tree.Cast: types.cast,
            tree.Case: Cases(ev, types, named, checks, inputs, specification).value,
            tree.FieldOf: lambda expr, context: records.field_of(ev, types, expr, context),
            tree.Text: lambda expr, context: tuples.text(ev.values, expr),
            tree.Tuple: lambda expr, context: tuples.literal(ev, expr, context),
            tree.Comprehension: lambda expr, context: tuples.comprehension(ev, types, expr, context),
            tree.Index: lambda expr, context: tuples.index(ev, checks, expr, context),
            tree.Slice: lambda expr, context: tuples.slice_(ev, expr, context),
        }

    def program(
        self, sources: Sources, wanted: Entry, test: tree.Test | None, chosen: Sequence[entry.Entry]
    ) -> Program:
        ev, calls, main, steps = self._ev, self._calls.log, sources.main, None
        name = test.name if test else wanted.top or "main"
        context = Context(Frame(None), ALWAYS, Call(name, name, None, None, 0), name)
        for module in sources.modules:
            has_properties = module is main and not test
            block = [one for one in module.declarations if has_properties or not isinstance(one, tree.Property)]
            context = self._blocks.open(block, context)
        if test:
            if test.steps:
                steps = ev.integer(test.steps, context, "the steps of a test", 1, limits.TEST_STEPS)
            results = self._ports.of_test(test, context)
        else:
            results = self._ports.of_entry(chosen, len(chosen) == 1 and chosen[0].name == name, context)
        ev.values.run_jobs()
        properties, streams = self._blocks.built_properties(), self._named.built()
        ev.emit.finish()
        ev.reach.drop_dead_branches()
        program = finished_program(ev.emit, self._inputs, self._checks, calls, results, properties, streams)
        built = {declared for declared, _ in self._blocks.properties}
        unbuilt = unbuilt_assertions(ev.scopes, built, calls, main, [test] if test else chosen)
        unreached = unreached_assertions(ev.scopes, built, calls, main, is_whole_file=wanted == Entry())
        unreached = list(dict.fromkeys([*unreached, *[one.span for one in unbuilt]]))
        return program._replace(
            unreached=unreached, unbuilt=unbuilt, test_steps=steps, reads_pin_delay=self._builtins.reads_pin_delay
        )
