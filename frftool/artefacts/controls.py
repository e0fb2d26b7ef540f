"""What a user can tell the blind search."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.errors import FrftoolError, OptionError

MAX_COMPONENTS = 24
# Each is a folder here with its `SEARCHES`. The loop takes them from the last, since a screen or stripes cover the
# whole frame, and would hide fringes or pass for them.
KINDS = "fringes", "stripes", "halftone"
# A false alarm damages a picture unasked, while a miss is named and can be removed with an option.
ODDS = 3.0  # that a candidate must reach by default, which about one clean photograph in a hundred does
EXPECTED_ODDS = 1.5  # once the picture has proved to have fringes that come in several pieces
FORCED_ODDS = 0.5  # once the user has said that its kind is there
STEEPNESS = 4.0  # twice the sensitivity accepts odds 16 times lower


@dataclass(frozen=True, eq=False)
class Controls:
    """`mask`, from 0 to 1 for each pixel, says where to look and how fully to act."""

    sensitivity: float = 1.0
    max_components: int = MAX_COMPONENTS
    mask: Array | None = None
    remove: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()
    centre: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sensitivity, Real) or not 0 < self.sensitivity < math.inf:
            raise OptionError(f"the sensitivity is a positive number, not {self.sensitivity!r}")
        if not isinstance(self.max_components, Integral) or self.max_components < 0:
            raise OptionError(f"the most components is a whole number from 0 up, not {self.max_components!r}")
        if both := self.remove & self.keep:
            raise OptionError(f"{' and '.join(sorted(both))} cannot be both removed and kept")

    def threshold(self, more_expected: bool = False) -> float:
        """The confidence from which a candidate is removed."""
        odds = FORCED_ODDS if self.remove else EXPECTED_ODDS if more_expected else ODDS
        log_odds = math.log(odds) - STEEPNESS * math.log(self.sensitivity)
        return 1 / (1 + math.exp(-min(max(log_odds, -30), 30)))

    def wants(self, kind: str) -> bool:
        return kind in self.remove if self.remove else kind not in self.keep

    def confine(self, picture: Array, restored: Array) -> Array:
        """The restored picture inside the mask, and every bit of the original outside."""
        if self.mask is None:
            return restored
        share = self.mask if picture.ndim == 2 else self.mask[..., None]
        with np.errstate(invalid="ignore"):
            blend = picture + share * (restored - picture)
        return np.where((share == 0) | ~np.isfinite(picture), picture, blend).astype(restored.dtype, copy=False)


DEFAULTS = Controls()


def as_kinds(kinds: str | Iterable[str] | None) -> frozenset[str]:
    """The set of kinds in these names, each of which may list several with commas."""
    texts = [] if kinds is None else list(kinds) if np.iterable(kinds) and not isinstance(kinds, str) else [kinds]
    names = frozenset(name.strip().lower() for text in texts for name in str(text).split(","))
    if unknown := sorted(names - set(KINDS)):
        raise OptionError(f"the kinds to remove or keep are {', '.join(KINDS)}, not {unknown[0]!r}")
    return names


def as_mask(mask: ArrayLike | None, region: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    """The part of `mask` that lies in `region`, which is one (x, y, width, height) or several."""
    height, width = shape[:2]
    result = None
    if mask is not None:
        result = np.atleast_3d(as_picture(mask).real).mean(2, dtype=np.float32)
        if result.shape != (height, width):
            raise FrftoolError(f"it is {width} x {height}, but the mask is {result.shape[1]} x {result.shape[0]}")
        result = np.nan_to_num(result).clip(0, 1)
    if region is None:
        return result
    inside = np.zeros((height, width), np.float32)
    for x, y, across, down in _rectangles(region):
        part = inside[max(y, 0) : max(y + down, 0), max(x, 0) : max(x + across, 0)]
        if not part.size:
            raise FrftoolError(f"the region {x},{y},{across},{down} lies outside its {width} x {height} pixels")
        part[...] = 1
    return inside if result is None else inside * result


def _rectangles(region: ArrayLike) -> list[list[int]]:
    try:
        rectangles = np.atleast_2d(region)
    except ValueError:
        rectangles = np.empty((0, 0))
    if rectangles.dtype.kind not in "iu" or rectangles.shape[1:] != (4,) or (rectangles[:, 2:] < 1).any():
        raise OptionError(f"a region is x, y, width and height in whole pixels, with some area, not {region!r}")
    return list(rectangles.tolist())
