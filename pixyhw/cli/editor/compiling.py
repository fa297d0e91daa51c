"""The slow part of an analysis: types, loops, warnings, ranges and the schedule. No tool is run."""

from collections.abc import Generator, Iterator

from pixyhw.circuit.checks.hazards import hazard_warnings, really_nil
from pixyhw.circuit.compiler import program_of
from pixyhw.circuit.driver import Driver
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.options import Options
from pixyhw.cli.editor.analysis import Analysis
from pixyhw.cli.editor.facts import Facts, facts_of
from pixyhw.cli.editor.findings import Report, finding
from pixyhw.core.errors import Code, Diagnostic, PixyError, Span, not_allowed
from pixyhw.core.ir.program import Program
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.entry import NoEntry
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.frontend.imported.elaboration import NotElaborated
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import children, descendants, extent

_MOST_ERRORS, _MOST_ENTRIES = 12, 24
_CAUSED_BY_NIL = (Code.NEEDS_TYPE, Code.NOT_CONSTANT, Code.NOT_COVERED)  # where a stand-in is read


class Compiling:
    """After an error, the expression at fault becomes `nil`, which suits any type, and the compiler starts again."""

    def __init__(self, analysis: Analysis, options: Options) -> None:
        self._analysis, self._options = analysis, options
        self._found = list(analysis.errors)
        self._stand_ins: list[Span] = []
        own = [module for module in analysis.modules if not module.source.is_library]
        self._declarations = [one for module in own for one in module.declarations]
        self._parents = {child: node for node in descendants(self._declarations) for child in children(node)}
        self._is_stuck = False

    def reports(self) -> Iterator[Report]:
        """One for each error, and then one each with the warnings, the ranges and the schedule."""
        for expr in self._analysis.scopes.faulty:
            self._replace(expr)
        programs = []
        for options in self._entries():
            if program := (yield from self._program(options)):
                programs.append((options, program))
        facts: dict[str, Facts] = {}
        if not self._stand_ins:  # or else what is said of `nil` would be about those
            self._found += [warning for _, program in programs for warning in hazard_warnings(program)]
            yield self._report(facts)
            can_be_nil = [really_nil(Lowering(program)) for _, program in programs]
            for (_, program), nil in zip(programs, can_be_nil):
                facts = facts_of(self._analysis, program, nil, None) | facts
            yield self._report(facts)
            for (options, program), nil in reversed(list(zip(programs, can_be_nil))):
                try:
                    driver = Driver(options.no_pass)
                    scheduled = driver.schedule(program, options)
                except PixyError as error:
                    self._found.append(error.diagnostic)
                    continue
                if not options.test:
                    self._found += [*not_allowed(scheduled.warnings), *driver.handshake_warnings(scheduled, options)]
                facts = facts | facts_of(self._analysis, program, nil, scheduled)
        yield self._report(facts)._replace(is_last=True)

    def _report(self, facts: dict[str, Facts]) -> Report:
        shown = [one for one in self._found if one.severity != "warning" or self._is_about_this_file(one)]
        return Report(list(dict.fromkeys(finding(self._analysis, one) for one in shown)), facts)

    def _is_about_this_file(self, warning: Diagnostic) -> bool:
        return not warning.labels or any(self._analysis.is_here(span) for span, _ in warning.labels)

    def _entries(self) -> list[Options]:
        """The program and its tests. In a file with no `main`, each operator that says what its inputs are."""
        declared, options = self._analysis.module.declarations, self._options
        entries = [options, *[options._replace(test=one.name) for one in declared if isinstance(one, tree.Test)]]
        operators = [one for one in declared if isinstance(one, tree.Operator)]
        if not options.top and "main" not in [one.name for one in declared if isinstance(one, tree.Named)]:
            entries += [options._replace(top=one.name) for one in operators if _says_its_inputs(one)]
        return entries[:_MOST_ENTRIES]

    def _program(self, options: Options) -> Generator[Report, None, Program | None]:
        while not self._is_stuck:
            try:
                files = DataFiles.of(self._analysis.modules, options.include, may_run_tools=False)
                sources = Sources(self._analysis.modules, options.defines, strict=not options.shares_options)
                program, warnings = program_of(sources, options, files=files)
            except NoEntry:
                return None
            except NotElaborated as error:
                self._found.append(error.diagnostic._replace(severity="note"))
                self._is_stuck = True
            except PixyError as error:
                self._go_past(error.diagnostic)
                yield self._report({})
            else:
                self._found += [] if self._stand_ins else not_allowed(warnings)
                return program
        return None

    def _go_past(self, error: Diagnostic) -> None:
        spans = [span for span, _ in error.labels if span.source.is_pixy and not span.source.is_library]
        is_an_echo = any(_holds(span, other) for span in spans[:1] for other in self._stand_ins)
        is_an_echo |= bool(self._stand_ins) and error.code is Code.NIL_TUPLE
        is_an_echo |= error.code is Code.UNKNOWN_NAME or self._analysis.is_an_echo(error)  # the analysis has judged it
        around = [one for one in self._parents if isinstance(one, tree.Expr) and spans and _holds(one.span, spans[0])]
        around = [one for one in around if one.span not in self._stand_ins and not self._is_a_label(one)]
        culprit = min(around, key=lambda one: one.span.end - one.span.start, default=None)
        if not is_an_echo and not (culprit and error.code in _CAUSED_BY_NIL and self._reads_a_stand_in(culprit)):
            self._found.append(error)
        self._is_stuck |= not around or len(self._stand_ins) > len(self._analysis.scopes.faulty) + _MOST_ERRORS
        if culprit:
            self._replace(culprit)

    def _reads_a_stand_in(self, expr: tree.Expr) -> bool:
        """Itself, or through the declarations that its names lead to."""
        meaning, seen, waiting = self._analysis.scopes.meaning, set[tree.Syntax](), list[tree.Syntax]([expr])
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen.add(node)
                waiting += children(node) + ([found] if isinstance(found := meaning.get(node), tree.Syntax) else [])
        return any(node.span in self._stand_ins for node in seen)

    def _is_a_label(self, expr: tree.Syntax) -> bool:
        """A name that is no value: what is called, set, or given by name."""
        fields = vars(self._parents[expr])
        return expr in [fields.get("callee"), fields.get("target"), fields.get("field"), *fields.get("names", ())]

    def _replace(self, expr: tree.Syntax) -> None:
        """A constant that is `nil` would only bring errors of its own."""
        if expr not in self._parents:
            return
        stand_in, fields = tree.Nil(expr.span), vars(self._parents[expr])
        for field, value in fields.items():
            if value is expr:
                fields[field] = stand_in
            elif isinstance(value, list):
                value[:] = [stand_in if item is expr else item for item in value]
        self._stand_ins.append(expr.span)
        constants = [one for one in descendants(self._declarations) if isinstance(one, tree.Constant)]
        self._is_stuck |= any(_holds(extent(one), expr.span) for one in constants)


def _holds(outer: Span, inner: Span) -> bool:
    return outer.source is inner.source and outer.start <= inner.start and inner.end <= outer.end


def _says_its_inputs(operator: tree.Operator) -> bool:
    return all(one.default if one.constant else one.type for one in operator.parameters)
