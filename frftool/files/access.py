"""Opening files so that errors name them and a failed write leaves nothing behind."""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from frftool.errors import FrftoolError

Guard = Callable[[str | Path], None]
"""Asked just before a whole output takes its name. It raises to prevent that."""

_guards: ContextVar[tuple[Guard, ...]] = ContextVar("guards", default=())
_partial_files: set[Path] = set()


class FileError(FrftoolError):
    """A failure whose message already names the file at fault."""


@cache
def _standard_input(stream: BinaryIO) -> bytes:
    """Kept, since a picture is read a second time when it is copied."""
    if stream.isatty():
        raise FileError("-: standard input is a terminal, not a picture")
    return stream.read()


@lru_cache(maxsize=4)
def _pipe(path: Path) -> bytes:
    return path.read_bytes()


def _opened(path: str | Path) -> BinaryIO:
    if path == "-":
        if sys.stdin is None:
            raise FileError("-: standard input is closed")
        return io.BytesIO(_standard_input(sys.stdin.buffer))
    return io.BytesIO(_pipe(Path(path).absolute())) if Path(path).is_fifo() else Path(path).open("rb")


@contextmanager
def reading(path: str | Path) -> Iterator[BinaryIO]:
    """A handle that can seek. The string "-" is standard input."""
    try:
        with _opened(path) as handle:
            yield handle
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"{path}: cannot read it: {_cause(error)}") from error


def stamp(handle: BinaryIO) -> tuple[int, ...]:
    """What changes when an open file's content does."""
    if isinstance(handle, io.BytesIO):
        return ()
    status = os.fstat(handle.fileno())
    return status.st_size, status.st_mtime_ns


class _CheckedFile(io.FileIO):
    """Encoders that are given a descriptor may ignore a failed write, so this hides it, and remembers each failure."""

    failure: OSError | None = None

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")

    def write(self, content: Any, /) -> int:
        try:
            return super().write(content)
        except OSError as error:
            self.failure = error
            raise

    def sync(self) -> None:
        if self.failure:
            raise self.failure
        os.fsync(super().fileno())


@contextmanager
def guarded(guard: Guard) -> Iterator[None]:
    token = _guards.set((*_guards.get(), guard))
    try:
        yield
    finally:
        _guards.reset(token)


@contextmanager
def writing(path: str | Path) -> Iterator[BinaryIO]:
    """A new file that takes the name `path` only once it is whole. A symbolic link is written through.

    The string "-" is standard output, which gets nothing until all is there.
    """
    try:
        with _to_standard_output() if path == "-" else _to_partial_file(path) as handle:
            yield handle
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"{path}: cannot write it: {_cause(error)}") from error


def remove_partial_files() -> None:
    """For a process that is about to end without unwinding."""
    for partial in list(_partial_files):
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _to_standard_output() -> Iterator[BinaryIO]:
    if sys.stdout is None or sys.stdout.isatty():
        raise FileError("-: standard output is a terminal or closed, and cannot take a picture")
    yield (whole := io.BytesIO())
    for guard in _guards.get():
        guard("-")
    rest = whole.getbuffer()
    while rest:
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()


@contextmanager
def _to_partial_file(path: str | Path) -> Iterator[BinaryIO]:
    final = Path(os.path.realpath(path))
    _partial_files.add(partial := final.parent / f".frftool-{os.urandom(6).hex()}.part")
    try:
        with _CheckedFile(os.fspath(partial), "x+") as file, io.BufferedRandom(file) as handle:
            try:
                yield handle
            except Exception as error:
                # An encoder may report a full disk as an error of its own.
                raise (file.failure or error) from None
            handle.flush()
            file.sync()
        with suppress(FileNotFoundError):
            shutil.copymode(final, partial)
        for guard in _guards.get():
            guard(path)
        partial.replace(final)
    finally:
        with suppress(OSError):
            partial.unlink()
        _partial_files.discard(partial)


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
