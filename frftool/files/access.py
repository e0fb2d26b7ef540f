"""Opening files so that errors name them and a failed write leaves nothing behind."""

import errno
import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from frftool.errors import FrftoolError

Guard = Callable[[str | Path], None]
"""Called with an output's path just before the finished file takes that name. It raises to prevent the write."""

_guards: ContextVar[tuple[Guard, ...]] = ContextVar("guards", default=())
_tag: ContextVar[str] = ContextVar("tag", default="")
_partial_files: dict[Path, io.FileIO | None] = {}


class FileError(FrftoolError):
    """A failure whose message already names the file at fault."""


@cache
def _standard_input(stream: BinaryIO) -> bytes:
    """Return all the bytes of standard input, cached, since an input is read again when it is copied."""
    if stream.isatty():
        raise FileError("-: standard input is a terminal, not a picture")
    return stream.read()


@lru_cache(maxsize=4)
def _pipe(path: Path) -> bytes:
    """Return all the bytes of a named pipe, cached, since a pipe can be read only once."""
    return path.read_bytes()


def _opened(path: str | Path) -> BinaryIO:
    if path == "-":
        if sys.stdin is None:
            raise FileError("-: standard input is closed")
        return io.BytesIO(_standard_input(sys.stdin.buffer))
    return io.BytesIO(_pipe(Path(path).absolute())) if Path(path).is_fifo() else Path(path).open("rb")


@contextmanager
def reading(path: str | Path) -> Iterator[BinaryIO]:
    """Open a file for reading, as a handle that can seek. The string "-" is standard input."""
    with _naming_errors(path, "read"), _opened(path) as handle:
        yield handle


def stamp(handle: BinaryIO) -> tuple[int, ...]:
    """Return an open file's size and modification time, to tell later whether it has changed."""
    if isinstance(handle, io.BytesIO):
        return ()
    status = os.fstat(handle.fileno())
    return status.st_size, status.st_mtime_ns


class _CheckedFile(io.FileIO):
    """A file that remembers a failed write, and raises it again in `sync`.

    It hides its descriptor, since an encoder that writes to one directly may ignore a failure.
    """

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
        try:
            os.fsync(super().fileno())
        except OSError as error:
            # Some network shares cannot be asked for this at all.
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                raise


@contextmanager
def guarded(guard: Guard) -> Iterator[None]:
    """Within this block, call `guard` before any output takes its name."""
    token = _guards.set((*_guards.get(), guard))
    try:
        yield
    finally:
        _guards.reset(token)


@contextmanager
def writing(path: str | Path) -> Iterator[BinaryIO]:
    """Open a new file that takes the name `path` only once it is complete. A symbolic link is written through.

    The string "-" is standard output, which gets nothing until the content is complete.
    """
    with _naming_errors(path, "write"), _to_standard_output() if path == "-" else _to_partial_file(path) as handle:
        yield handle


@contextmanager
def writing_path(path: str | Path) -> Iterator[Path]:
    """As `writing`, for a library that makes its own file or folder. It is given a name that does not exist yet."""
    with _naming_errors(path, "write"), _partial_name(path) as partial:
        yield partial
        if partial.is_file():
            with _CheckedFile(os.fspath(partial), "r+") as file:
                file.sync()


def remove_partial_files() -> None:
    """Delete the outputs that are still being written, in a process that will exit without unwinding."""
    for partial, file in list(_partial_files.items()):
        # Windows deletes no file that is open.
        with suppress(OSError):
            if file:
                file.close()
        _remove(partial)


@contextmanager
def tagged(tag: str) -> Iterator[None]:
    """Within this block, put `tag` in the names of partial files, so that another process can clear them away."""
    token = _tag.set(tag)
    try:
        yield
    finally:
        _tag.reset(token)


def remove_tagged_files(tag: str, outputs: Iterable[str | Path | None]) -> None:
    """Delete the partial files with this tag that a killed process has left beside these outputs."""
    for folder in {Path(os.path.realpath(path)).parent for path in outputs if isinstance(path, Path)}:
        with suppress(OSError):
            for partial in folder.glob(f".frftool-{tag}*.part"):
                _remove(partial)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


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
    with (
        _partial_name(path) as partial,
        _CheckedFile(os.fspath(partial), "x+") as file,
        io.BufferedRandom(file) as handle,
    ):
        _partial_files[partial] = file
        try:
            yield handle
        except Exception as error:
            # An encoder may report a full disk as an error of its own.
            raise (file.failure or error) from None
        handle.flush()
        file.sync()


@contextmanager
def partial_name_beside(path: str | Path) -> Iterator[Path]:
    """Give a free name beside an output. What is made under it is deleted at the end, also by a stop."""
    partial = Path(os.path.realpath(path)).parent / f".frftool-{_tag.get()}{os.urandom(6).hex()}.part"
    _partial_files[partial] = None
    try:
        yield partial
    finally:
        _remove(partial)
        del _partial_files[partial]


@contextmanager
def _partial_name(path: str | Path) -> Iterator[Path]:
    """Give a free name, and if the block succeeds, move what was made under it to `path`."""
    final = Path(os.path.realpath(path))
    with partial_name_beside(path) as partial:
        yield partial
        # There may be no old file, and FAT and some shares have no permissions to set.
        with suppress(OSError):
            if final.is_dir() == partial.is_dir():
                shutil.copymode(final, partial)
        for guard in _guards.get():
            guard(path)
        if not (partial.is_dir() and final.exists()):
            partial.replace(final)
            return
        # No system replaces a folder in one step. The old one is only moved aside until the new one has its name.
        old = final.replace(partial.with_suffix(".old"))
        try:
            partial.replace(final)
        except BaseException:
            old.replace(final)
            raise
        _remove(old)


@contextmanager
def _naming_errors(path: str | Path, verb: str) -> Iterator[None]:
    """Turn an `OSError`, other than a broken pipe, into a `FileError` that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        # HDF5 puts several lines about its own state in the place of the system's words.
        cause = os.strerror(error.errno) if error.errno else error.strerror or str(error)
        raise FileError(f"{path}: cannot {verb} it: {cause.lower()}") from error
