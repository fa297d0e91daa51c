"""Reads a stimulus or a trace from CSV, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from pixyhw import limits
from pixyhw.errors import PixyError, suggestion
from pixyhw.files import FALLBACK_ENCODING, detect_encoding, seekable
from pixyhw.ir.program import Port
from pixyhw.ir.types import DataType, Shape
from pixyhw.traces.cells import BadCell, clean, read_cell
from pixyhw.traces.resampling import SECONDS

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_STEP = Port("step", Shape(63), False)
_REMEMBERED = 4096
_COMMENT = re.compile(r"\s*(#|//|%|; )")
_NUMPY_HEADER = re.compile(r"\s*#\s")
_TIME = re.compile(r"(?i)time(?:stamp)?(?:[ _]*[\[(]?\s*([munpfµμ]?s)\s*[\])]?)?")


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    columns: dict[int, int]  # by position among the ports


class Table:
    """The columns of a file that belong to some ports. Other columns are passed over."""

    def __init__(self, file: IO[str], path: Path, ports: Sequence[Port], needs_all: bool) -> None:
        self._file, self._path = file, path
        self._header = self._find_header(ports, needs_all)
        self.found = sorted(self._header.columns)
        self._wanted = [(ports[at], self._header.columns[at]) for at in self.found]
        steps = [at for at, name in enumerate(self._header.names) if name.casefold() == "step"]
        used = {*steps, *self._header.columns.values()}
        self.unknown = [name for at, name in enumerate(self._header.names) if name and at not in used]
        self._step = next((at for at in steps if at not in self._header.columns.values()), None)
        self.time_column = next((name for name in self.unknown if _TIME.fullmatch(name)), None)

    def _lines(self) -> Iterator[str]:
        self._file.seek(0)
        while line := self._file.readline(limits.ROW_CHARACTERS + 1):
            if len(line) > limits.ROW_CHARACTERS:
                raise PixyError(f"{self._path}: a row is longer than the limit of {limits.ROW_CHARACTERS:,} characters")
            yield line

    def _find_header(self, ports: Sequence[Port], needs_all: bool) -> _Header:
        """The first line that names the most ports, so a title above it may mention some too.

        A comment counts only if no other line names a port. NumPy writes its header as one.
        """
        options = []
        for number, line in enumerate(islice(self._lines(), _TITLE_LINES), start=1):
            for delimiter in _DELIMITERS:
                text = line[marked.end() :] if (marked := _NUMPY_HEADER.match(line)) else line
                names = [clean(cell) for cell in self._split(text[:100_000], delimiter)]
                folded = {name.casefold() for name in names}
                named = sum(port.name.casefold() in folded for port in ports)
                score = (named > 0 and not _COMMENT.match(line), named, "step" in folded, any(names))
                options.append((score, -number, len(names), delimiter == ",", delimiter, names))
        if not options or not max(options)[0][-1]:
            raise PixyError(f"{self._path} is empty", notes=["its first row names the columns: " + _header_of(ports)])
        _, line_number, _, _, delimiter, names = max(options)
        header = _Header(-line_number, delimiter, names, {})
        exact = {port.name for port in ports}
        for at, port in enumerate(ports):
            places = [column for column, name in enumerate(names) if name == port.name] or [
                column
                for column, name in enumerate(names)
                if name.casefold() == port.name.casefold() and name not in exact
            ]
            if len(places) > 1 or (places and places[0] in header.columns.values()):
                raise self._fault(
                    header.line, places[-1], header, f"it is not clear which column is `{port.name}`", "keep one"
                )
            if places:
                header.columns[at] = places[0]
            elif needs_all:
                notes = [*suggestion(port.name, names), "the header should be " + _header_of(ports)]
                raise PixyError(
                    f"{self._path}:{header.line}: row {header.line} has no column `{port.name}`", notes=notes
                )
        if not header.columns and (ports or "step" not in map(str.casefold, names)):
            raise PixyError(
                f"{self._path}:{header.line}: no column belongs to this program",
                notes=["the header should be " + _header_of(ports)],
            )
        return header

    @staticmethod
    def _split(line: str, delimiter: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return []

    def _fault(self, row: int, column: int, header: _Header, cause: str, *fix: str) -> PixyError:
        name = f" (`{header.names[column]}`)" if column < len(header.names) and header.names[column] else ""
        return PixyError(f"{self._path}:{row}: row {row}, column {column + 1}{name}: {cause}", notes=fix)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line number. Empty rows go, unless they could mean `nil`."""
        header = self._header
        reader = csv.reader(
            islice(self._lines(), header.line, None), delimiter=header.delimiter, skipinitialspace=True, strict=True
        )
        all_optional = self._step is None and all(port.optional for port, _ in self._wanted)
        rejoin = header.delimiter == "," and any(isinstance(port.type, DataType) for port, _ in self._wanted)
        blank = None
        try:
            for cells in reader:
                row = header.line + reader.line_num
                if not clean("".join(cells)) and not (all_optional and (len(cells) > 1 or cells == [""])):
                    blank = blank or (row if all_optional and len(header.names) == 1 else None)
                elif not _is_comment(cells[0]):
                    if blank:
                        raise self._fault(
                            blank, 0, header, "this empty row may be a `nil` or only a gap", "write nil, or remove it"
                        )
                    yield row, _rejoined(cells) if rejoin else cells
        except csv.Error as error:
            raise PixyError(
                f"{self._path}:{header.line + reader.line_num}: {error}", notes=["check this row's quotes"]
            ) from None

    def timed_rows(self) -> Iterator[tuple[Fraction, list[int | None]]]:
        """The time in seconds and the values of each row."""
        header, last = self._header, None
        if self.time_column is None:
            advice = "name it `time`, for seconds, or with its unit, as in `time [us]`"
            raise PixyError(f"{self._path}:{header.line}: there is no column of times to resample by", notes=[advice])
        column, named = header.names.index(self.time_column), _TIME.fullmatch(self.time_column)
        unit = SECONDS[named[1].lower() if named and named[1] else "s"]
        for row, _, values, cells in self._rows_with_cells(consecutive=True):
            text = clean(cells[column]).replace(",", ".")
            if not re.fullmatch(r"[+-]?([0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?", text):
                raise self._fault(row, column, header, f"`{text[:40]}` is not a time", "times look like 0.0015")
            time = Fraction(text) * unit
            if last is not None and time < last:
                raise self._fault(row, column, header, "time goes backwards here", "sort the rows by time")
            yield (last := time), values

    def rows(self, consecutive: bool = True) -> Iterator[tuple[int, int, list[int | None]]]:
        """The line, the step and the values of each row. Steps must rise, and unless told otherwise, by one from 0."""
        return ((row, step, values) for row, step, values, _ in self._rows_with_cells(consecutive))

    def _rows_with_cells(self, consecutive: bool) -> Iterator[tuple[int, int, list[int | None], list[str]]]:
        header, step = self._header, -1
        width = len(header.names)
        known: list[dict[str, int | None]] = [{} for _ in self._wanted]
        for row, cells in self._records():
            if len(cells) > width and clean("".join(cells[width:])):
                raise self._fault(
                    row, width, header, "the row has more cells than the header", "put a value with a comma in quotes"
                )
            cells += [""] * (width - len(cells))
            values, column = [], self._step or 0
            try:
                given = (
                    step + 1
                    if self._step is None or cells[column] == str(step + 1)
                    else read_cell(clean(cells[column]) or "?", _STEP) or 0
                )
                if given <= step or (consecutive and given != step + 1):
                    raise BadCell(
                        f"step {step + 1} should come next, not {given}",
                        "number the rows 0, 1, 2, … or remove this column",
                    )
                for (port, column), seen in zip(self._wanted, known):
                    text = cells[column]
                    if text not in seen:
                        if len(seen) > _REMEMBERED:
                            seen.clear()
                        seen[text] = read_cell(clean(text), port)
                    values.append(seen[text])
            except BadCell as error:
                raise self._fault(row, column, header, *error.args) from None
            step = given
            yield row, step, values, cells


