"""Named frames, read one at a time, and the dark level under them."""

from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture, size_in_words
from frftool.errors import FrftoolError
from frftool.progress import Progress
from frftool.result import Outcome, Stage

COUNTS = 2.0  # a level above this is in a camera's counts, and not on the scale of 0 to 1
FULL_SCALES = [(2**bits - 1) << shift for bits in (10, 12, 14, 16) for shift in {0, 16 - bits}]
PILE_UP, LEAST_PILE = 1e-4, 8  # share and number of pixels at the highest value, from which it is a limit


class Frame(NamedTuple):
    name: str
    pixels: Array


@dataclass(frozen=True)
class Series:
    """`frames` may be read again if it is no iterator. `count` serves only to show progress."""

    frames: Iterable[Frame]
    count: int = 0

    def read(self, progress: Progress, task: str, shape: tuple[int, ...] | None = None) -> Iterator[Frame]:
        """Each is real and has the shape (H, W, C): `shape` if it is given, or else that of the first."""
        expected = f"the picture is {size_in_words(shape)}" if shape else ""
        for index, (name, pixels) in enumerate(self.frames):
            progress(f"{task}, {index + 1}", index / self.count if index < self.count else index / (index + 100))
            pixels = np.atleast_3d(pixels)
            if shape is None:
                shape, expected = pixels.shape, f"{name} is {size_in_words(pixels.shape)}"
            if pixels.shape != shape:
                raise FrftoolError(
                    f"{name}: it is {size_in_words(pixels.shape)}, but {expected}; one filter needs one size"
                )
            yield Frame(name, pixels)


@dataclass(frozen=True)
class _Numbered:
    arrays: Iterable[ArrayLike]
    noun: str

    def __iter__(self) -> Iterator[Frame]:
        return (Frame(f"{self.noun} {number}", as_picture(one)) for number, one in enumerate(self.arrays, 1))


def as_series(arrays: "Series | ArrayLike | Iterable[ArrayLike]", noun: str, like: tuple[int, ...] = ()) -> Series:
    """An array with two axes, or of the shape `like`, is one frame."""
    if isinstance(arrays, Series):
        return arrays
    if isinstance(arrays, str | bytes) or not isinstance(arrays, Iterable):
        raise FrftoolError(f"a {noun} is an array, not {arrays!r}")
    if isinstance(arrays, np.ndarray) and (arrays.ndim < 3 or arrays.shape == like):
        arrays = [arrays]
    numbered = _Numbered(arrays, noun)
    frames = iter(numbered) if isinstance(arrays, Iterator) else numbered
    return Series(frames, len(arrays) if isinstance(arrays, Sized) else 0)


def sparsely(pixels: Array) -> Array:
    """Finite values that are sample enough for a level."""
    stride = max(1, int(np.sqrt(pixels.size / 20_000))) | 1
    sample = pixels[::stride, ::stride]
    return np.asarray(sample[np.isfinite(sample)])


def saturated(pixels: Array) -> Array:
    """Where values pile up at the highest one. If most of the frame has it, it must be a sensor's full scale."""
    top = np.fmax.reduce(pixels, None)
    where = pixels == top
    if (count := np.count_nonzero(where)) > where.size / 2:
        levels = sparsely(pixels) * (65535 if top <= 1 else 1)
        is_limit = np.abs(levels - np.rint(levels)).max() < 0.01 and round(float(levels.max())) in FULL_SCALES
    else:
        is_limit = count >= max(PILE_UP * where.size, LEAST_PILE)
    return np.asarray(where & is_limit)


@dataclass(frozen=True, eq=False)
class Dark:
    """The mean of frames taken without light."""

    level: Array

    @classmethod
    def of(cls, darks: Series, progress: Progress, shape: tuple[int, ...] | None) -> "Dark":
        total, count = np.zeros(()), np.zeros(())
        for name, pixels in darks.read(progress, "reading darks", shape):
            if pixels.dtype.kind == "c" or not (known := np.isfinite(pixels)).any():
                raise FrftoolError(f"{name}: a dark needs real, finite values")
            total, count = total + np.where(known, pixels, 0), count + known
        if not count.ndim:
            raise FrftoolError("there is no dark frame")
        level = total / np.maximum(count, 1)
        return cls(np.where(count > 0, level, np.median(level[count > 0])).astype(np.float32))

    def taken_off(self, pixels: Array) -> Array:
        if np.atleast_3d(pixels).shape != self.level.shape:
            raise FrftoolError(
                f"it is {size_in_words(pixels.shape)}, but the dark is {size_in_words(self.level.shape)}"
            )
        ours, theirs = sparsely(self.level), sparsely(pixels.real)
        for scaled, counted in (ours, theirs), (theirs, ours):
            if scaled.size and counted.size and 0 < scaled.max() <= 1 and np.median(counted) > COUNTS:
                raise FrftoolError("of it and the dark, one is in counts and one runs from 0 to 1; store both alike")
        return np.asarray(pixels - self.level.reshape(pixels.shape))

    @property
    def stage(self) -> Stage:
        return Stage(0, 0, kind="dark", found={"level": float(self.level.mean())})

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return Outcome(self.taken_off(image), (self.stage,), (self,))
