"""Each flat beside the median of the first ones: holes and spikes are mended, and a subject is noticed."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.series import Dark, Frame, saturated, sparsely
from frftool.errors import FrftoolError, named
from frftool.pixels.pyramid import pool

LEAST_KNOWN = 0.5  # share of a flat's pixels
LEAST_LIGHT = 0.1  # mean of a flat over its standard deviation; less is noise around the dark level
DIM = 0.05  # of the bright parts; dimmer ones are compared on this scale, or their noise would rule
SPIKE = 12.0  # times a pixel's median deviation, which is 8 standard deviations
ENOUGH = 5  # flats from which that deviation is known
CELLS = 96  # along the shorter side, in which a subject is sought
LOCAL = 8.0  # times the deviation of the rest of its frame, by which a subject stands out...
UNUSUAL = 2.0  # ...times the other flats' greatest...
FAINTEST = 0.05  # ...and the least share of the light that it takes


def prepared(flat: Frame, dark: Dark | None, is_gain: bool) -> tuple[Array, float]:
    """The flat less the dark, with NaN where it tells nothing, and its level. It is divided by that, or less that."""
    name, pixels = flat
    if pixels.dtype.kind == "c":
        raise FrftoolError(f"{name}: a flat needs real values")
    unknown = saturated(pixels) | ~np.isfinite(pixels)
    if unknown.mean() > 1 - LEAST_KNOWN:
        raise FrftoolError(f"{name}: {unknown.mean():.0%} of it is saturated or missing, so it cannot serve as a flat")
    with named(name):
        pixels = (pixels if dark is None else dark.taken_off(pixels)).astype(np.float32)
    pixels[unknown] = np.nan
    level = float((sample := sparsely(pixels)).mean()) if is_gain else float(np.median(sample := sparsely(pixels)))
    if is_gain and not level > LEAST_LIGHT * sample.std():
        raise FrftoolError(
            f"{name}: it has no light{' above the dark' if dark else ''}, so nothing can be divided by it"
        )
    return (pixels / np.float32(level) if is_gain else pixels - np.float32(level)), level


def _median(planes: Sequence[Array]) -> Array:
    """NaN sorts last, and is passed over."""
    ordered = np.sort(np.stack(planes, -1))
    counts = np.count_nonzero(~np.isnan(ordered), -1)[..., None]
    middles = (np.take_along_axis(ordered, index.clip(0), -1)[..., 0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray(sum(middles) / np.float32(2))


class Screening:
    """Of one channel. Flats come out divided by `unit`, on which scale they are all alike."""

    def __init__(self, first: Sequence[Array], is_gain: bool) -> None:
        usual, self.is_gain, self.is_alone = _median(first), is_gain, len(first) < 3
        sample = np.r_[sparsely(usual), 0]
        floor = DIM * np.percentile(sample, 99) if is_gain else sample.std()
        self.unit = np.fmax(usual if is_gain else np.zeros_like(usual), np.float32(floor if floor > 0 else 1))
        self.seen, self.usual = ~np.isnan(usual), np.nan_to_num(usual / self.unit)
        self.limit: Array | float = np.inf
        if len(first) >= ENOUGH:
            spread = np.nan_to_num(_median([np.abs(plane / self.unit - self.usual) for plane in first]))
            self.limit = (
                SPIKE * np.maximum(ndimage.uniform_filter(spread, 5), np.mean(spread)) if spread.any() else np.inf
            )
        deviations = [self._deviation(self.mended(plane)) for plane in first]
        self.usual_peak = 0 if self.is_alone else np.median([self._peak(one) for one in deviations])
        plain = [one.ravel() for one in deviations if not (self.is_alone or self._stands_out(one))]
        self.variations = np.linalg.qr(np.reshape(plain, (len(plain), deviations[0].size)).T)[0]

    def mended(self, plane: Array) -> Array:
        """Stars and cosmic rays go the way of missing pixels."""
        plane = plane / self.unit
        return np.where(plane - self.usual <= self.limit, plane, self.usual)

    def _deviation(self, mended: Array) -> Array:
        """Its broad part, in cells."""
        cell = max(min(mended.shape) // CELLS, 1)
        deviation = ndimage.gaussian_filter(pool(mended - self.usual, cell) / cell**2, 2)
        return np.asarray(deviation - np.median(deviation))

    def _peak(self, deviation: Array) -> float:
        """Of two flats, only the darker can be blamed."""
        return float(-deviation.min() * self.is_gain if self.is_alone else np.abs(deviation).max())

    def _stands_out(self, deviation: Array) -> bool:
        rest = float(np.median(np.abs(deviation)))
        return bool(self._peak(deviation) > max(LOCAL * 1.5 * rest, UNUSUAL * self.usual_peak, FAINTEST))

    def has_subject(self, mended: Array) -> bool:
        """A broad fringe can stand out too, but the first flats show it in other phases and so account for it."""
        deviation = self._deviation(mended).ravel()
        unexplained = deviation - self.variations @ (deviation @ self.variations)
        return self._stands_out(deviation) and self._peak(unexplained) > FAINTEST
