"""Writes a picture as a PNG file."""

import struct
import zlib
from pathlib import Path

from pixyhw.core.files import writing
from pixyhw.running.traces.columns import Column

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_DEPTH, _TRUE_COLOUR, _UNFILTERED = 8, 2, b"\0"


def write_png(path: Path, pixels: Column) -> None:
    """`pixels` has rows of (red, green, blue) bytes."""
    height, width, _ = pixels.shape
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, _DEPTH, _TRUE_COLOUR, 0, 0, 0),
        b"IDAT": zlib.compress(b"".join(_UNFILTERED + row.tobytes() for row in pixels)),
        b"IEND": b"",
    }
    with writing(path, "wb") as file:
        file.write(_SIGNATURE)
        for kind, data in chunks.items():
            file.write(struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data)))
