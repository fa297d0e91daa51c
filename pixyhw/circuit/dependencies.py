"""All that a program is made from, as the facts by which the disk cache knows it.

Imports are found and parsed in every run, so a file that comes to hide another is noticed. Which data files a program
reads shows only when it is flattened. So its requests are kept with it, and are made again before it is trusted.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.core.disk_cache import digest
from pixyhw.core.errors import PixyError, Source, Span
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.syntax import tree

if TYPE_CHECKING:
    from pixyhw.frontend.imported.sources import VerilogFiles


class Requests(NamedTuple):
    """The data files that a program asked for, with the digest of what it got."""

    by_pixy: Sequence[tuple[str, Span, bool]]
    by_verilog: Sequence[Sequence[str]]
    answers: str


class Dependencies:
    def __init__(self, modules: Sequence[Module], include: Sequence[Path]) -> None:
        self._modules, self._include = modules, include
        self._files: list[DataFiles] = []
        imported = [one for module in modules for other in module.imports.values() for one in other.declarations]
        designs = [one.design for one in imported if isinstance(one, tree.VerilogModule)]
        self._verilog: list[VerilogFiles] = list(dict.fromkeys(designs))

    @property
    def sources(self) -> list[Source]:
        verilog = [source for design in self._verilog for source in design.sources.values()]
        return [*[module.source for module in self._modules], *verilog]

    def of_sources(self) -> object:
        imports = [(one.folder, [other.source.name for other in one.imports.values()]) for one in self._modules]
        return imports, [(source.name, source.text) for source in self.sources], self._of_data()

    def data_files(self) -> DataFiles:
        """For one flattening."""
        self._files.append(DataFiles.of(self._modules, self._include))
        return self._files[-1]

    def requests(self) -> Requests:
        by_pixy = list(dict.fromkeys(request for files in self._files for request in files.requests))
        return Requests(by_pixy, [list(design.requests) for design in self._verilog], digest(self._of_data()))

    def still_answer(self, requests: Requests) -> bool:
        self._files, files = [], DataFiles.of(self._modules, self._include)
        for design, names in zip(self._verilog, requests.by_verilog):
            for name in names:
                design.add_data(name)
        with suppress(PixyError):  # flattening will say what is wrong
            for request in requests.by_pixy:
                files.read(*request)
            return digest(self._of_data([files])) == requests.answers
        return False

    def _of_data(self, readers: Sequence[DataFiles] = ()) -> object:
        """A file that changed between two flattenings counts with both contents, and so never matches."""
        read = [item for files in readers or self._files for item in files.read_so_far.items()]
        by_verilog = [
            (
                design.paths,
                design.copies,
                [one.text if isinstance(one, Source) else str(one) for one in design.data.values()],
            )
            for design in self._verilog
        ]
        return list(dict.fromkeys(map(digest, read))), by_verilog
