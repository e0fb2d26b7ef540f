"""Reduces a camera's frame to one plane of intensity, and estimates the beam that lit it."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.pixels.account import PixelAccount
from frftool.pixels.mosaic import is_mosaic
from frftool.pixels.noise import white_noise
from frftool.pixels.pyramid import interpolate, pool
from frftool.pixels.saturation import saturated

BEAM_CELLS = 48  # along the frame's longer side
MOST_SATURATED_SHARE = 0.2  # of a channel; with more it is left out, if another has less
LEAST_BEAM_SHARE = 0.05  # of the usual light; dimmer places and colours are too noisy to divide by
# A smooth surface is the beam if this share of the frame lies within twice this relative distance of it.
LEAST_BEAM_AREA, BEAM_TOLERANCE = 0.4, 0.03
# A frame has lost its background if this share of its pixels is at or below zero. Half are, but for a dark object.
SUBTRACTED_SHARE = 0.25
GUESSED_BEAM = 2.0  # times the deepest fringe, for a beam whose level is lost; real fringes reach about half of it
PATTERN_SIGMAS = 1.5, 12.0  # pixels; dust and stray fringes are compared between these two Gaussians
PATTERN_CELL = 16  # pixels a side of the cells that vote on whether a frame has its background's pattern
LEAST_PATTERN = 3.0  # times the noise, from which a cell of the background has a pattern
LEAST_PATTERN_CELLS = 20  # fewer cannot outvote an object
LEAST_PATTERN_SHARE = 0.25  # of the background's pattern, that a frame must have for the division to help


def intensity(image: Array) -> Array:
    """Merge the channels, or level a raw mosaic's colours, which all see one laser. Bad pixels become NaN."""
    if image.dtype.kind == "c":
        raise FrftoolError("a hologram is a real picture, and this one is complex")
    channels = np.moveaxis(np.atleast_3d(image), 2, 0)
    shares = np.array([saturated(channel).mean() for channel in channels]) if len(channels) > 1 else np.zeros(1)
    plane = channels[shares <= max(MOST_SATURATED_SHARE, shares.min())].mean(0, dtype=np.float32)
    account = PixelAccount.of(image)
    plane[account.hot | ~account.measured] = np.nan
    if np.isnan(plane).mean() > 0.5 or not np.nanmax(plane) > 0:
        raise FrftoolError("it is black, or most of it is missing")
    if not is_subtracted(plane) and is_mosaic(plane):
        colours = [plane[y::2, x::2] for y, x in np.ndindex(2, 2)]
        levels = np.array([np.nanmean(colour) for colour in colours])
        for colour, level in zip(colours, levels, strict=True):
            colour *= levels.max() / level if level > LEAST_BEAM_SHARE * levels.max() else np.nan
    return np.asarray(plane)


def filled(plane: Array) -> Array:
    """Return the plane with each NaN replaced by the mean of its neighbours, or else by the mean of all pixels."""
    if (known := ~np.isnan(plane)).all():
        return plane
    sums, counts = (ndimage.uniform_filter(one, 3) for one in (np.nan_to_num(plane), known.astype(np.float32)))
    return np.where(known, plane, (sums + 1e-3 * np.nanmean(plane)) / (counts + 1e-3))


def is_subtracted(plane: Array) -> bool:
    """Whether the fringes swing around zero, or were cut off there, as they do once a background is subtracted."""
    if np.mean(is_dark := plane <= 0) < SUBTRACTED_SHARE:
        return False
    # A black surround is dark too, but lies apart from the light.
    return bool(np.mean(is_dark & ndimage.maximum_filter(plane > 0, PATTERN_CELL)) > SUBTRACTED_SHARE)


def with_guessed_beam(plane: Array) -> Array:
    """Return a plane whose background was subtracted, on top of a level that keeps it positive."""
    low, high = np.nanpercentile(plane, [0.01, 99.99])
    return np.asarray(plane + np.float32(GUESSED_BEAM * (-low if low < 0 else high)))


def lacks_pattern(plane: Array, background: Array) -> bool:
    """Whether the background has dust or fringes that are plainly not in the plane, so that dividing would add them."""
    frames = [filled(one) / np.nanmean(one) for one in (plane, background)]
    ours, theirs = (np.subtract(*(ndimage.gaussian_filter(one, sigma) for sigma in PATTERN_SIGMAS)) for one in frames)
    # A Gaussian passes this share of white noise's variance.
    noise = np.mean(white_noise(frames[1]) ** 2) / (4 * np.pi * PATTERN_SIGMAS[0] ** 2)
    shared, power = (pool(one * theirs, PATTERN_CELL) / PATTERN_CELL**2 for one in (ours, theirs))
    votes = power > LEAST_PATTERN**2 * noise + 1e-8
    if votes.sum() < LEAST_PATTERN_CELLS:
        return False
    shares = shared[votes] / power[votes]
    scatter = np.subtract(*np.percentile(shares, [75, 25])) / np.sqrt(shares.size)
    return bool(np.median(shares) + 3 * scatter < LEAST_PATTERN_SHARE)


def over_background(plane: Array, background: Array) -> Array:
    lit = background > LEAST_BEAM_SHARE * np.nanmean(background)
    return np.divide(plane, background, out=np.full_like(plane, np.nan), where=lit)


def beam(plane: Array) -> Array:
    """Fit a quadratic surface to the parts that vary least. Under an object that fills the frame, return a level."""
    cell = max(max(plane.shape) // BEAM_CELLS, 2)
    counts = pool(np.ones_like(plane), cell)
    means = pool(plane, cell) / counts
    variances = (pool(plane**2, cell) / counts - means**2).clip(0) / (means**2 + 1e-20)
    weights = (1 / (variances + np.percentile(variances, 30) + 1e-9) * means.clip(0) ** 2).ravel()
    order = np.argsort(means, None)
    level = float(means.ravel()[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
    y, x = (axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, n) for n in means.shape), indexing="ij"))
    terms, surface = np.array([x**i * y**j for i in range(3) for j in range(3 - i)]).T, np.full(means.size, level)
    for tolerance in np.geomspace(0.3, BEAM_TOLERANCE, 6):
        roots = np.sqrt(weights) / (1 + ((means.ravel() - surface) / (tolerance * level + 1e-20)) ** 2)
        surface = terms @ np.linalg.lstsq(terms * roots[:, None], means.ravel() * roots)[0]
    area = np.mean(np.abs(means.ravel() - surface) < 2 * BEAM_TOLERANCE * surface)
    if area < LEAST_BEAM_AREA or surface.min() < LEAST_BEAM_SHARE * level:
        return np.full_like(plane, level if level > 0 else plane.mean())
    return interpolate(surface.reshape(means.shape), *((np.arange(n) + 0.5) / cell - 0.5 for n in plane.shape))
