"""The project file, which keeps a program's flags beside it. docs/pins.md gives the format."""

import json
import os
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from pixyhw.circuit.compiler import optional_pass
from pixyhw.circuit.options import SCHEDULES
from pixyhw.core.errors import Code, UsageError
from pixyhw.core.files import read_text, writing
from pixyhw.core.rates import FASTEST, parse_freq, parse_rate
from pixyhw.core.settings_file import SettingsFile

FORMAT = 1
_PLAIN: dict[str, Any] = {"top": str, "schedule": str, "unroll": int, "latency": int, "console": bool, "baud": int}
_RATES = ("freq", "step_rate")
_KEYS: dict[str, Any] = {"format": int, "source": str, "board": str, **dict.fromkeys(_RATES, str), **_PLAIN}
_KEYS |= {"include": list, "no_pass": list, "pin_file": str, "pins": dict, "defines": dict}
_BAUDS = range(50, 50_000_001)


class Project(SettingsFile):
    MANUAL = "docs/pins.md"

    @property
    def names_a_source(self) -> bool:
        """One that does not is at fault, and not another program's."""
        return isinstance(self.data.get("source"), str)

    def is_for(self, source: Path) -> bool:
        named = self.data.get("source")
        return isinstance(named, str) and self._beside(named).resolve() == source.resolve()

    def fill(self, arguments: Namespace) -> None:
        """Gives each flag that was left out its value."""
        for name, value in self._values().items():
            if getattr(arguments, name, None) is None:
                setattr(arguments, name, value)
        data = self.data
        arguments.include = [*getattr(arguments, "include", ()), *map(self._beside, data.get("include", ()))]
        defines = [(name, self._define(name, value)) for name, value in data.get("defines", {}).items()]
        arguments.defines = [*defines, *getattr(arguments, "defines", ())]
        arguments.project_pins = {port: self._pins(port, value) for port, value in data.get("pins", {}).items()}
        arguments.project = self.path

    def _beside(self, name: str) -> Path:
        if "\0" in name:
            raise Code.SETTINGS.error(f"{self.path}: a path cannot hold a zero byte")
        return self.path.parent / name

    def _values(self) -> dict[str, Any]:
        data = self.data
        self.check_format(FORMAT, "project")
        self.check(data, _KEYS)
        for key, example in (("format", str(FORMAT)), ("source", '"main.px"')):
            if key not in data:
                raise self.fault(key, f"the key `{key}` is missing", f"write {key} = {example}")
        if data.get("schedule", SCHEDULES[0]) not in SCHEDULES:
            raise self.fault("schedule", "there is no such schedule", "it is " + " or ".join(SCHEDULES))
        if data.get("baud", _BAUDS[0]) not in _BAUDS:
            raise self.fault("baud", f"`baud` must be from {_BAUDS[0]} to {_BAUDS[-1]:,}")
        values = {key: data[key] for key in _PLAIN if key in data}
        try:
            values["no_pass"] = [optional_pass(name) for name in data.get("no_pass", ())]
        except UsageError as error:
            raise self.fault("no_pass", error.diagnostic.message, *error.diagnostic.notes) from None
        values |= {key: self._beside(data[key]) for key in ("source", "pin_file") if key in data}
        if board := data.get("board"):
            values["board"] = str(self._beside(board)) if board.lower().endswith(".toml") else board
        for key in data.keys() & _RATES:
            try:
                values[key] = (parse_freq if key == "freq" else parse_rate)(data[key])
            except UsageError as error:
                raise self.fault(key, error.diagnostic.message, *error.diagnostic.notes) from None
        return values

    def _define(self, name: str, value: object) -> str:
        if not isinstance(value, str | int | float):
            raise self.fault(name, f"`{name}` must be a number, true, false, or an expression in quotes")
        return str(value).lower() if isinstance(value, bool) else str(value)

    def _pins(self, port: str, value: object) -> str:
        parts = value if isinstance(value, list) else [value]
        if not parts or not all(isinstance(part, str | int) and not isinstance(part, bool) for part in parts):
            raise self.fault(port, f"`{port}` must be a pin, or a list of pins", 'write it as in key = "42:pullup"')
        return ",".join(map(str, parts))


def check_replaceable(path: Path, source: Path) -> None:
    """Saving writes every value again, so only comments and another program's settings could be lost."""
    if path.exists() and not Project(path).is_for(source):
        raise Code.SETTINGS.error(
            f"{path} is not the project of {source}", notes=["give each program a folder of its own"]
        )
    if path.exists() and "#" in re.sub(r'"(?:[^"\\]|\\.)*"', "", read_text(path)):
        raise Code.OVERWRITE.error(
            f"saving would lose the comments in {path}", notes=["edit the file, and leave out `--save`"]
        )


def save(path: Path, arguments: Namespace) -> None:
    def relative(other: Path | str) -> str:
        return Path(os.path.relpath(other, path.parent)).as_posix()

    board = arguments.board
    values = {"format": FORMAT, "source": relative(arguments.source)}
    values["board"] = relative(board) if board.lower().endswith(".toml") else board
    values |= {key: _exact_rate(hz) for key in _RATES if (hz := getattr(arguments, key))}
    values |= {key: value for key in _PLAIN if (value := getattr(arguments, key)) is not None}
    if arguments.include:
        values["include"] = list(dict.fromkeys(map(relative, arguments.include)))
    if arguments.no_pass:
        values["no_pass"] = arguments.no_pass
    if arguments.pin_file:
        values["pin_file"] = relative(arguments.pin_file)
    given = {port.strip(): pins.strip() for port, _, pins in (request.partition("=") for request in arguments.pin)}
    whole = {port for port in given if "[" not in port}
    kept = {
        port: pins
        for port, pins in arguments.project_pins.items()
        if port.partition("[")[0] not in whole and not any(other.startswith(f"{port}[") for other in given)
    }
    lines = [_line(key, value) for key, value in values.items()]
    for title, table in (("pins", kept | given), ("defines", dict(arguments.defines))):
        lines += ["", f"[{title}]", *[_line(key, value) for key, value in table.items()]] if table else []
    with writing(path, is_edit=True) as file:
        file.write("\n".join(lines) + "\n")


def _exact_rate(hz: float) -> str:
    return "max" if hz == FASTEST else f"{hz / 1e6:.12f}".rstrip("0").rstrip(".") + "MHz"


def _line(key: str, value: object) -> str:
    """TOML reads these values as JSON writes them."""
    name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"
