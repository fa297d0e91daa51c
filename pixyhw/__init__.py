"""A compiler from Pixy, a small dataflow language, to FPGA circuits.

The names in `__all__` are the public Python interface. So are those of `pixyhw.devices`. The other modules may change
in any release.
"""

from pixyhw.core.errors import PixyError
from pixyhw.design import CompileOptions, Design, PortInfo, Trace, build_amaranth, compile_file, compile_source
from pixyhw.version import __version__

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
