"""Finds and parses the files that a program imports."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import LIBRARY_PREFIX, Code, PixyError, Source, UsageError, suggestion
from pixyhw.core.files import read_text
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.parser import parse, parse_expression

LIBRARY = Path(__file__).parents[2] / "std"
SUFFIXES = (".px", ".pxy")
_NOT_SOURCES = ("build", "node_modules", "site-packages", "__pycache__")


class Module(NamedTuple):
    source: Source
    folder: Path
    declarations: list[tree.Declaration]
    imports: dict[tree.Import, Module]


class Reader:
    """How files become declarations. An editor has text that is not saved, and goes on after an error."""

    def text(self, path: Path) -> str:
        return read_text(path)

    def declarations(self, source: Source) -> list[tree.Declaration]:
        return parse(source)

    def failed(self, line: tree.Import, error: PixyError) -> None:
        raise error


def load(source: Source, path: Path | None, include: Sequence[Path], reader: Reader | None = None) -> list[Module]:
    """Every module of a program, each after those that it imports, so the program's own file is last."""
    loaded: dict[Path | None, Module] = {}
    chain: dict[Path | None, tree.Import] = {}

    files = reader or Reader()

    def visit(source: Source, path: Path | None) -> Module:
        key = path.resolve() if path else None
        module = Module(source, path.parent if path else Path(), files.declarations(source), {})
        lines = _imports(module.declarations)
        verilog = [line for line in lines if line.file is not None]
        for line in [*verilog[:1], *[line for line in lines if line.file is None]]:
            chain[key] = line
            try:
                if line.file is None:
                    module.imports[line] = imported(line, [module.folder, *include])
                else:
                    module.imports.update(_verilog_modules(verilog, [module.folder, *include]))
            except PixyError as error:
                files.failed(line, error)
        chain.pop(key, None)
        loaded[key] = module
        return module

    def imported(wanted: tree.Import, folders: list[Path]) -> Module:
        found = _find(wanted, folders)
        if found.resolve() in chain:
            cycle = list(chain.values())[list(chain).index(found.resolve()) :]
            labels = [(step.span, "imported here") for step in cycle]
            raise Code.IMPORT.error("these files import each other", labels, ["move what they share to a third file"])
        if len(chain) > limits.IMPORT_DEPTH:
            raise Code.LIMIT.at(wanted.span, f"imports are nested past the limit of {limits.IMPORT_DEPTH}")
        name = LIBRARY_PREFIX + found.name if found.parent == LIBRARY else str(found)
        return loaded.get(found.resolve()) or visit(Source(name, files.text(found)), found)

    visit(source, path)
    return list(loaded.values())


def source_files(folder: Path) -> list[Path]:
    """All under a folder, but for those in hidden folders, builds and installed packages."""
    found = []
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and name not in _NOT_SOURCES]
        found += [Path(place, name) for name in names if name.endswith(SUFFIXES) and name[0] != "."]
    return sorted(found)


def _imports(declarations: list[tree.Declaration]) -> list[tree.Import]:
    return [declaration for declaration in declarations if isinstance(declaration, tree.Import)]


def _verilog_modules(imports: Sequence[tree.Import], folders: Sequence[Path]) -> dict[tree.Import, Module]:
    """The files are read together, so a module of one can use those of another."""
    from pixyhw.frontend.imported.sources import VerilogFiles

    files = VerilogFiles(imports, folders)
    return {line: Module(line.span.source, folders[0], list(files.modules_of(line)), {}) for line in imports}


def _find(wanted: tree.Import, folders: list[Path]) -> Path:
    parts = wanted.path
    if parts[0] == "std" and len(parts) > 1:
        folders, parts = [LIBRARY], parts[1:]
    near: list[str] = []
    try:
        for folder in folders:
            for suffix in SUFFIXES:
                if (path := folder.joinpath(*parts).with_suffix(suffix)).is_file():
                    return path
                near += [".".join([*wanted.path[:-1], other.stem]) for other in path.parent.glob(f"*{suffix}")]
    except OSError:
        pass
    library = sorted(f"std.{path.stem}" for path in LIBRARY.glob("*.px"))
    name = ".".join(wanted.path)
    if folders == [LIBRARY]:
        advice = "the library has " + ", ".join(library)
    else:
        advice = f"put {'/'.join(parts)}.px beside this file, or give its folder with `-I DIR`"
    raise Code.IMPORT.at(wanted.span, f"there is no module `{name}`", "", *suggestion(name, near + library), advice)


def redefine(module: Module, defines: Mapping[str, str], strict: bool) -> None:
    """Replaces the values of top-level constants."""
    constants = {one.name: one for one in module.declarations if isinstance(one, tree.Constant)}
    for name, text in defines.items():
        if name in constants:
            constants[name].body = parse_expression(Source(f"-D {name}", text))
        elif strict:
            known = "its constants are " + ", ".join(constants) if constants else "it declares no `const`"
            message = f"-D {name}: {module.source.name} has no constant of that name"
            raise UsageError(message, notes=[*suggestion(name, constants), known])
