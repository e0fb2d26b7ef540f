"""How far a picture is from a reference."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array, as_picture, size_in_words
from frftool.errors import FrftoolError, OptionError

SSIM_WINDOW = 7  # pixels a side
LUMINANCE_CONSTANT, CONTRAST_CONSTANT = 0.01, 0.03  # SSIM's K1 and K2
STRIP_ROWS = 256  # compared at a time, so that a large scan needs little memory


@dataclass(frozen=True)
class Comparison:
    """How far a picture is from a reference, over the values that are finite in both. `compare` returns one.

    Attributes
    ----------
    mse : float
        The mean squared error.
    nmse : float
        The squared error divided by the reference's energy.
    psnr : float
        The peak signal-to-noise ratio, in decibels. It is infinite for equal pictures.
    ssim : float or None
        The mean structural similarity, or None if no window of 7 x 7 finite pixels fits.
    missing : int
        The number of values that are finite only in the reference.

    Examples
    --------
    >>> import frftool
    >>> frftool.compare([[1.0, float("nan")]], [[1.0, 0.5]])
    Comparison(mse=0.0, nmse=0.0, psnr=inf, ssim=None, missing=1)
    """

    mse: float
    nmse: float
    psnr: float
    ssim: float | None
    missing: int


def compare(image: ArrayLike, reference: ArrayLike, *, peak: float = 1.0) -> Comparison:
    """Measure the error of a picture against a reference.

    Parameters
    ----------
    image, reference : array_like, shape (H, W) or (H, W, C)
        Real or complex pictures of one size. Unsigned integers are scaled to 0..1 first.
    peak : float, optional
        The value of white after that scaling, for PSNR and SSIM.

    Returns
    -------
    Comparison
        The MSE, normalised MSE, PSNR and SSIM.

    Notes
    -----
    SSIM is that of Wang, Bovik, Sheikh and Simoncelli (2004), with a uniform window of 7 x 7 pixels, as is the default
    in scikit-image. For complex pictures it compares the magnitudes.

    Examples
    --------
    >>> import numpy as np
    >>> import frftool
    >>> reference = np.full((8, 8), 0.5)
    >>> round(frftool.compare(reference + 0.1, reference).psnr, 1)
    20.0
    """
    if not isinstance(peak, Real) or not 0 < peak < math.inf:
        raise OptionError(f"the peak is a positive number, not {peak!r}")
    ours, theirs = np.atleast_3d(as_picture(image)), np.atleast_3d(as_picture(reference))
    if ours.shape != theirs.shape:
        raise FrftoolError(f"it is {size_in_words(ours.shape)}, but the reference is {size_in_words(theirs.shape)}")
    error = energy = similarity = 0.0
    count = windows = missing = 0
    for top in range(0, len(ours), STRIP_ROWS):
        first, second = (part[top : top + STRIP_ROWS + SSIM_WINDOW - 1] / np.float64(peak) for part in (ours, theirs))
        known = np.isfinite(first) & np.isfinite(second)
        missing += int((np.isfinite(second) & ~known)[:STRIP_ROWS].sum())
        first[~known], second[~known] = 0, 0
        error += float(np.sum(np.abs(first - second)[:STRIP_ROWS] ** 2))
        energy += float(np.sum(np.abs(second[:STRIP_ROWS]) ** 2))
        count += int(known[:STRIP_ROWS].sum())
        local = _similarities(first, second, known)
        similarity, windows = similarity + float(local.sum()), windows + local.size
    if not count:
        raise FrftoolError("it has no finite pixel in common with the reference")
    nmse = error / energy if energy else math.inf if error else 0.0
    psnr = 10 * math.log10(count / error) if 0 < error < math.inf else -math.inf if error else math.inf
    return Comparison(error / count * peak**2, nmse, psnr, similarity / windows if windows else None, missing)


def _similarities(first: Array, second: Array, known: Array) -> Array:
    """Return the SSIM of each window whose pixels are all `known`, for pictures whose peak is 1."""
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        first, second = np.abs(first), np.abs(second)
    edge = SSIM_WINDOW // 2

    def mean(values: Array) -> Array:
        return ndimage.uniform_filter(values, (SSIM_WINDOW, SSIM_WINDOW, 1))[edge:-edge, edge:-edge]

    one, other, unbiased = mean(first), mean(second), SSIM_WINDOW**2 / (SSIM_WINDOW**2 - 1)
    covariance = unbiased * (mean(first * second) - one * other)
    variances = unbiased * (mean(first**2 + second**2) - one**2 - other**2)
    luminance = (2 * one * other + LUMINANCE_CONSTANT**2) / (one**2 + other**2 + LUMINANCE_CONSTANT**2)
    structure = (2 * covariance + CONTRAST_CONSTANT**2) / (variances + CONTRAST_CONSTANT**2)
    return np.asarray((luminance * structure)[mean(known.astype(float)) > 1 - 0.5 / SSIM_WINDOW**2])
