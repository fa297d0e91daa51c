"""With `pytest -p pixyhw.pytest_plugin`, pytest collects the tests in Pixy files."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pytest

from pixyhw.cli.test import FileOfTests
from pixyhw.core.errors import PixyError
from pixyhw.frontend.flatten.modules import SUFFIXES
from pixyhw.running.testing.finding import names_of_tests
from pixyhw.running.testing.running import DEFAULT_FOLDER, run_test


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--pixy-seed", type=int, default=0, metavar="N", help="for the random inputs of Pixy tests")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    return PixyFile.from_parent(parent, path=file_path) if file_path.suffix in SUFFIXES else None


class PixyFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            names = names_of_tests(self.path)
        except PixyError as error:
            raise self.CollectError(str(error)) from None
        file = FileOfTests(self.path)
        return (PixyTest.from_parent(self, name=name, file=file) for name in names)


class PixyTest(pytest.Item):
    funcargs: Mapping[str, object] = {}  # some other plugins take every item to have fixtures

    def __init__(self, *, file: FileOfTests, **others: Any) -> None:
        super().__init__(**others)
        self._file = file

    def runtest(self) -> None:
        design, seed = self._file.compile(self.name), self.config.getoption("pixy_seed")
        found = list(design.program_warnings)
        run_test(design, seed, self.config.rootpath / DEFAULT_FOLDER, found.append)
        for warning in found:
            warnings.warn(str(warning), stacklevel=1)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        return str(excinfo.value) if isinstance(excinfo.value, PixyError) else super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, None, str]:
        return self.path, None, self.name
