"""Blurs from measured point spread functions: one, or a grid of them across the frame."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.degradations.lenses import hats
from frftool.errors import FrftoolError

LEAST_PSF_SUM = 1e-6  # of the sum of magnitudes; dividing by less would only amplify rounding
SMALLEST_MEASURED = 7  # pixels a side; a smaller PSF has no room for a floor around its peak
CORNERS, RIM = (1.2, 1.5), (0.95, 1.15)  # distances from the middle, in half sides, at which the floor is compared
LEAST_PEAK = 8  # deviations of the floor by which a picture of a point rises above it
FLOOR_HEIGHT = 0.2  # of the peak; higher pixels near the rim are a motion's path or another bead
MOST_FLOOR_SLOPE = 0.03  # fall from rim to corners, over the peak; a wide Gaussian that was cut short falls more
MOST_FLOOR_RATIO = 1.4  # of the rim to the corners; wings that fall as the inverse square give 1.55
LEAST_PEDESTAL = 0.01  # of the PSF's light; less does no harm
CENTRAL_LIGHT = 0.5  # of its peak, that a centred PSF has within a pixel of its middle
SIGNIFICANT = 3  # standard errors
SUPPORT_SMOOTHING, SUPPORT_MARGIN = 3, 2  # pixels over which faint wings are averaged, and that are kept around them


def as_psf_grid(psf: ArrayLike) -> Array:
    """Return the PSFs, each of unit sum, as (rows, columns, h, w), or as (rows, columns, h, w, 3) if colours differ."""
    array = np.asarray(psf)
    if array.dtype.kind not in "buif" or array.ndim not in (2, 3, 4, 5) or not array.size:
        found = f"{array.dtype} {array.shape}"
        raise FrftoolError(f"a PSF holds real numbers as (h, w) or (rows, columns, h, w), not {found}")
    if array.ndim % 2 and array.shape[-1] not in (1, 3):
        raise FrftoolError(f"a PSF with {array.ndim} axes has 3 colours along the last, which {array.shape} has not")
    if not np.isfinite(array).all():
        raise FrftoolError("the PSF has values that are not finite")
    grid = (array if array.ndim % 2 else array[..., None]).astype(float)
    grid = grid if grid.ndim == 5 else grid[None, None]
    # A bead that shines in one colour only was taken for the lens's blur in all of them.
    is_dark = ~grid.any((2, 3), keepdims=True)
    grid = np.where(is_dark, grid.mean(4, keepdims=True), grid)
    sums = grid.sum((2, 3), keepdims=True)
    if (sums <= LEAST_PSF_SUM * np.abs(grid).sum((2, 3), keepdims=True)).any():
        raise FrftoolError("the PSF's values must have a positive sum")
    grid /= sums
    return grid[..., 0] if np.allclose(grid, grid[..., :1], rtol=1e-6, atol=0) else grid


def split_mosaic(mosaic: Array, columns: int, rows: int) -> Array:
    """Cut a picture of PSFs into its equal tiles, as (rows, columns, h, w, channels)."""
    height, width = mosaic.shape[:2]
    if height % rows or width % columns:
        raise FrftoolError(f"its {width} x {height} pixels do not divide into {columns} x {rows} PSFs")
    return mosaic.reshape(rows, height // rows, columns, width // columns, -1).swapaxes(1, 2)


def without_pedestal(grid: Array) -> tuple[Array, tuple[str, ...]]:
    """Take the camera's offset or the sky off a grid of PSFs. Return the grid, and a warning if that changed it.

    A pedestal would count as a blur as wide as the PSF's picture. The noise around the point goes with it.
    """
    cleaned, shares = grid.copy(), []
    colours = cleaned if grid.ndim == 5 else cleaned[..., None]
    for row, column, colour in np.ndindex(*grid.shape[:2], colours.shape[4]):
        spot = colours[row, column, :, :, colour]
        if floor := _floor(spot):
            level, noise = floor
            shares.append(level * spot.size)
            spot -= level
            spot *= _support(spot, noise)
    if not shares:
        return grid, ()
    share = max(shares, key=abs)
    return as_psf_grid(cleaned), (f"the PSF's flat background, {share:.0%} of its sum, was taken off as an offset",)


def psf_warnings(grid: Array, shape: tuple[int, ...]) -> list[str]:
    """Return a line for each way in which these PSFs are not used as given, or would move a picture of this shape."""
    grid, pedestal = without_pedestal(grid)
    warnings = list(pedestal)
    if grid.ndim == 5 and shape[2:] != (3,):
        warnings.append("the PSF has three colours and the picture has not, so their mean was used; give a grey --psf")
    spot = grid.reshape(*grid.shape[:4], -1).mean((0, 1, 4))
    centre = np.array(spot.shape) // 2
    # A motion's path may start at the centre or curve around it, so only a PSF that is dark near it is off centre.
    down, across = np.array(ndimage.center_of_mass(spot)) - centre
    near = ndimage.maximum_filter(spot, 3, mode="constant")[tuple(centre)]
    if near < CENTRAL_LIGHT * spot.max() and np.hypot(down, across) >= 1:
        offset = f"{across:.1f},{down:.1f} pixels from its middle"
        warnings.append(f"the PSF's light lies {offset}, so the picture moves the other way; centre the --psf")
    return warnings


def _floor(spot: Array) -> tuple[float, float] | None:
    """Return the level and the noise of a flat floor under a PSF of unit sum, or None if it has none that matters."""
    if min(spot.shape) < SMALLEST_MEASURED:
        return None
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in spot.shape), indexing="ij", sparse=True)
    radius = np.hypot(y, x)
    rings = [spot[(radius >= inner) & (radius <= outer)] for inner, outer in (CORNERS, RIM)]
    ceiling = (1 - FLOOR_HEIGHT) * np.median(rings[0]) + FLOOR_HEIGHT * spot.max()
    corners, rim = (ring[ring < ceiling] for ring in rings)
    if 2 * corners.size <= rings[0].size or 2 * rim.size <= rings[1].size:
        return None
    level, noise = float(corners.mean()), float(corners.std())
    peak, error = spot.max() - level, SIGNIFICANT * noise / np.sqrt(corners.size)
    fall = abs(rim.mean() - level) - error
    is_flat = fall < min(MOST_FLOOR_SLOPE * peak, (MOST_FLOOR_RATIO - 1) * abs(level))
    matters = abs(level) > max(error, LEAST_PEDESTAL / spot.size)
    return (level, noise) if is_flat and matters and peak > LEAST_PEAK * noise and level * spot.size < 1 else None


def _support(spot: Array, noise: float) -> Array:
    """Return the mask of the pixels that belong to the point, in a PSF whose floor is noise around zero."""
    smooth = ndimage.uniform_filter(spot, SUPPORT_SMOOTHING)
    is_lit = smooth > SIGNIFICANT * noise / SUPPORT_SMOOTHING
    # Lit patches count only if they are too bright to be chance, as the rings of an Airy pattern are.
    point = ndimage.binary_propagation(smooth > 2 * SIGNIFICANT * noise / SUPPORT_SMOOTHING, mask=is_lit)
    return np.asarray(ndimage.maximum_filter(point | (spot == spot.max()), 2 * SUPPORT_MARGIN + 1))


def psf_blur(psf: ArrayLike, shape: tuple[int, ...]) -> Blur:
    """Build the blur of a PSF, which is the image of a point at its sample [h//2, w//2].

    The PSFs of a grid belong to the centres of equal cells, and each pixel's own is interpolated bilinearly.
    A pedestal is taken off first. A colour PSF blurs each channel of a colour picture with its own, and any other
    picture with their mean.
    """
    grid = without_pedestal(as_psf_grid(psf))[0]
    colours = grid if grid.ndim == 5 else grid[..., None]
    rows, columns, height, width, _ = colours.shape
    used = np.abs(colours).sum((0, 1, 4))
    used[height // 2, width // 2] = 1
    (top, bottom), (left, right) = (np.flatnonzero(used.sum(axis))[[0, -1]].tolist() for axis in (1, 0))
    kernels = np.concatenate(colours[:, :, top : bottom + 1, left : right + 1])
    margins = (bottom - height // 2, height // 2 - top), (right - width // 2, width // 2 - left)

    def blend(y: Array, x: Array) -> dict[int, Array]:
        down, across = (
            hats((at + 0.5) * count / size - 0.5 if count > 1 else np.zeros((1, 1)), count)
            for at, count, size in ((y, rows, shape[0]), (x, columns, shape[1]))
        )
        return {row * columns + column: v * u for row, v in down.items() for column, u in across.items()}

    own = np.moveaxis(kernels, 3, 0) if grid.ndim == 5 and shape[2:] == (3,) else ()
    channels = tuple(Blur(shape, margins, one.__getitem__, blend) for one in own)
    return Blur(shape, margins, kernels.mean(3).__getitem__, blend, channels)
