"""A compiler from Pixy, a small dataflow language, to FPGA circuits.

The names in `__all__` are the public Python interface. So are those of `pixyhw.devices`. The other modules may change
in any release.
"""

from typing import TYPE_CHECKING

from pixyhw.core.errors import PixyError
from pixyhw.version import __version__

if TYPE_CHECKING:
    from pixyhw.design import CompileOptions, Design, PortInfo, Trace, build_amaranth, compile_file, compile_source

__all__ = [
    "CompileOptions",
    "Design",
    "PixyError",
    "PortInfo",
    "Trace",
    "__version__",
    "build_amaranth",
    "compile_file",
    "compile_source",
]


if not TYPE_CHECKING:  # or else a misspelt name would pass a user's type checker

    def __getattr__(name: str) -> object:
        """Loads the compiler late, so that a command can first slow the garbage collector, for a quicker start."""
        if name not in __all__:
            raise AttributeError(f"module 'pixyhw' has no attribute {name!r}")
        from pixyhw import design

        return getattr(design, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
