"""Checks on the files that a command is about to write, made before any work."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path

from frftool.errors import OptionError

STREAM = "-"
"""As a string, this name stands for stdin or stdout. A `Path` is always a file."""

Location = str | Path


def location(name: str) -> Location:
    return name if name == STREAM else Path(name)


def check_outputs(outputs: Iterable[Location | None], inputs: Iterable[Location | None]) -> None:
    """Refuse outputs that would replace an input or each other, under any name. None stands for an unused option."""
    read = {_identity(path) for path in inputs if isinstance(path, Path)}
    written = set()
    for path in outputs:
        if not isinstance(path, Path):
            continue
        identity = _identity(path)
        if identity in read:
            raise OptionError(f"{path}: it is an input, and inputs are never replaced")
        if identity in written:
            raise OptionError(f"{path}: two outputs would have this name")
        if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 - these never raise
            raise OptionError(f"{path}: it exists and is not an ordinary file")
        written.add(identity)


def check_folders(*outputs: Location | None) -> None:
    """Fail before long work whose result could not be kept."""
    from frftool.files import FileError

    for path in outputs:
        if isinstance(path, Path) and not os.access(path.parent, os.W_OK):
            cause = "is not writable" if os.access(path.parent, os.F_OK) else "does not exist"
            raise FileError(f"{path}: cannot write it: its folder {cause}")


def _identity(path: Path) -> Hashable:
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
