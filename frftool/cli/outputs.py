"""Checks on the files that a command is about to write, made before any work."""

import os
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

from frftool.errors import OptionError


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse outputs that would replace an input or each other, under any name. None stands for an unused option."""
    written = [path for path in outputs if path is not None]
    read = [path for path in inputs if path is not None]
    for path in written:
        if any(_is_same_file(path, source) for source in read):
            raise OptionError(f"{path}: it is an input, and inputs are never replaced")
        if _is_special(path):
            raise OptionError(f"{path}: it exists and is not an ordinary file")
    for first, second in combinations(written, 2):
        if _is_same_file(first, second):
            raise OptionError(f"{second}: two outputs would have this name")


def check_folders(*outputs: Path | None) -> None:
    """Fail before long work whose result could not be kept."""
    from frftool.files import FileError

    for path in outputs:
        if path is not None and not os.access(path.parent, os.W_OK):
            cause = "is not writable" if os.access(path.parent, os.F_OK) else "does not exist"
            raise FileError(f"{path}: cannot write it: its folder {cause}")


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _is_special(path: Path) -> bool:
    try:
        return path.exists() and not path.is_file()
    except OSError:
        return False
