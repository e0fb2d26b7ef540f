"""Opening files so that errors name them and a failed write leaves nothing behind."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import BinaryIO

from frftool.errors import FrftoolError


class FileError(FrftoolError):
    """A failure whose message already names the file at fault."""


@cache
def _standard_input(stream: BinaryIO) -> bytes:
    """Kept, since an unchanged picture is read a second time."""
    if stream.isatty():
        raise FileError("-: standard input is a terminal, not a picture")
    return stream.read()


@lru_cache(maxsize=4)
def _pipe(path: Path) -> bytes:
    return path.read_bytes()


def _opened(path: str | Path) -> BinaryIO:
    if path == "-":
        return io.BytesIO(_standard_input(sys.stdin.buffer))
    return io.BytesIO(_pipe(Path(path).absolute())) if Path(path).is_fifo() else Path(path).open("rb")


@contextmanager
def reading(path: str | Path) -> Iterator[BinaryIO]:
    """A handle that can seek. The string "-" is standard input."""
    try:
        with _opened(path) as handle:
            yield handle
    except OSError as error:
        raise FileError(f"{path}: cannot read it: {_cause(error)}") from error


@contextmanager
def writing(path: str | Path) -> Iterator[BinaryIO]:
    """A new file that takes the name `path` only once it is whole. A symbolic link is written through.

    The string "-" is standard output, which likewise gets all or nothing.
    """
    if path == "-":
        if sys.stdout.isatty():
            raise FileError("-: standard output is a terminal, which cannot show a picture")
        yield (whole := io.BytesIO())
        rest = whole.getbuffer()
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
        return
    final = Path(os.path.realpath(path))
    partial = final.parent / f".frftool-{os.urandom(6).hex()}.part"
    try:
        with partial.open("w+b") as handle:
            yield handle
            handle.flush()
            os.fsync(handle.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(final, partial)
        partial.replace(final)
    except OSError as error:
        raise FileError(f"{path}: cannot write it: {_cause(error)}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
