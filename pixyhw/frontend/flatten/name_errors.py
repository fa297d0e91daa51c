"""The wording of errors in names."""

import re
from collections.abc import Iterable, Sequence

from pixyhw.core.errors import Code, Fix, PixyError, Span, suggestion
from pixyhw.frontend.flatten.modules import LIBRARY
from pixyhw.frontend.syntax import tree


def defined_twice(one: tree.Named, first: tree.Syntax) -> PixyError:
    labels = [(one.span, "defined again here"), (first.span, "first defined here")]
    advice = "rename or remove one of them"
    if isinstance(one, tree.Emit) and isinstance(first, tree.Emit):
        advice = "only one process may emit a name: give each its own, and join them with `merge`"
    elif isinstance(one, tree.Emit) and isinstance(first, tree.Variable):
        advice = f"set a variable with `{one.name} := …`"
    return Code.DUPLICATE.error(f"`{one.name}` is defined twice", labels, [advice])


def check_distinct(fields: Sequence[tree.Name]) -> None:
    seen: dict[str, tree.Name] = {}
    for field in fields:
        if (first := seen.setdefault(field.name, field)) is not field:
            labels = [(field.span, "named again here"), (first.span, "first named here")]
            raise Code.DUPLICATE.error(f"two fields are named `{field.name}`", labels, ["rename one of them"])


def not_a_statement(use: tree.Name) -> PixyError:
    advice = "call it as a statement of its own, and let it set a variable"
    return Code.MISMATCH.at(use.span, f"`{use.name}` is a procedure, which gives no value", "", advice)


def defined_at(binding: tree.Syntax | str) -> list[tuple[Span, str]]:
    return [] if isinstance(binding, str) else [(binding.span, "defined here")]


def unknown(use: Span, name: str, what: str, known: Iterable[str], advice: str) -> PixyError:
    declares = re.compile(rf"^(?:(?:node )?{re.escape(name)}\(|const {re.escape(name)}\b)", re.MULTILINE)
    found = [path.stem for path in sorted(LIBRARY.glob("*.px")) if declares.search(path.read_text(encoding="utf-8"))]
    imports = [Fix(f"the library has it: add `import std.{stem}`", module=f"std.{stem}") for stem in found]
    notes = imports or suggestion(name, known) or [advice]
    return Code.UNKNOWN_NAME.at(use, f"unknown {what} `{name}`", "", *notes).about(name)


def captured(use: Span, name: str, stream: tree.Syntax, operator: str) -> PixyError:
    labels = [(use, f"used inside `{operator}`"), (stream.span, "defined outside it")]
    advice = f"pass `{name}` as an argument, or declare it `const` if it never changes"
    return Code.MISPLACED.error(f"the operator `{operator}` cannot capture the stream `{name}`", labels, [advice])


def imported_twice(use: Span, name: str, imports: Iterable[tree.Import]) -> PixyError:
    labels = [(use, ""), *[(line.span, f"gives `{name}`") for line in imports]]
    return Code.DUPLICATE.error(f"two imports give `{name}`", labels, ["remove one, or declare the name in this file"])
