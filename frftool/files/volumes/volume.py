"""What the user asks of a container, what was found in it, and what each container's module offers."""

import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple, Protocol, cast

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.formats import Format
from frftool.planes import PlaneLayout

LEAST_SIDE = 8  # an array with fewer than two axes this long is a table, if the container has better ones
MOST_LISTED = 30  # arrays that an error names
# Attributes that say what the stored values mean, and so become false when flats give the values another unit.
UNIT_ATTRIBUTES = "units", "unit", "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max", "omero"
NO_DATA_ATTRIBUTES = "_FillValue", "missing_value"
EXCHANGE_NAMES = {"flats": ("data_white", "data_flat"), "darks": ("data_dark",)}

Where = tuple[slice, ...]
"""A box in an array, as a slice with a start and a stop for every axis."""


@dataclass(frozen=True)
class Selection:
    """Which array of a file to read, and which of its axes are the picture. None leaves each to the file.

    `role` says what the file is read for. A scan's "flats" and "darks" may lie beside its projections, or under the
    input's dataset name, which is the `hint`. A `.npy` file that is wanted as one "picture" is never taken for a stack.
    If the selection `is_lenient`, its axes are another file's, and an array of just two is one picture all the same.
    If it `is_stack`, a long last axis is not taken for channels in a `.npy` file either.
    """

    dataset: str | None = None
    axes: tuple[int, int] | None = None
    channel_axis: int | None = None
    role: Literal["", "flats", "darks", "picture"] = ""
    hint: str | None = None
    is_lenient: bool = False
    is_stack: bool = False

    def planes(self, shape: tuple[int, ...], dtype: np.dtype[Any], *, is_volume: bool = True) -> PlaneLayout:
        if dtype.kind not in "buifc":
            raise FrftoolError(f"a picture holds numbers, not {dtype}")
        if self.is_lenient and len(shape) == 2:
            return PlaneLayout.of(shape)
        return PlaneLayout.of(shape, self.axes, self.channel_axis, is_volume=is_volume or self.is_stack)


class StoredArray(Protocol):
    """An array on disk, which is read and written in boxes. A box costs least if it holds whole `chunks`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def chunks(self) -> tuple[int, ...]: ...

    def __getitem__(self, where: Where) -> Array: ...

    def __setitem__(self, where: Where, samples: Array) -> None: ...


@dataclass(frozen=True, eq=False)
class Volume:
    """An array that was read from the file or folder `path`.

    Attributes
    ----------
    format, planes, dtype
        The container's format, the array's arrangement, and the type of its samples.
    dataset
        The array's name in the container.
    frames
        If only some indices of the first axis were read, those.
    part_axis
        The axis that counts a microscope's channels, each of which has its own flats.
    attributes
        The array's attributes.
    labels
        What else the container holds, for the warning that a change of format gets.
    linked
        Other files that the container leads to. They are inputs too.
    """

    path: str | Path
    format: Format
    planes: PlaneLayout
    dtype: np.dtype[Any]
    dataset: str = ""
    frames: tuple[int, ...] | None = None
    part_axis: int | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    linked: tuple[Path, ...] = ()

    @cached_property
    def no_data(self) -> tuple[Any, ...]:
        """The samples that mark a pixel without a value, by the CF conventions."""
        markers = []
        for name in NO_DATA_ATTRIBUTES if self.dtype.kind in "iuf" else ():
            # Some programs write the number as text, and others a word.
            with suppress(TypeError, ValueError), np.errstate(all="ignore"):
                values = np.asarray(self.attributes.get(name, ())).ravel()
                values = values if values.dtype.kind in "iuf" else values.astype(float)
                stored = values.astype(self.dtype)
                markers += list(stored[np.isclose(stored, values)])
        return tuple(markers)


class Copy(NamedTuple):
    """What is asked of a container's copy. `renamed` is as `others` in `OutputNames`, and `remarks` takes warnings."""

    volume: Volume
    path: str | Path
    dtype: np.dtype[Any]
    renamed: Callable[[str], str | None]
    remarks: list[str]


