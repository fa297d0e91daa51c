"""Puts before a program what the monitor needs to load it: python3 pack.py hello.bin hello.load"""

import struct
import sys
import zlib
from pathlib import Path

LOAD_KEY = 2


def packed(program: bytes) -> bytes:
    return struct.pack("<BII", LOAD_KEY, len(program), zlib.crc32(program)) + program


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(packed(Path(sys.argv[1]).read_bytes()))
