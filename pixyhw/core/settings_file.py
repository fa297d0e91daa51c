"""What board files and project files share: TOML, with messages that point at a key."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pixyhw.core.errors import Code, PixyError, Source, Span, suggestion
from pixyhw.core.files import read_text


class SettingsFile:
    MANUAL: ClassVar[str]  # the page that gives the format

    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = Source(str(path), read_text(path).replace("\xa0", " "))
        try:
            self.data = tomllib.loads(self.source.text)
        except (ValueError, RecursionError) as error:
            raise Code.SETTINGS.error(
                f"{path} is not valid TOML: {error}", notes=[f"{self.MANUAL} has an example"]
            ) from None

    def fault(self, key: str, message: str, *notes: str) -> PixyError:
        found = re.search(rf"^[ \t\[]*\"?({re.escape(key)})\b", self.source.text, re.MULTILINE)
        if found is None:
            return Code.SETTINGS.error(f"{self.path}: {message}", notes=notes)
        return Code.SETTINGS.error(message, [(Span(self.source, *found.span(1)), "")], notes)

    def check(self, table: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
        words = {int: "a whole number", str: "text in quotes", list: "a list", dict: "a table", bool: "true or false"}
        for key, value in table.items():
            if key not in kinds:
                raise self.fault(
                    key, f"unknown key `{key}`", *suggestion(key, kinds), "the keys are " + ", ".join(kinds)
                )
            if not isinstance(value, kinds[key]) or (isinstance(value, bool) and kinds[key] is not bool):
                raise self.fault(key, f"`{key}` must be {words.get(kinds[key], 'a number or a pin')}")
            if isinstance(value, list) and not all(isinstance(item, str) and item.isprintable() for item in value):
                raise self.fault(key, f"`{key}` must be a list of text in quotes")

    def check_format(self, newest: int, kind: str) -> None:
        if isinstance(self.data.get("format"), int) and not 1 <= self.data["format"] <= newest:
            known = f"formats 1 to {newest}" if newest > 1 else "format 1"
            raise self.fault("format", f"this pixyhw reads {kind} files of {known}", "upgrade pixyhw")
