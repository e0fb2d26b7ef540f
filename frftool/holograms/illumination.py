"""From a camera's frame to one plane that is 1 where the field is empty."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.series import saturated
from frftool.errors import FrftoolError
from frftool.pixels.mosaic import is_mosaic
from frftool.pixels.pyramid import interpolate, pool

CELLS = 48  # along the longer side
CLIPPED = 0.2  # share of a channel from which it is left out, if others are better
DIM = 0.05  # of a background's mean; dimmer places tell nothing
EMPTY, NEAR = 0.4, 0.03  # share of the frame that must lie this near to one smooth surface, for that to be the beam


def intensity(image: Array) -> Array:
    """One laser lights all colours of a sensor, each by its own gain. Missing pixels are NaN."""
    if image.dtype.kind == "c":
        raise FrftoolError("a hologram is a real picture, and this one is complex")
    channels = np.moveaxis(np.atleast_3d(image), 2, 0)
    shares = np.array([saturated(channel).mean() for channel in channels]) if len(channels) > 1 else np.zeros(1)
    plane = channels[shares <= max(CLIPPED, shares.min())].mean(0, dtype=np.float32)
    plane[np.isinf(plane)] = np.nan
    if np.isnan(plane).mean() > 0.5 or not np.nanmean(plane) > 0:
        raise FrftoolError("it is black, or most of it is missing")
    if is_mosaic(plane):
        colours = [plane[y::2, x::2] for y, x in np.ndindex(2, 2)]
        levels = np.array([np.nanmean(colour) for colour in colours])
        for colour, level in zip(colours, levels, strict=True):
            colour *= levels.max() / level if level > DIM * levels.max() else np.nan
    return np.asarray(plane)


def filled(plane: Array) -> Array:
    """Missing pixels take the mean of their neighbours, or else of all."""
    if (known := ~np.isnan(plane)).all():
        return plane
    sums, counts = (ndimage.uniform_filter(one, 3) for one in (np.nan_to_num(plane), known.astype(np.float32)))
    return np.where(known, plane, (sums + 1e-3 * np.nanmean(plane)) / (counts + 1e-3))


def over_background(plane: Array, background: Array) -> Array:
    lit = background > DIM * np.nanmean(background)
    return np.divide(plane, background, out=np.full_like(plane, np.nan), where=lit)


def beam(plane: Array) -> Array:
    """A quadratic surface through the calmest parts. Under an object that fills the frame it is one level."""
    cell = max(max(plane.shape) // CELLS, 2)
    counts = pool(np.ones_like(plane), cell)
    means = pool(plane, cell) / counts
    variances = (pool(plane**2, cell) / counts - means**2).clip(0) / (means**2 + 1e-20)
    calm = (1 / (variances + np.percentile(variances, 30) + 1e-9) * means.clip(0) ** 2).ravel()
    order = np.argsort(means, None)
    level = float(means.ravel()[order][np.searchsorted(np.cumsum(calm[order]), calm.sum() / 2)])
    y, x = (axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, n) for n in means.shape), indexing="ij"))
    terms, surface = np.array([x**i * y**j for i in range(3) for j in range(3 - i)]).T, np.full(means.size, level)
    for tolerance in np.geomspace(0.3, NEAR, 6):
        roots = np.sqrt(calm) / (1 + ((means.ravel() - surface) / (tolerance * level + 1e-20)) ** 2)
        surface = terms @ np.linalg.lstsq(terms * roots[:, None], means.ravel() * roots)[0]
    if np.mean(np.abs(means.ravel() - surface) < 2 * NEAR * surface) < EMPTY or surface.min() < DIM * level:
        return np.full_like(plane, level if level > 0 else plane.mean())
    return interpolate(surface.reshape(means.shape), *((np.arange(n) + 0.5) / cell - 0.5 for n in plane.shape))
