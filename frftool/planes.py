"""Which axes of an array are a picture's rows, columns and channels. All other axes count its planes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError

MOST_COLOURS = 4  # a last axis up to this long holds colours beyond doubt
LEAST_WIDTH = 17  # a shorter last axis may well hold the bands of a multispectral camera

Axis = int | str
"""An axis by its number, or by the name that an xarray gives it."""


@dataclass(frozen=True)
class PlaneLayout:
    """An array of this `shape` as pictures. `axes` are their rows and columns. `doubt` is a warning about a guess."""

    shape: tuple[int, ...]
    axes: tuple[int, int]
    channel_axis: int | None = None
    doubt: str = ""

    @classmethod
    def of(
        cls,
        shape: Sequence[int],
        axes: Sequence[Axis] | None = None,
        channel_axis: Axis | None = None,
        *,
        names: Sequence[object] = (),
        is_volume: bool = False,
    ) -> "PlaneLayout":
        """Check the axes that were given, or go by the shape. `names` are those of the array's axes.

        Of a format for volumes, which `is_volume` says, a long last axis is never taken for channels.
        """
        shape = tuple(map(int, shape))
        if len(shape) < 2 or 0 in shape:
            raise FrftoolError(f"a picture has the shape (H, W) or (H, W, C), not {shape}")
        if axes is None and channel_axis is None:
            return cls._guessed(shape, is_volume)
        channel = None if channel_axis is None else _number(channel_axis, shape, names)
        if axes is None:
            axes = [axis for axis in range(len(shape)) if axis != channel][-2:]
        if isinstance(axes, str) or not isinstance(axes, Iterable) or len(axes) != 2:
            raise OptionError(f"the axes are two, those of the rows and of the columns, not {axes!r}")
        rows, columns = (_number(axis, shape, names) for axis in axes)
        if len({rows, columns, channel}) < 3:
            raise FrftoolError(f"in the shape {shape}, one axis was named twice among the rows, columns and channels")
        return cls(shape, (rows, columns), channel)

    @classmethod
    def _guessed(cls, shape: tuple[int, ...], is_volume: bool) -> "PlaneLayout":
        last = len(shape) - 1
        stack, coloured = cls(shape, (last - 1, last)), cls(shape, (last - 2, last - 1), last)
        if last == 1:
            return stack
        first, middle, width = shape[-3:]
        if width <= MOST_COLOURS:
            return stack if is_volume and min(first, middle) <= MOST_COLOURS else coloured
        if is_volume or (width >= LEAST_WIDTH and (middle == width or 2 * first <= min(middle, width))):
            return stack
        doubt = (
            f"its shape {shape} was read as pictures with {width} channels; for a stack, add --axes {last - 1},{last}, "
            f"and for channels, --channel-axis {last}"
        )
        return replace(coloured, doubt=doubt)

    @property
    def counting(self) -> tuple[int, ...]:
        """The axes that count planes. The last of them varies fastest."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in (*self.axes, self.channel_axis))

    @property
    def order(self) -> tuple[int, ...]:
        """The transposition that puts the counting axes first, and then the rows, the columns and any channels."""
        return *self.counting, *self.axes, *(() if self.channel_axis is None else (self.channel_axis,))

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.counting)

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    @property
    def picture_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.order[len(self.counting) :])

    @property
    def is_plain(self) -> bool:
        """Whether the array is one picture, as (H, W) or (H, W, C)."""
        return not self.counting and self.axes == (0, 1)

    @property
    def frames(self) -> "PlaneLayout":
        """The same array as a detector took it, with its last axes as the picture."""
        return PlaneLayout.of(self.shape, None, self.channel_axis, is_volume=True)

    def cuts_across(self, frame_shape: tuple[int, ...]) -> bool:
        """Whether these planes cut across the array's frames, as sinograms do, and those frames have this shape."""
        frames = self.frames
        return frames.axes != self.axes and frames.axes[1] in self.axes and frames.picture_shape[:2] == frame_shape[:2]

    def holding(self, picture_shape: tuple[int, ...]) -> "PlaneLayout":
        """The same arrangement for pictures of another shape."""
        sizes = dict(zip(self.order[len(self.counting) :], (*picture_shape, 1), strict=False))
        return replace(self, shape=tuple(sizes.get(axis, size) for axis, size in enumerate(self.shape)))

    def split(self, array: Array) -> Iterator[Array]:
        """Yield a view of each plane of the array, or of a block of its planes."""
        ordered = array.transpose(self.order)
        return (ordered[index] for index in np.ndindex(ordered.shape[: len(self.counting)]))

    def joined(self, pictures: Iterable[Array]) -> Array:
        """Undo `split`, in a new array. Only one of the pictures need be in memory at a time."""
        first = next(rest := iter(pictures))
        array = np.empty(self.holding(first.shape).shape, first.dtype)
        for index, view in enumerate(self.split(array)):
            view[...] = (next(rest) if index else first).reshape(view.shape)
        return array


def planes_of(image: Any, axes: Sequence[Axis] | None, channel_axis: Axis | None) -> PlaneLayout | None:
    """Return the planes of a caller's array, or None if it is not even of a picture's or a stack's kind."""
    shape = np.shape(image)
    if axes is None and channel_axis is None and (len(shape) != 3 or 0 in shape):
        if len(shape) > 3:
            raise FrftoolError(f"a picture has the shape (H, W) or (H, W, C), not {shape}; for a stack, give axes")
        return None
    return PlaneLayout.of(shape, axes, channel_axis, names=getattr(image, "dims", ()) if is_labelled(image) else ())


def is_labelled(image: object) -> bool:
    """Whether this is an xarray's DataArray, which is told without importing that library."""
    return all(hasattr(image, name) for name in ("dims", "coords", "encoding"))


def labelled_like(image: Any, values: Array) -> Any:
    """Return the values with the labels of `image`, if that is an xarray of their shape."""
    if not is_labelled(image) or image.shape != values.shape:
        return values
    labelled = image.copy(deep=False, data=values)
    # The encoding names the type that the input was stored in, and would have these floats saved as integers.
    labelled.encoding = {}
    return labelled


def _number(axis: object, shape: tuple[int, ...], names: Sequence[object]) -> int:
    if axis in names:
        return names.index(axis)
    if not isinstance(axis, Integral | str):
        raise OptionError(f"an axis is a whole number, not {axis!r}")
    if isinstance(axis, str) or not -len(shape) <= int(axis) < len(shape):
        raise FrftoolError(f"an array of the shape {shape} has no axis {axis}")
    return int(axis) % len(shape)
