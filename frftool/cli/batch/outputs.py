"""Checks on the files that a command writes: before any work, and again at the moment of writing."""

import os
import stat
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from frftool.errors import OptionError

STREAM = "-"
"""As a string, this name stands for stdin or stdout. A `Path` is always a file."""

Location = str | Path
NEVER_REPLACED = "it is an input, and inputs are never replaced"


def location(name: str) -> Location:
    return name if name == STREAM else Path(name)


def resolved(path: Path) -> str:
    """The real path, even through folders that are not made yet: `new/../old` resolves to `old`."""
    return os.path.realpath(path)


def is_file(path: str | Path) -> bool:
    """Whether this is an ordinary file, or a Zarr folder, which counts as one."""
    if not os.path.isdir(path):  # noqa: PTH112 - this never raises
        return os.path.isfile(path)  # noqa: PTH113
    from frftool.files.formats import is_zarr

    return is_zarr(path)


@dataclass(frozen=True)
class Inputs:
    """The files that a command reads, known by device and inode so that links and other names match too."""

    identities: frozenset[Hashable]

    @classmethod
    def of(cls, paths: Iterable[Location | None]) -> "Inputs":
        """Identify these files. None stands for an unused option."""
        return cls(frozenset(_identity(path, sys.stdin) for path in _files(paths)) - {None})

    def __contains__(self, output: Location) -> bool:
        """Whether the output is an input, or lies inside one that is a Zarr folder."""
        folders = Path(resolved(output)).parents if isinstance(output, Path) else ()
        return any(_identity(path, sys.stdout) in self.identities for path in (output, *folders))

    def protect(self, output: Location) -> None:
        """Raise if writing this output would replace an input."""
        from frftool.files import FileError

        if output in self:
            raise FileError(f"{output}: {NEVER_REPLACED}")


def check_outputs(outputs: Iterable[Location | None], inputs: Iterable[Location | None]) -> None:
    """Refuse outputs that would replace an input or each other, under any name. None stands for an unused option."""
    inputs, outputs = _files(inputs), list(outputs)
    read, written, spellings = Inputs.of(inputs), set(), dict[str, Path]()
    _check_zarr_folders([path for path in outputs if isinstance(path, Path)], inputs)
    for path in filter(None, outputs):
        if path in read:
            raise OptionError(f"{path}: {NEVER_REPLACED}")
        if not isinstance(path, Path):
            continue
        if (identity := _identity(path, None)) in written:
            raise OptionError(f"{path}: two outputs would have this name")
        if os.path.exists(real := resolved(path)) and not os.path.isfile(real) and not _may_be_zarr(path):  # noqa: PTH110, PTH113
            raise OptionError(f"{path}: it exists and is not an ordinary file")
        other = spellings.setdefault(unicodedata.normalize("NFD", real).casefold(), path)
        if other is not path and _are_one_name(resolved(other), real):
            raise OptionError(f"{path}: two outputs would have this name, since the disk takes {other} for the same")
        written.add(identity)


def _files(paths: Iterable[Location | None]) -> set[Location]:
    """The files that these names stand for. One may name a dataset in its file."""
    from frftool.files.formats import split_dataset

    return {split_dataset(path)[0] for path in paths if path is not None}


def _may_be_zarr(output: Path) -> bool:
    """Whether this output is a folder that a Zarr result may replace."""
    from frftool.files.formats import ZARR, format_of_suffix

    found = format_of_suffix(output)
    return output.is_dir() and (is_file(output) if found is None else found is ZARR)


def _check_zarr_folders(outputs: Sequence[Path], inputs: Iterable[Location | None]) -> None:
    """Refuse an output that is a folder with an input or another output in it, since it is replaced as a whole."""
    if folders := {resolved(path): path for path in outputs if os.path.isdir(path) or path.suffix == ".zarr"}:  # noqa: PTH112
        for path in (path for path in (*inputs, *outputs) if isinstance(path, Path)):
            for parent in folders.keys() & map(str, Path(resolved(path)).parents):
                raise OptionError(f"{folders[parent]}: it would be replaced as a whole, and {path} lies in it")


def _are_one_name(one: str, other: str) -> bool:
    """Whether the disk takes two real paths that differ only in case, or in how accents are coded, for the same.

    That depends on the disk and not on the system, so it is tried in a temporary folder there.
    """
    from tempfile import TemporaryDirectory

    with suppress(OSError, StopIteration):
        # Where the paths part in folders that exist, those folders tell.
        pairs = zip(Path(one).parents, Path(other).parents, strict=True)
        ours, theirs = next(pair for pair in pairs if pair[0].is_dir())
        if theirs.samefile(ours):
            with TemporaryDirectory(".part", ".frftool-", ours) as trial:
                (trial / Path(one).relative_to(ours)).mkdir(parents=True)
                return (trial / Path(other).relative_to(theirs)).exists()
    return False


def check_folders(*outputs: Location | None) -> None:
    """Raise if an output's folder is missing or not writable, before long work whose result could not be kept."""
    from frftool.files import FileError

    for path in outputs:
        if isinstance(path, Path) and not os.access(path.parent, os.W_OK):
            cause = "is not writable" if os.access(path.parent, os.F_OK) else "does not exist"
            raise FileError(f"{path}: cannot write it: its folder {cause}")


def _identity(path: Location, stream: IO[Any] | None) -> Hashable:
    """The file's device and inode, or its real path if it does not exist.

    For "-" this is the identity of `stream` if the shell redirected it to a file, and otherwise None.
    """
    if isinstance(path, Path):
        for name in path, resolved(path):
            with suppress(OSError):
                status = os.stat(name)  # noqa: PTH116
                # Some shares give every file the number 0.
                if status.st_ino:
                    return status.st_dev, status.st_ino
        return os.path.normcase(resolved(path))
    with suppress(OSError, ValueError):
        if stream and stat.S_ISREG((status := os.fstat(stream.fileno())).st_mode):
            return status.st_dev, status.st_ino
    return None
