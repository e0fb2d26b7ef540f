"""Checks each flat against the median of the first few: mends holes and spikes, and detects a stray subject."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.dark import Dark
from frftool.calibration.series import Frame
from frftool.errors import FrftoolError, named
from frftool.pixels.pyramid import pool
from frftool.pixels.saturation import finite_sample, saturated

LEAST_LIGHT_SNR = 0.1  # a flat's mean over its standard deviation; less is noise around the dark level
DIM_SHARE = 0.05  # of the bright parts' level; dimmer pixels are scaled by this floor, or their noise would dominate
SPIKE_DEVIATIONS = 12.0  # median absolute deviations of a pixel (8 standard deviations) that mark a spike
FLATS_FOR_SPIKES = 5  # the fewest flats from which a pixel's deviation can be estimated
SCREENING_CELLS = 96  # along the frame's shorter side; a subject is sought in their means
SUBJECT_DEVIATIONS = 8.0  # a subject's least peak, in standard deviations of the rest of its flat
SUBJECT_PEAK_RATIO = 2.0  # a subject's least peak, over the median of the first flats' peaks
SUBJECT_CONTRAST = 0.05  # a subject's least peak, as a share of the light


def prepared(flat: Frame, dark: Dark | None, is_gain: bool) -> tuple[Array, float]:
    """Return the flat, less the dark and normalised, and the level that it was normalised by.

    A gain is divided by its mean, and added light has its median subtracted. Saturated and missing pixels become NaN.
    """
    name, pixels = flat
    if pixels.dtype.kind == "c":
        raise FrftoolError(f"{name}: a flat needs real values")
    unknown = saturated(pixels) | ~np.isfinite(pixels)
    if unknown.mean() > 0.5:
        raise FrftoolError(f"{name}: {unknown.mean():.0%} of it is saturated or missing, so it cannot serve as a flat")
    with named(name):
        pixels = (pixels if dark is None else dark.subtracted_from(pixels)).astype(np.float32)
    pixels[unknown] = np.nan
    sample = finite_sample(pixels)
    level = float(sample.mean() if is_gain else np.median(sample))
    if is_gain and not level > LEAST_LIGHT_SNR * sample.std():
        above = " above the dark" if dark else ""
        raise FrftoolError(f"{name}: it has no light{above}, so nothing can be divided by it")
    return (pixels / np.float32(level) if is_gain else pixels - np.float32(level)), level


def _median(planes: Sequence[Array]) -> Array:
    """Return each pixel's median over the planes, ignoring NaN, which sorts last."""
    ordered = np.sort(np.stack(planes, -1))
    counts = np.count_nonzero(~np.isnan(ordered), -1)[..., None]
    middles = (np.take_along_axis(ordered, index.clip(0), -1)[..., 0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray(sum(middles) / np.float32(2))


class Screening:
    """What one channel of a flat usually looks like, learned from the `first` flats.

    `unit` is the scale at each pixel that makes the flats comparable, `usual` their median in that unit, and `seen`
    marks the pixels that any of them has. `variations` is an orthonormal basis of their broad deviations.
    """

    def __init__(self, first: Sequence[Array], is_gain: bool) -> None:
        usual, self.is_gain, self.is_few = _median(first), is_gain, len(first) < 3
        sample = np.r_[finite_sample(usual), 0]
        floor = DIM_SHARE * np.percentile(sample, 99) if is_gain else sample.std()
        self.unit = np.fmax(usual if is_gain else np.zeros_like(usual), np.float32(floor if floor > 0 else 1))
        self.seen, self.usual = ~np.isnan(usual), np.nan_to_num(usual / self.unit)
        self.limit: Array | float = np.inf
        if len(first) >= FLATS_FOR_SPIKES:
            spread = np.nan_to_num(_median([np.abs(plane / self.unit - self.usual) for plane in first]))
            if spread.any():
                self.limit = SPIKE_DEVIATIONS * np.maximum(ndimage.uniform_filter(spread, 5), np.mean(spread))
        deviations = [self._deviation(self.mended(plane)) for plane in first]
        self.usual_peak = 0 if self.is_few else np.median([self._peak(one) for one in deviations])
        plain = [one.ravel() for one in deviations if not (self.is_few or self._stands_out(one))]
        self.variations = np.linalg.qr(np.reshape(plain, (len(plain), deviations[0].size)).T)[0]

    def mended(self, plane: Array) -> Array:
        """Return the flat over `unit`, with the usual value in place of missing pixels, stars and cosmic rays."""
        plane = plane / self.unit
        return np.where(plane - self.usual <= self.limit, plane, self.usual)

    def _deviation(self, mended: Array) -> Array:
        """Return the flat's difference from the usual one, averaged over cells and smoothed."""
        cell = max(min(mended.shape) // SCREENING_CELLS, 1)
        deviation = ndimage.gaussian_filter(pool(mended - self.usual, cell) / cell**2, 2)
        return np.asarray(deviation - np.median(deviation))

    def _peak(self, deviation: Array) -> float:
        """Return the largest deviation. Two flats deviate equally from their median, so then only a dip counts."""
        return float(-deviation.min() * self.is_gain if self.is_few else np.abs(deviation).max())

    def _stands_out(self, deviation: Array) -> bool:
        rest = float(np.median(np.abs(deviation)))
        least = max(SUBJECT_DEVIATIONS * 1.5 * rest, SUBJECT_PEAK_RATIO * self.usual_peak, SUBJECT_CONTRAST)
        return bool(self._peak(deviation) > least)

    def has_subject(self, mended: Array) -> bool:
        """Whether the flat has a deviation that stands out, and that the first flats' variations do not explain.

        A broad fringe can stand out too, but the first flats show it in other phases and so account for it.
        """
        deviation = self._deviation(mended).ravel()
        unexplained = deviation - self.variations @ (deviation @ self.variations)
        return self._stands_out(deviation) and self._peak(unexplained) > SUBJECT_CONTRAST
