"""Dark subtraction: frames taken without light are averaged, and their mean is subtracted from shots and flats."""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.calibration.series import Series
from frftool.errors import FrftoolError
from frftool.pixels.saturation import finite_sample
from frftool.progress import Progress
from frftool.result import Outcome, Stage

LEAST_COUNTS = 2.0  # a frame whose median is above this is in a camera's counts, and not on the scale of 0 to 1


@dataclass(frozen=True, eq=False)
class Dark:
    """The step that subtracts a master dark. `level`, of shape (H, W, C), is the mean of the dark frames."""

    level: Array

    @classmethod
    def of(cls, darks: Series, progress: Progress, shape: tuple[int, ...] | None) -> "Dark":
        """Average the darks. A pixel that is missing in all of them takes the median of the other pixels."""
        total, count = np.zeros(()), np.zeros(())
        for name, pixels in darks.read(progress, "reading darks", shape):
            if pixels.dtype.kind == "c" or not (known := np.isfinite(pixels)).any():
                raise FrftoolError(f"{name}: a dark needs real, finite values")
            total, count = total + np.where(known, pixels, 0), count + known
        if not count.ndim:
            raise FrftoolError("there is no dark frame")
        level = total / np.maximum(count, 1)
        return cls(np.where(count > 0, level, np.median(level[count > 0])).astype(np.float32))

    def subtracted_from(self, pixels: Array) -> Array:
        """Return the pixels less the dark, which must have the same size and scale."""
        if np.atleast_3d(pixels).shape != self.level.shape:
            sizes = size_in_words(pixels.shape), size_in_words(self.level.shape)
            raise FrftoolError(f"it is {sizes[0]}, but the dark is {sizes[1]}")
        ours, theirs = finite_sample(self.level), finite_sample(pixels.real)
        for scaled, counted in (ours, theirs), (theirs, ours):
            if scaled.size and counted.size and 0 < scaled.max() <= 1 and np.median(counted) > LEAST_COUNTS:
                raise FrftoolError("of it and the dark, one is in counts and one runs from 0 to 1; store both alike")
        return np.asarray(pixels - self.level.reshape(pixels.shape))

    def apply(self, image: Array, progress: Progress) -> Outcome:
        stage = Stage(0, 0, kind="dark", found={"level": float(self.level.mean())})
        return Outcome(self.subtracted_from(image), (stage,), (self,))
