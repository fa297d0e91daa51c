"""A compiler from Pixy, a small dataflow language, to FPGA circuits.

The names in `__all__` are the public Python interface. The modules inside the package may change in any release.
"""

from pixyhw.design import CompileOptions, Design, PortInfo, Trace, compile_file, compile_source
from pixyhw.errors import PixyError
from pixyhw.version import __version__

__all__ = [
    "CompileOptions",
    "Design",
    "PixyError",
    "PortInfo",
    "Trace",
    "__version__",
    "compile_file",
    "compile_source",
]