@dataclass
class Output:
    """An array to write. If it `has_input`, it holds the input's samples already. The writer sets `is_changed`."""

    array: StoredArray
    has_input: bool = False
    is_changed: bool = False


class VolumeCodec(Protocol):
    """The functions of a container's module. An output takes its name when its block ends without an error."""

    def opened(self, path: str | Path, selection: Selection) -> AbstractContextManager[tuple[Volume, StoredArray]]:
        """Open the selected array for reading."""

    def copied(self, copy: Copy) -> AbstractContextManager[Output]:
        """Copy the volume's whole container, and open the array in that copy. `npy` has nothing else to copy."""

    def created(self, path: str | Path, planes: PlaneLayout, dtype: np.dtype[Any]) -> AbstractContextManager[Output]:
        """Make a container with one array."""


def container_of(found: Format) -> VolumeCodec:
    return cast(VolumeCodec, import_module(f"frftool.files.volumes.{found.module}"))


@contextmanager
def needing(extra: str, name: str) -> Iterator[None]:
    """Turn a failed import in this block into an error with the command that installs the extra."""
    try:
        yield
    except ImportError as error:
        raise FrftoolError(f"{name} needs {error.name or 'a package'}: pip install 'frftool[{extra}]'") from error


def picture_arrays(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a container's arrays that could hold pictures."""
    fit = {name: one for name, one in arrays.items() if len(one.shape or ()) > 1 and one.dtype.kind in "buifc"}
    large = {name: one for name, one in fit.items() if sorted(one.shape)[-2] >= LEAST_SIDE and min(one.shape)}
    return large or {name: one for name, one in fit.items() if math.prod(one.shape)}


def only_array(arrays: Mapping[str, Any], wanted: str | None = None, role: str = "") -> str:
    """Return the name of the only array of pictures, or raise with a list of them. `wanted` names what is missing."""
    if len(found := picture_arrays(arrays)) == 1 and wanted is None:
        return next(iter(found))
    if not found:
        raise FrftoolError("it holds no array of pictures")
    names = [f"{name} {tuple(one.shape)}" for name, one in found.items()]
    listed = ", ".join(names[:MOST_LISTED]) + f" and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    cause = "it holds several arrays of pictures" if wanted is None else f"it has no array {wanted}"
    raise FrftoolError(f"{cause}; name one {'as FILE::NAME' if role else 'with --dataset'}: {listed}")


def exchange_frames(names: Iterable[str], selection: Selection, find: Callable[[str], Hashable] = str) -> str | None:
    """Return the flats or darks among the names of a Data Exchange scan's arrays, or None if they are of no such scan.

    A scan that lacks them is refused, since its projections would be taken in their place. `find` gives the array
    of a name, if one may have several.
    """
    if selection.role not in EXCHANGE_NAMES:
        return None
    paths = [path for path in map(PurePosixPath, names) if any(path.name in one for one in EXCHANGE_NAMES.values())]
    # Of several scans in one file, each has its own frames.
    hint = PurePosixPath("/", selection.hint or "")
    near = [path for path in paths if path.parent in (hint, hint.parent)] or paths
    own = [str(path) for path in near if path.name in EXCHANGE_NAMES[selection.role]]
    if near and len(set(map(find, own))) != 1:
        cause = f"several arrays of {selection.role}" if own else f"no {EXCHANGE_NAMES[selection.role][0]}"
        listed = ", ".join((own or list(map(str, paths)))[:MOST_LISTED])
        raise FrftoolError(f"it has {cause}; name the {selection.role} as FILE::NAME (it has {listed})")
    return own[0] if own else None


def require_file(path: str | Path, name: str) -> Path:
    """Return the path, or raise if it is a stream, in which this format's library cannot move about."""
    if path == "-" or Path(path).is_fifo():
        raise FrftoolError(f"{name} cannot pass through a pipe; give a file's name")
    return Path(os.fspath(path))
