"""How far a picture is from a reference."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array, as_picture, size_in_words
from frftool.errors import FrftoolError, OptionError

# Wang, Bovik, Sheikh and Simoncelli (2004), with the uniform window that scikit-image uses by default.
WINDOW = 7
LUMINANCE_CONSTANT, CONTRAST_CONSTANT = 0.01, 0.03
STRIP = 256  # rows at a time, so that a large scan needs little memory


@dataclass(frozen=True)
class Comparison:
    """Over the values that are finite in both. `missing` counts those that only the reference has.

    `nmse` is over the reference's energy. `ssim` is None if no whole window fits.
    """

    mse: float
    nmse: float
    psnr: float
    ssim: float | None
    missing: int


def compare(image: ArrayLike, reference: ArrayLike, *, peak: float = 1.0) -> Comparison:
    """Unsigned integers are scaled to 0..1 first. SSIM is taken on the magnitudes of complex pictures."""
    if not isinstance(peak, Real) or not 0 < peak < math.inf:
        raise OptionError(f"the peak is a positive number, not {peak!r}")
    ours, theirs = np.atleast_3d(as_picture(image)), np.atleast_3d(as_picture(reference))
    if ours.shape != theirs.shape:
        raise FrftoolError(f"it is {size_in_words(ours.shape)}, but the reference is {size_in_words(theirs.shape)}")
    error = energy = similarity = 0.0
    count = windows = missing = 0
    for top in range(0, len(ours), STRIP):
        first, second = (part[top : top + STRIP + WINDOW - 1] / np.float64(peak) for part in (ours, theirs))
        known = np.isfinite(first) & np.isfinite(second)
        missing += int((np.isfinite(second) & ~known)[:STRIP].sum())
        first[~known], second[~known] = 0, 0
        error += float(np.sum(np.abs(first - second)[:STRIP] ** 2))
        energy += float(np.sum(np.abs(second[:STRIP]) ** 2))
        count += int(known[:STRIP].sum())
        local = _similarities(first, second, known)
        similarity, windows = similarity + float(local.sum()), windows + local.size
    if not count:
        raise FrftoolError("it has no finite pixel in common with the reference")
    nmse = error / energy if energy else math.inf if error else 0.0
    psnr = 10 * math.log10(count / error) if 0 < error < math.inf else -math.inf if error else math.inf
    return Comparison(error / count * peak**2, nmse, psnr, similarity / windows if windows else None, missing)


def _similarities(first: Array, second: Array, known: Array) -> Array:
    """For each whole window, of pictures whose peak is 1."""
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        first, second = np.abs(first), np.abs(second)
    edge = WINDOW // 2

    def mean(values: Array) -> Array:
        return ndimage.uniform_filter(values, (WINDOW, WINDOW, 1))[edge:-edge, edge:-edge]

    one, other, unbiased = mean(first), mean(second), WINDOW**2 / (WINDOW**2 - 1)
    covariance = unbiased * (mean(first * second) - one * other)
    variances = unbiased * (mean(first**2 + second**2) - one**2 - other**2)
    luminance = (2 * one * other + LUMINANCE_CONSTANT**2) / (one**2 + other**2 + LUMINANCE_CONSTANT**2)
    structure = (2 * covariance + CONTRAST_CONSTANT**2) / (variances + CONTRAST_CONSTANT**2)
    return np.asarray((luminance * structure)[mean(known.astype(float)) > 1 - 0.5 / WINDOW**2])
