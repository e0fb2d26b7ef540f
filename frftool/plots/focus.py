"""The domain in which a stage's fringes come to a focus."""

import math

import numpy as np
import scipy.fft

from frftool.arrays import Array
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
    """That magnitude for the eye. A focus is one sample wide, so each of `side` blocks a side keeps its largest."""
    magnitude = focused_magnitude(picture, stage)
    for axis, size in enumerate(picture.shape):
        magnitude = np.maximum.reduceat(magnitude, np.arange(0, size, math.ceil(size / side)), axis)
    # Compressing only what stands above the typical level shows both the background and the focus.
    return np.asarray(np.log1p(magnitude / (np.median(magnitude) or magnitude.max() or 1)))


def focus_position(stage: Stage) -> tuple[float, float] | None:
    """Where the fringes fall in that domain, in cycles per pixel, after aliasing."""
    if stage.found.get("frequency") is None:
        return None
    fx, fy = ((frequency + 0.5) % 1 - 0.5 for frequency in stage.found["frequency"])
    return fx, fy