def _is_comment(first_cell: str) -> bool:
    is_spreadsheet_error = re.match(r"#(N/A|NUM|DIV|REF|VALUE|NAME|#)", first_cell)
    return first_cell.startswith(("#", "; ", "//")) and not is_spreadsheet_error


def _header_of(ports: Sequence[Port]) -> str:
    return ",".join(["step", *[port.name for port in ports[:20]]])


def _rejoined(cells: list[str]) -> list[str]:
    """Puts back together a constructor such as `Pair(1, 2)` that was typed without quotes."""
    whole: list[str] = []
    depth = 0
    for cell in cells:
        if depth > 0:
            whole[-1] += "," + cell
        else:
            whole.append(cell)
        depth = max(0, depth + cell.count("(") - cell.count(")"))
    return cells if depth else whole


@contextmanager
def open_table(
    path: Path, ports: Sequence[Port], needs_all: bool = True, opened: IO[bytes] | None = None
) -> Iterator[Table]:
    """The path `-` is standard input."""
    with nullcontext(opened) if opened else seekable(path) as raw:
        encoding = detect_encoding(raw, path)
        errors = "replace" if encoding == FALLBACK_ENCODING else "strict"
        try:
            yield Table(io.TextIOWrapper(raw, encoding, errors, newline=""), path, ports, needs_all)
        except UnicodeError:
            raise PixyError(f"{path} is not valid {encoding.upper()}", notes=["save it as CSV in UTF-8"]) from None
