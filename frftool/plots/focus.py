"""The domain in which a stage's fringes come to a focus."""

import numpy as np
import scipy.fft

from frftool.arrays import Array
from frftool.plots.display import block_maxima
from frftool.result import Stage
from frftool.transforms import frft2


def focused_magnitude(picture: Array, stage: Stage) -> Array:
    """The magnitude of a grey picture in the stage's domain, with the origin at sample N//2.

    Fringes are dechirped by their own curvature, which serves oblique axes as well as upright ones.
    """
    picture = picture - picture.mean()
    if stage.found.get("curvature") is None:
        return np.asarray(np.abs(frft2(picture, stage.ax, stage.ay)))
    cxx, cxy, cyy = stage.found["curvature"]
    height, width = picture.shape
    x = np.arange(width) - width // 2
    dechirped = picture.astype(np.complex64)
    for y, row in enumerate(dechirped, -(height // 2)):
        row *= np.exp(-1j * np.pi * (cxx * x**2 + 2 * cxy * x * y + cyy * y**2))
    return np.asarray(scipy.fft.fftshift(np.abs(scipy.fft.fft2(dechirped, norm="ortho", overwrite_x=True))))


def domain_shades(picture: Array, stage: Stage, side: int) -> Array:
    """The logarithm of the picture's magnitude in the stage's domain, reduced to at most `side` samples a side."""
    magnitude = block_maxima(focused_magnitude(picture, stage), side)
    # Compressing only what stands above the typical level shows both the background and the focus.
    return np.asarray(np.log1p(magnitude / (np.median(magnitude) or magnitude.max() or 1)))


def focus_position(stage: Stage) -> tuple[float, float] | None:
    """The (x, y) of the focus in the stage's domain, in cycles per pixel after aliasing, or None if unknown."""
    if stage.found.get("frequency") is None:
        return None
    fx, fy = ((frequency + 0.5) % 1 - 0.5 for frequency in stage.found["frequency"])
    return fx, fy
