"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from pixyhw import limits
from pixyhw.errors import PixyError

FALLBACK_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    try:
        file = open(path, "rb")  # noqa: SIM115 (only the opening is this file's fault)
    except OSError as error:
        raise PixyError(f"cannot read {path}: {error.strerror}") from None
    with file:
        yield file


@contextmanager
def seekable(path: Path) -> Iterator[IO[bytes]]:
    """A file that can be read more than once, even if it is a pipe. The path `-` is standard input."""
    import shutil
    from tempfile import SpooledTemporaryFile

    if str(path) == "-" and sys.stdin is None:
        raise PixyError("cannot read standard input: it is closed", notes=["name a file, or pipe one in"])
    with nullcontext(sys.stdin.buffer) if str(path) == "-" else reading(path) as file:
        if str(path) != "-" and file.seekable():
            yield file
            return
        with SpooledTemporaryFile(max_size=1 << 22) as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def _not_text(path: Path) -> PixyError:
    return PixyError(f"{path} is not a text file", notes=["save it as plain text, in UTF-8"])


def detect_encoding(file: IO[bytes], path: Path) -> str:
    """The encoding of a seekable file: by its mark, else UTF-16 by its zero bytes, else UTF-8, else Windows-1252."""
    head = file.read(4096)
    file.seek(0)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) * 4 < len(head) or min(even, odd) * 16 > len(head):
            raise _not_text(path)
        return "utf-16-le" if odd > even else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(1 << 20):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    finally:
        file.seek(0)
    return "utf-8"


def read_bytes(path: Path) -> bytes:
    with reading(path) as file:
        data = file.read(limits.FILE_BYTES + 1)
        if len(data) > limits.FILE_BYTES:
            raise PixyError(f"{path} is larger than the limit of {limits.FILE_BYTES >> 20} MiB", notes=["split it"])
    return data


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)


def decoded(data: bytes, path: Path) -> str:
    encoding = detect_encoding(io.BytesIO(data), path)
    try:
        text = data.decode(encoding, "replace" if encoding == FALLBACK_ENCODING else "strict")
    except UnicodeError:
        raise _not_text(path) from None
    if "\0" in text:
        raise _not_text(path)
    return text


@contextmanager
def writing(path: Path, mode: str = "w", keeps_mode: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once the block has ended well, perhaps with its permissions."""
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "errors": "surrogateescape", "newline": "\n"}
    scratch = None
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be renamed over
            with open(path, mode, **options) as file:
                yield file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".pixyhw-{os.urandom(6).hex()}.part")
        with open(scratch, mode, **options) as file:
            yield file
        if keeps_mode:
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise PixyError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if scratch:
            with suppress(OSError):
                scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text)


def cache_folder() -> Path:
    """Where compiled tools and the parser's tables are kept between runs."""
    if chosen := os.environ.get("PIXYHW_CACHE_DIR"):
        return Path(chosen).resolve()
    import platformdirs

    return Path(platformdirs.user_cache_dir("pixyhw", appauthor=False))
