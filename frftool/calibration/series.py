"""The frames of a series, read one at a time, each with a name for error messages."""

from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture, size_in_words
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.calibration.units import full_scale_of
from frftool.errors import FrftoolError
from frftool.progress import Progress


class Frame(NamedTuple):
    """One picture of a series. `name` says which file, page or array it came from."""

    name: str
    pixels: Array
    capture: Capture = UNKNOWN


def as_frame(image: Frame | ArrayLike, name: str = "") -> Frame:
    """Return an array as a frame of floats, which remembers the full scale of the integers that it had."""
    if isinstance(image, Frame):
        return image
    pixels = as_picture(image)
    sample_type = getattr(image, "dtype", None)
    if not isinstance(sample_type, np.dtype):
        sample_type = np.asarray(image).dtype
    return Frame(name, pixels, Capture(full_scale=full_scale_of(sample_type)))


@dataclass(frozen=True)
class Series:
    """Frames that are read on demand.

    They can be read a second time unless `frames` is an iterator. `count` is 0 if unknown, and only shows progress.
    """

    frames: Iterable[Frame]
    count: int = 0

    def read(self, progress: Progress, task: str, shape: tuple[int, ...] | None = None) -> Iterator[Frame]:
        """Yield each frame as (H, W, C). All must have `shape`, or by default the shape of the first."""
        expected = f"the picture is {size_in_words(shape)}" if shape else ""
        for index, (name, pixels, capture) in enumerate(self.frames):
            progress(f"{task}, {index + 1}", index / self.count if index < self.count else index / (index + 100))
            pixels = np.atleast_3d(pixels)
            if shape is None:
                shape, expected = pixels.shape, f"{name} is {size_in_words(pixels.shape)}"
            if pixels.shape != shape:
                size = size_in_words(pixels.shape)
                raise FrftoolError(f"{name}: it is {size}, but {expected}; one filter needs one size")
            yield Frame(name, pixels, capture)


@dataclass(frozen=True)
class _Numbered:
    """Arrays as frames named "flat 1", "flat 2" and so on. Unlike a generator, this can be read again."""

    arrays: Iterable[ArrayLike]
    noun: str

    def __iter__(self) -> Iterator[Frame]:
        return (as_frame(one, f"{self.noun} {number}") for number, one in enumerate(self.arrays, 1))


def as_series(arrays: "Series | ArrayLike | Iterable[ArrayLike]", noun: str, like: tuple[int, ...] = ()) -> Series:
    """Wrap a stack or an iterable of arrays. An array with two axes, or of the shape `like`, is a single frame."""
    if isinstance(arrays, Series):
        return arrays
    if isinstance(arrays, str | bytes) or not isinstance(arrays, Iterable):
        raise FrftoolError(f"a {noun} is an array, not {arrays!r}")
    if isinstance(arrays, np.ndarray) and (arrays.ndim < 3 or arrays.shape == like):
        arrays = [arrays]
    numbered = _Numbered(arrays, noun)
    frames = iter(numbered) if isinstance(arrays, Iterator) else numbered
    return Series(frames, len(arrays) if isinstance(arrays, Sized) else 0)
