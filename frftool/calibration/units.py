"""Brings frames to one unit: a camera's counts, floats from 0 to 1, and flats that were divided by their mean.

Unsigned integers arrive scaled to 0..1, with the count that 1 stands for as their `full_scale`. Other frames have
none, and only their values tell whether they hold counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.pixels.saturation import finite_sample

LEAST_COUNTS = 2.0  # a frame whose bright parts are above this is in counts, and not on the scale of 0 to 1
SURE_COUNTS = 100.0  # below this, floats that exceed 1 may still be in the unit of others that do not
SENSOR_FULL_SCALE = 65535  # no sensor fills a wider type, so such a type holds plain counts
MOST_DARK_RATIO = 2.0  # of a dark's median over a picture's bright parts; a reading that gives more is the wrong one
UNIT_MEAN_TOLERANCE = 0.002  # by which a normalised flat's mean or median may differ from 1


def full_scale_of(sample_type: np.dtype[Any]) -> int | None:
    return int(np.iinfo(sample_type).max) if sample_type.kind == "u" else None


@dataclass(frozen=True)
class Scale:
    """The evidence of a frame's unit: its `full_scale`, its `median`, and the level of its `bright` parts."""

    full_scale: int | None
    median: float
    bright: float

    @classmethod
    def of(cls, pixels: Array, full_scale: int | None) -> "Scale":
        sample = finite_sample(pixels.real)
        median, bright = np.percentile(sample, [50, 99]).tolist() if sample.size else (0, 0)
        return cls(full_scale, median, bright)

    @property
    def is_counts(self) -> bool:
        return self.full_scale is None and self.bright > LEAST_COUNTS

    @property
    def is_fraction(self) -> bool:
        return self.full_scale is None and 0 < self.bright <= 1

    def as_counts_in(self, other: "Scale") -> float:
        """Return the factor that takes these values to the other's unit, if both files store the same counts."""
        return (self.full_scale or 1) / (other.full_scale or 1)

    def factor_to(self, other: "Scale") -> float:
        """Return the likeliest factor that takes these values to the other's unit."""
        is_wide = max(self.full_scale or 1, other.full_scale or 1) > SENSOR_FULL_SCALE
        return self.as_counts_in(other) if self.is_counts or other.is_counts or is_wide else 1


def dark_factor(dark: Scale, picture: Scale) -> float:
    """Return the factor that takes a dark to a picture's unit, and raise if the values leave that in doubt."""
    # A dark current of under one count looks like a dark from 0 to 1, but as that it would outshine the picture.
    limit = MOST_DARK_RATIO * picture.bright
    may_be_fraction = dark.is_fraction and dark.median > 0 and dark.median * SENSOR_FULL_SCALE < limit
    if (may_be_fraction and picture.is_counts) or (picture.is_fraction and dark.median > LEAST_COUNTS):
        raise FrftoolError("of it and the dark, one is in counts and one runs from 0 to 1; store one as integers")
    factors = dark.factor_to(picture), dark.as_counts_in(picture), 1
    if dark.is_counts or picture.bright > SURE_COUNTS or dark.full_scale == picture.full_scale:
        return factors[0]
    return next((factor for factor in factors if factor * dark.median <= limit), factors[0])


def flat_factor(flat: Scale, picture: Scale, is_normalised: bool) -> float | None:
    """Return the factor that takes a flat to a picture's unit, or None if their levels cannot be compared."""
    if (is_normalised and picture.full_scale) or (picture.is_counts and (is_normalised or flat.is_fraction)):
        return None
    return None if picture.is_fraction and flat.median > SURE_COUNTS else flat.factor_to(picture)


def is_normalised_flat(pixels: Array, flat: Scale, dark: Scale | None) -> bool:
    """Whether a flat is a master that was divided by its level, so that its dark is gone already.

    The level is 1 only roughly if several chips were normalised together, or if the peak was taken. Then it takes a
    dark in counts to tell the flat from a raw one.
    """
    if flat.full_scale or flat.is_counts:
        return False
    if dark is not None and (dark.is_counts or (dark.full_scale and flat.bright > 1)):
        return True
    mean = float(pixels.mean(dtype=float, where=np.isfinite(pixels)))
    return min(abs(mean - 1), abs(flat.median - 1)) < UNIT_MEAN_TOLERANCE
