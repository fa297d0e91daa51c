"""`pixyhw test`."""

from argparse import Namespace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from pixyhw.circuit.checks.hazards import hazard_warnings
from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.compiler import read_sources
from pixyhw.circuit.options import Options
from pixyhw.cli.common import flags_for, options_of
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, PixyError, Source, UsageError, count
from pixyhw.core.files import read_text
from pixyhw.frontend.flatten.modules import source_files
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.running.testing.finding import names_of_tests
from pixyhw.running.testing.running import DEFAULT_FOLDER, run_test


class FileOfTests:
    """It is read once for all its tests, with the board, clock and defines of its project."""

    def __init__(self, path: Path, flags: Namespace | None = None, is_one_of_many: bool = False) -> None:
        """Among many files, a `-D` need not suit each."""
        self.path, self._flags, self._is_one_of_many = path, flags, is_one_of_many

    def compile(self, name: str) -> Compilation:
        sources, options = self._read
        return Compilation(sources.main.source, self.path, options._replace(test=name), sources=sources)

    @cached_property
    def _read(self) -> tuple[Sources, Options]:
        options = options_of(flags_for(self.path, self._flags))._replace(unroll=1, shares_options=self._is_one_of_many)
        return read_sources(Source(str(self.path), read_text(self.path)), self.path, options), options


def run(arguments: Namespace, terminal: Terminal) -> int:
    paths = arguments.paths or [Path()]
    files = dict.fromkeys(file for path in paths for file in (source_files(path) if path.is_dir() else [path]))
    outcomes: list[bool] = []
    for path in files:
        try:
            names = [name for name in names_of_tests(path) if fnmatchcase(name, arguments.test or "*")]
        except PixyError as error:
            outcomes.append(_failed(str(path), error, terminal))
            continue
        file = FileOfTests(path, arguments, len(files) > 1)
        outcomes += [_passes(arguments, file, name, terminal) for name in names]
    if not outcomes:
        which = f"no test `{arguments.test}`" if arguments.test else "no test"
        advice = "a test is written `test NAME(x: u8) for 100 { assert … }`"
        raise Code.NO_ENTRY.error(f"there is {which} in {', '.join(map(str, paths))}", notes=[advice])
    print(f"{count(len(outcomes), 'test')}: {sum(outcomes)} passed, {outcomes.count(False)} failed")
    terminal.warn()
    return 0 if all(outcomes) else 1


def _passes(arguments: Namespace, file: FileOfTests, name: str, terminal: Terminal) -> bool:
    design, path = None, file.path
    try:
        design = file.compile(name)
        for warning in design.program_warnings:
            terminal.report(warning)
        steps = run_test(design, arguments.seed, arguments.output or DEFAULT_FOLDER, terminal.report)
    except UsageError:
        raise
    except PixyError as error:
        for warning in hazard_warnings(design.program) if design else ():  # one may be the cause
            terminal.report(warning)
        return _failed(f"{path}: {name}", error, terminal)
    print(f"ok      {path}: {name}, {count(steps, 'step')}", flush=True)
    return True


def _failed(what: str, error: PixyError, terminal: Terminal) -> bool:
    print(f"FAILED  {what}", flush=True)
    terminal.report(error.diagnostic)
    return False
