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
KINDS = "fringes", "stripes", "halftone"
EVERYDAY_WORDS = {"moire": "fringes", "moiré": "fringes", "banding": "stripes", "print": "halftone"}
# What the loop seeks, with the words that name each. "rings" are Newton's, or the stripes around a slice's centre. A
# screen or stripes come first, since they cover the whole frame, and would hide fringes or pass for them.
NAMES = {
    "halftone": {"halftone"},
    "rings": {"stripes", "rings"},
    "stripes": {"stripes"},
    "fringes": {"fringes", "rings"},
}
# A false alarm damages a picture unasked, while a miss is named and can be removed with an option.
ODDS = 3.0  # that a candidate must reach by default, which about one clean photograph in a hundred does
EXPECTED_ODDS = 1.5  # once the picture has proved to have fringes that come in several pieces
FORCED_ODDS = 0.5  # once the user has said that its kind is there
STEEPNESS = 4.0  # twice the sensitivity accepts odds 16 times lower


@dataclass(frozen=True, eq=False)
class Controls:
    """`mask`, from 0 to 1 for each pixel, says where to look and how fully to act.

    Kinds in `keep` are protected from the other kinds' searches, while those in `skip` are merely not sought.
    """

    sensitivity: float = 1.0
    max_components: int = MAX_COMPONENTS
    mask: Array | None = None
    remove: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()
    centre: tuple[float, float] | None = None
    skip: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if not isinstance(self.sensitivity, Real) or not 0 < self.sensitivity < math.inf:
            raise OptionError(f"the sensitivity is a positive number, not {self.sensitivity!r}")
        if not isinstance(self.max_components, Integral) or self.max_components < 0:
            raise OptionError(f"the most components is a whole number from 0 up, not {self.max_components!r}")
        if both := self.remove - {word for kind in filter(self.wants, NAMES) for word in NAMES[kind]}:
            raise OptionError(f"{' and '.join(sorted(both))} cannot be both removed and kept")
        object.__setattr__(self, "centre", as_centre(self.centre))
        if self.centre and not self.wants("rings"):
            raise OptionError("a centre is that of the rings in a slice, but the kinds that were named leave them in")

    def threshold(self, more_expected: bool = False, unasked: bool = False) -> float:
        """The confidence from which a candidate is removed, or with `unasked` would be without the word of the user."""
        odds = FORCED_ODDS if self.remove and not unasked else EXPECTED_ODDS if more_expected else ODDS
        log_odds = math.log(odds) - STEEPNESS * math.log(self.sensitivity)
        return 1 / (1 + math.exp(-min(max(log_odds, -30), 30)))

    def wants(self, kind: str) -> bool:
        return not NAMES[kind] & (self.keep | self.skip) and (not self.remove or bool(NAMES[kind] & self.remove))

    def guards(self, kind: str) -> bool:
        """Whether a kept kind must be sought all the same, so that a later search does not take it for its own."""
        later = list(NAMES)[list(NAMES).index(kind) + 1 :]
        return bool(NAMES[kind] & self.keep) and any(map(self.wants, later))

    def confine(self, picture: Array, restored: Array) -> Array:
        """The restored picture inside the mask, and every bit of the original outside."""
        if self.mask is None:
            return restored
        share = self.mask if picture.ndim == 2 else self.mask[..., None]
        with np.errstate(invalid="ignore"):
            blend = picture + share * (restored - picture)
        return np.where((share == 0) | ~np.isfinite(picture), picture, blend).astype(restored.dtype, copy=False)


def as_centre(centre: object) -> tuple[float, float] | None:
    """The x and y of a slice's centre, as two floats."""
    if centre is None:
        return None
    numbers = list(centre) if np.iterable(centre) else []
    if len(numbers) != 2 or not all(isinstance(one, Real) and math.isfinite(one) for one in numbers):
        raise OptionError(f"the centre is x and y in pixels, not {centre!r}")
    return float(numbers[0]), float(numbers[1])


DEFAULTS = Controls()


def as_kinds(kinds: str | Iterable[str] | None) -> frozenset[str]:
    """The set of kinds in these names, each of which may list several with commas."""
    texts = [] if kinds is None else list(kinds) if np.iterable(kinds) and not isinstance(kinds, str) else [kinds]
    words = (word.strip().lower() for text in texts for word in str(text).split(","))
    names = frozenset(EVERYDAY_WORDS.get(word, word) for word in words)
    if unknown := sorted(names.difference(*NAMES.values())):
        raise OptionError(
            f"the kinds to remove or keep are {', '.join(KINDS)} (or moire, rings, banding, print), not {unknown[0]!r}"
        )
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
