"""Checks each flat against the median of the first few: mends holes and spikes, and detects a stray subject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.capture import Capture
from frftool.calibration.components import pixel_median
from frftool.calibration.dark import Dark
from frftool.calibration.series import Frame
from frftool.calibration.units import Scale, flat_factor, is_normalised_flat
from frftool.errors import FrftoolError, named
from frftool.pixels.pyramid import pool
from frftool.pixels.saturation import finite_sample, saturated

LEAST_LIGHT_SNR = 0.1  # a flat's mean over its standard deviation; less is noise around the dark level
DIM_SHARE = 0.05  # of the bright parts' level; dimmer pixels are scaled by this floor, or their noise would dominate
SPIKE_DEVIATIONS = 12.0  # median absolute deviations of a pixel (8 standard deviations) that mark a spike
FLATS_FOR_SPIKES = 5  # the fewest flats from which a pixel's deviation can be estimated
FEW_SPIKE_RATIO = (
    5.0  # in three or four flats, a spike's least height over the deviation that a twentieth of pixels exceed
)
SCREENING_CELLS = 96  # along the frame's shorter side; a subject is sought in their means
SUBJECT_DEVIATIONS = 8.0  # a subject's least peak, in standard deviations of the rest of its flat
SUBJECT_PEAK_RATIO = 2.0  # a subject's least peak, over the median of the first flats' peaks
SUBJECT_CONTRAST = 0.05  # a subject's least peak, as a share of the light


@dataclass(frozen=True, eq=False)
class Flat:
    """A flat's `pixels`, less the dark and normalised, with NaN where they are saturated or missing.

    A gain is divided by its mean, and added light has its median subtracted: that is its `level`. `scale` and
    `is_normalised` describe the flat as it was stored.
    """

    name: str
    pixels: Array
    capture: Capture
    level: float
    scale: Scale
    is_normalised: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, frame: Frame, dark: Dark | None, is_gain: bool, full_scale: int | None) -> "Flat":
        """Prepare a frame. `full_scale` is the shots', which relates a flat in counts to a dark from 0 to 1."""
        name, pixels, capture = frame
        if pixels.dtype.kind == "c":
            raise FrftoolError(f"{name}: a flat needs real values")
        unknown = saturated(pixels) | ~np.isfinite(pixels)
        if (share := unknown.mean()) > 0.5:
            raise FrftoolError(f"{name}: {share:.0%} of it is saturated or missing, so it cannot serve as a flat")
        if full_scale and dark and dark.scale.is_fraction and Scale.of(pixels, capture.full_scale).is_counts:
            pixels, capture = pixels / full_scale, replace(capture, full_scale=full_scale)
        scale, warnings = Scale.of(pixels, capture.full_scale), tuple[str, ...]()
        is_normalised = is_gain and is_normalised_flat(pixels, scale, dark.scale if dark else None)
        if dark and not (is_normalised or capture.is_dark_subtracted):
            with named(name):
                lit = dark.subtracted_from(pixels, capture)
            pixels, warnings = lit.image, lit.warnings
        pixels = pixels.astype(np.float32)
        pixels[unknown] = np.nan
        sample = finite_sample(pixels)
        level = float(pixels.mean(dtype=float, where=~unknown) if is_gain else np.median(sample))
        if is_gain and not level > LEAST_LIGHT_SNR * sample.std():
            above = " above the dark" if dark else ""
            raise FrftoolError(f"{name}: it has no light{above}, so nothing can be divided by it")
        pixels = pixels / np.float32(level) if is_gain else pixels - np.float32(level)
        return cls(name, pixels, capture, level, scale, is_normalised, warnings)

    def level_beside(self, other: "Flat") -> float:
        """Return the level in the other flat's unit and for its exposure, or the other's if they cannot be compared."""
        factor = flat_factor(self.scale, other.scale, self.is_normalised)
        if factor is None or self.is_normalised != other.is_normalised:
            return other.level
        return self.level * factor * other.capture.light_over(self.capture)


class Screening:
    """What one channel of a flat usually looks like, learned from the `first` flats.

    `unit` is the scale at each pixel that makes the flats comparable, `usual` their median in that unit, and `seen`
    marks the pixels that any of them has. `variations` is an orthonormal basis of their broad deviations.
    """

    def __init__(self, first: Sequence[Array], is_gain: bool) -> None:
        usual, self.is_gain, self.is_few = pixel_median(first), is_gain, len(first) < 3
        sample = np.r_[finite_sample(usual), 0]
        floor = DIM_SHARE * np.percentile(sample, 99) if is_gain else sample.std()
        self.unit = np.fmax(usual if is_gain else np.zeros_like(usual), np.float32(floor if floor > 0 else 1))
        self.seen, self.usual = ~np.isnan(usual), np.nan_to_num(usual / self.unit)
        self.limit: Array | float = np.inf
        if len(first) >= FLATS_FOR_SPIKES:
            spread = np.nan_to_num(pixel_median([np.abs(plane / self.unit - self.usual) for plane in first]))
            if spread.any():
                self.limit = SPIKE_DEVIATIONS * np.maximum(ndimage.uniform_filter(spread, 5), np.mean(spread))
        elif not self.is_few:
            samples = (np.r_[np.abs(finite_sample(plane / self.unit - self.usual)), 0] for plane in first)
            self.limit = FEW_SPIKE_RATIO * max(float(np.percentile(one, 95)) for one in samples) or np.inf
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
