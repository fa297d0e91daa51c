"""Reads a stimulus or a trace from CSV, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, Diagnostic, PixyError, suggestion
from pixyhw.core.files import FALLBACK_ENCODING, detect_encoding, seekable
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BOOL, DataType, Shape
from pixyhw.running.traces.cells import BadCell, clean, read_cell, read_undefined
from pixyhw.running.traces.names import folded
from pixyhw.running.traces.times import TimeColumn, unit_of_column

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_STEP = Port("step", Shape(63), False)
_REMEMBERED = 4096
_COMMENT = re.compile(r"\s*(#|//|%|; )")
_COMMENTED_HEADER = re.compile(r"\s*#\s|; Channels \(\d+/\d+\): ")  # NumPy's and sigrok's
_SIGROK_RATE = re.compile(r"; Samplerate: ([1-9][0-9]{0,14}(?:\.[0-9]{1,9})?) ([kMG]?)Hz\s*")
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}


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
        self.names = self._header.names
        self.time_columns = [name for name in self.unknown if unit_of_column(name)]
        self.short_row: tuple[int, Port] | None = None  # the first that has been read and ends before a port's column
        self._valid: dict[Port, int] = {}  # the column that says whether an input is there

    def follow_valid_columns(self, report: Callable[[Diagnostic], None]) -> None:
        """An optional input is then `nil` where a spare column `NAME_valid` is low, as in the Verilog module."""
        spare = {folded(name): name for name in self.unknown}
        for port, _ in self._wanted:
            if (name := spare.get(folded(f"{port.name}_valid"))) is None:
                continue
            if port.optional:
                self._valid[port] = self.names.index(name)
            else:
                message = f"{self._path}:{self._header.line}: `{port.name}` is read whatever `{name}` says"
                advice = f"for a `nil`, make the input optional: `{port.name}: {port.type}?`"
                report(Code.STIMULUS.warning(message, notes=[advice]))

    def _lines(self) -> Iterator[str]:
        self._file.seek(0)
        while line := self._file.readline(limits.ROW_CHARACTERS + 1):
            if len(line) > limits.ROW_CHARACTERS:
                raise Code.LIMIT.error(
                    f"{self._path}: a row is longer than the limit of {limits.ROW_CHARACTERS:,} characters"
                )
            yield line

    def _find_header(self, ports: Sequence[Port], needs_all: bool) -> _Header:
        """The first line that names the most ports, so a title above it may mention some too.

        A comment counts only if no other line names a port. NumPy and sigrok write their headers as one.
        """
        options, wanted = [], [folded(port.name) for port in ports]
        for number, line in enumerate(islice(self._lines(), _TITLE_LINES), start=1):
            for delimiter in _DELIMITERS:
                text = line[marked.end() :] if (marked := _COMMENTED_HEADER.match(line)) else line
                names = [clean(cell) for cell in self._split(text[:100_000], delimiter)]
                found = set(map(folded, names))
                named = sum(name in found for name in wanted)
                score = (named > 0 and not _COMMENT.match(line), named, "step" in found, any(names))
                options.append((score, -number, len(names), delimiter == ",", delimiter, names))
        if not options or not max(options)[0][-1]:
            raise Code.STIMULUS.error(
                f"{self._path} is empty", notes=["its first row names the columns: " + _header_of(ports)]
            )
        _, line_number, _, _, delimiter, names = max(options)
        header = _Header(-line_number, delimiter, names, {})
        exact = {port.name for port in ports}
        for at, port in enumerate(ports):
            places = _columns_named(port.name, names, exact)
            if len(places) > 1 or (places and places[0] in header.columns.values()):
                raise self._fault(
                    header.line, places[-1], header, f"it is not clear which column is `{port.name}`", "keep one"
                )
            if places:
                header.columns[at] = places[0]
            elif needs_all:
                notes = [*suggestion(port.name, names), "the header should be " + _header_of(ports)]
                raise Code.STIMULUS.error(
                    f"{self._path}:{header.line}: row {header.line} has no column `{port.name}`", notes=notes
                )
        if not header.columns and (ports or "step" not in map(str.casefold, names)):
            raise Code.STIMULUS.error(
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
        return Code.STIMULUS.error(f"{self._path}:{row}: row {row}, column {column + 1}{name}: {cause}", notes=fix)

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
                elif not _is_comment(cells[0]) and not _is_sigroks_label(cells, row, header):
                    if blank:
                        raise self._fault(
                            blank, 0, header, "this empty row may be a `nil` or only a gap", "write nil, or remove it"
                        )
                    yield row, _rejoined(cells) if rejoin else cells
        except csv.Error as error:
            raise Code.STIMULUS.error(
                f"{self._path}:{header.line + reader.line_num}: {error}", notes=["check this row's quotes"]
            ) from None

    def timed_rows(self) -> Iterator[tuple[Fraction, list[int | None]]]:
        """The time in seconds and the values of each row."""
        header = self._header
        if not self.time_columns:
            hz = self._sample_rate()
            yield from ((step / hz, values) for _, step, values in self.rows())
            return
        name = self.time_columns[0]
        # Semicolons come with decimal commas, and then it is the point that groups.
        times = TimeColumn(unit_of_column(name) or Fraction(1), "." if header.delimiter == ";" else ",")
        column = header.names.index(name)
        for row, _, values, cells in self._rows_with_cells(consecutive=True):
            try:
                yield times.read(clean(cells[column])), values
            except BadCell as error:
                raise self._fault(row, column, header, *error.args) from None

    def _sample_rate(self) -> Fraction:
        """sigrok saves a row for each sample, and their rate in a comment."""
        for line in islice(self._lines(), _TITLE_LINES):
            if found := _SIGROK_RATE.fullmatch(line):
                return Fraction(found[1]) * _PREFIXES[found[2]]
        advice = "name it `time`, for seconds, or with its unit, as in `time [us]`"
        raise Code.STIMULUS.error(
            f"{self._path}:{self._header.line}: there is no column of times to resample by", notes=[advice]
        )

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
            if len(cells) < width and not self.short_row:
                self.short_row = next(((row, port) for port, column in self._wanted if column >= len(cells)), None)
            cells += [""] * (width - len(cells))
            values, column = list[int | None](), self._step or 0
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
                    if self._valid and self._is_absent(port, row, cells):
                        values.append(None)
                        continue
                    text = cells[column]
                    if text not in seen:
                        if len(seen) > _REMEMBERED:
                            seen.clear()
                        seen[text] = self._value(clean(text), port)
                    values.append(seen[text])
            except BadCell as error:
                raise self._fault(row, column, header, *error.args) from None
            step = given
            yield row, step, values, cells

    def _is_absent(self, port: Port, row: int, cells: list[str]) -> bool:
        if (column := self._valid.get(port)) is None:
            return False
        try:
            return not read_cell(clean(cells[column]), Port(self.names[column], BOOL, False))
        except BadCell as error:
            raise self._fault(row, column, self._header, error.args[0], "write 1 or 0") from None

    def _value(self, text: str, port: Port) -> int | None:
        """Among times, `X` is how an analyser marks a gap. In any other table it is more likely a slip."""
        is_gap = text in ("X", "x") and self.time_columns and not isinstance(port.type, DataType)
        return read_undefined(port) if is_gap else read_cell(text, port)


def _columns_named(wanted: str, names: Sequence[str], exact: set[str]) -> list[int]:
    """The nearest in spelling. A column with exactly the name of a port is that port's alone."""
    others = [(column, name) for column, name in enumerate(names) if name not in exact]
    return (
        [column for column, name in enumerate(names) if name == wanted]
        or [column for column, name in others if name.casefold() == wanted.casefold()]
        or [column for column, name in others if folded(name) == folded(wanted)]
    )


def _is_sigroks_label(cells: list[str], row: int, header: _Header) -> bool:
    """Under its comments, sigrok gives each channel's unit."""
    return row <= header.line + 2 and cells == ["logic"] * len(header.names)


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
            raise Code.STIMULUS.error(
                f"{path} is not valid {encoding.upper()}", notes=["save it as CSV in UTF-8"]
            ) from None
