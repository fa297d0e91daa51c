"""Reads `--attach DEVICE:KEY=VALUE,…`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pixyhw.cli.keyboard import ENTER
from pixyhw.core.errors import UsageError, suggestion


def _number(text: str) -> int:
    if not 0 <= (value := int(text, 0)) < 1 << 32:
        raise ValueError(text)
    return value


def _one_of(choices: Mapping[str, Any]) -> Callable[[str], Any]:
    return choices.__getitem__


_ENTER, _TRUTH = _one_of({name: name for name in ENTER}), _one_of({"true": True, "false": False})
_EXPECTED = {_number: "a whole number", _ENTER: "cr, lf or crlf", _TRUTH: "true or false"}
# A value with no key is for the first.
_KEYS: dict[str, dict[str, Callable[[str], Any]]] = {
    "uart": {"baud": _number, "send": Path, "enter": _ENTER, "tx": str, "rx": str},
    "flash": {"image": Path, "offset": _number, "asleep": _TRUTH, **dict.fromkeys(("sck", "cs", "copi", "cipo"), str)},
    "i2c": {"address": _number, "registers": Path, "stretch": _number, "scl": str, "sda": str},
    "vga": {"png": Path, "frames": _number, **dict.fromkeys(("hsync", "vsync", "red", "green", "blue"), str)},
}
_NEEDED = {"i2c": "address=0x48", "vga": "png=frame.png"}


class Attachment(NamedTuple):
    kind: str
    options: dict[str, Any]

    @property
    def files_read(self) -> list[Path]:
        return [value for key, value in self.options.items() if isinstance(value, Path) and key != "png"]


def attachments(texts: Sequence[str]) -> list[Attachment]:
    found = [_attachment(text) for text in texts]
    if sum(one.kind == "uart" for one in found) > 1:
        raise UsageError("only one `uart` can have the terminal", notes=["use a testbench in Python for more"])
    return found


def _attachment(text: str) -> Attachment:
    kind, _, rest = text.partition(":")
    if kind not in _KEYS:
        notes = [*suggestion(kind, _KEYS), "the devices are " + ", ".join(_KEYS)]
        raise UsageError(f"--attach {text}: there is no device `{kind}`", notes=notes)
    keys, options = _KEYS[kind], dict[str, Any]()
    for part in filter(None, rest.split(",")):
        key, value = part.split("=", 1) if "=" in part else (next(iter(keys)), part)
        if key not in keys:
            notes = [*suggestion(key, keys), "it has " + ", ".join(keys)]
            raise UsageError(f"--attach {text}: `{kind}` has no `{key}`", notes=notes)
        try:
            options[key] = keys[key](value)
        except (ValueError, KeyError):
            raise UsageError(f"--attach {text}: `{key}` must be {_EXPECTED[keys[key]]}") from None
    if kind in _NEEDED and next(iter(keys)) not in options:
        raise UsageError(f"--attach {text}: `{next(iter(keys))}` is missing", notes=[f"write `{kind}:{_NEEDED[kind]}`"])
    return Attachment(kind, options)
