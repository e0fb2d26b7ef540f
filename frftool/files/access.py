"""Opening files so that errors name them and a failed write leaves nothing behind."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from frftool.errors import FrftoolError


class FileError(FrftoolError):
    """A failure whose message already names the file at fault."""


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as handle:
            yield handle
    except OSError as error:
        raise FileError(f"{path}: cannot read it: {_cause(error)}") from error


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the name `path` only once it is whole. A symbolic link is written through."""
    final = Path(os.path.realpath(path))
    partial = final.parent / f".frftool-{os.urandom(6).hex()}.part"
    try:
        with partial.open("xb") as handle:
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
