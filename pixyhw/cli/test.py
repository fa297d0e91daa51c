"""`pixyhw test`."""

from argparse import Namespace
from fnmatch import fnmatchcase
from pathlib import Path

from pixyhw.circuit.checks.hazards import hazard_warnings
from pixyhw.circuit.compilation import Compilation
from pixyhw.cli.common import flags_for, options_of
from pixyhw.cli.terminal import Terminal
from pixyhw.core.errors import Code, PixyError, UsageError, count
from pixyhw.frontend.flatten.modules import source_files
from pixyhw.running.testing.finding import names_of_tests
from pixyhw.running.testing.running import DEFAULT_FOLDER, run_test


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
        outcomes += [_passes(arguments, path, name, len(files) > 1, terminal) for name in names]
    if not outcomes:
        which = f"no test `{arguments.test}`" if arguments.test else "no test"
        advice = "a test is written `test NAME(x: u8) for 100 { assert … }`"
        raise Code.NO_ENTRY.error(f"there is {which} in {', '.join(map(str, paths))}", notes=[advice])
    print(f"{count(len(outcomes), 'test')}: {sum(outcomes)} passed, {outcomes.count(False)} failed")
    terminal.warn()
    return 0 if all(outcomes) else 1


def compile_test(path: Path, name: str, flags: Namespace | None = None, is_one_of_many: bool = False) -> Compilation:
    """With the board, clock and defines of the file's project. Among many files, a `-D` need not suit each."""
    options = options_of(flags_for(path, flags))
    return Compilation.of_file(path, options._replace(test=name, unroll=1, shares_options=is_one_of_many))


def _passes(arguments: Namespace, path: Path, name: str, is_one_of_many: bool, terminal: Terminal) -> bool:
    design = None
    try:
        design = compile_test(path, name, arguments, is_one_of_many)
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
