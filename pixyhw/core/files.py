"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError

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
        raise Code.BAD_FILE.error(f"cannot read {path}: {error.strerror}") from None
    with file:
        yield file


@contextmanager
def seekable(path: Path) -> Iterator[IO[bytes]]:
    """A file that can be read more than once, even if it is a pipe. The path `-` is standard input."""
    import shutil
    from tempfile import SpooledTemporaryFile

    if str(path) == "-" and sys.stdin is None:
        raise Code.BAD_FILE.error("cannot read standard input: it is closed", notes=["name a file, or pipe one in"])
    with nullcontext(sys.stdin.buffer) if str(path) == "-" else reading(path) as file:
        if str(path) != "-" and file.seekable():
            yield file
            return
        with SpooledTemporaryFile(max_size=1 << 22) as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def _not_text(path: Path) -> PixyError:
    return Code.BAD_FILE.error(f"{path} is not a text file", notes=["save it as plain text, in UTF-8"])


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
            raise Code.LIMIT.error(
                f"{path} is larger than the limit of {limits.FILE_BYTES >> 20} MiB", notes=["split it"]
            )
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


def encoded_like(original: bytes, text: str, path: Path) -> bytes:
    """A file's new text, with the encoding, the mark and the byte order that it had."""
    encoding = detect_encoding(io.BytesIO(original), path)
    if encoding in ("utf-16", "utf-32"):  # under these names, Python writes the machine's own byte order
        order = "le" if original.startswith(codecs.BOM_UTF16_LE) else "be"
        return f"\ufeff{text}".encode(f"{encoding}-{order}")
    try:
        return text.encode(encoding)
    except UnicodeError:
        raise Code.BAD_FILE.error(f"{path} has bytes that are not text", notes=["save it as UTF-8"]) from None


@contextmanager
def writing(path: Path, mode: str = "w", is_edit: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path`, with its owner and permissions, only once the block has ended well.

    An edit of a user's file reaches its hard links too, and is refused if the file is read-only. A new result leaves
    the old one's links as they are, since those may be how somebody has kept it.
    """
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "errors": "surrogateescape", "newline": "\n"}
    scratch = None
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be renamed over
            with open(path, mode, **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        old = target.stat() if os.path.lexists(target) else None
        if is_edit and old and not os.access(target, os.W_OK):
            raise Code.BAD_FILE.error(
                f"cannot write {path}: it is read-only", notes=["make it writable, or leave it out"]
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".pixyhw-{os.urandom(6).hex()}.part")
        with open(scratch, mode, **options) as file:
            has_same_owner = old is None or _copy_attributes(target, old, scratch)
            yield file
        if is_edit and old and (old.st_nlink > 1 or not has_same_owner):
            whole, scratch = scratch, None  # should the copying fail, this is the only whole text
            _copy_into(target, whole)
            whole.unlink()
        else:
            os.replace(scratch, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Code.BAD_FILE.error(f"cannot write {path}: {error.strerror}") from None
    finally:
        if scratch:
            with suppress(OSError):
                scratch.unlink()


def _copy_attributes(source: Path, status: os.stat_result, copy: Path) -> bool:
    """As far as the system allows. Returns whether the copy has the same owner and group."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(copy, owner, group)
    if hasattr(os, "listxattr"):  # access control lists are among these
        with suppress(OSError):
            for name in os.listxattr(source):
                with suppress(OSError):
                    os.setxattr(copy, name, os.getxattr(source, name))
    with suppress(OSError):
        copy.chmod(status.st_mode & 0o777)
    copied = copy.stat()
    return (copied.st_uid, copied.st_gid) == (status.st_uid, status.st_gid)


def _copy_into(target: Path, whole: Path) -> None:
    try:
        with open(target, "r+b") as file:
            file.write(whole.read_bytes())
            file.truncate()
    except OSError as error:
        raise Code.BAD_FILE.error(
            f"cannot write {target}: {error.strerror}", notes=[f"its new text is in {whole}"]
        ) from None


def write_text(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text)


def cache_folder() -> Path:
    """Where compiled tools and the parser's tables are kept between runs."""
    if chosen := os.environ.get("PIXYHW_CACHE_DIR"):
        return Path(chosen).resolve()
    import platformdirs

    return Path(platformdirs.user_cache_dir("pixyhw", appauthor=False))
