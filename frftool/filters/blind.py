"""Statistics from the picture alone: whatever stands out at a focus is interference, and the rest is the picture."""

import numpy as np
from scipy.ndimage import laplace, uniform_filter

from frftool.arrays import Array
from frftool.filters.gains import additive
from frftool.filters.optimal import Pair
from frftool.filters.search.foci import aligned, find_foci
from frftool.filters.statistics import can_average, power, single_precision, variation
from frftool.transforms import Domain
from frftool.transforms.domain import LEAST_DECHIRP_ORDER, principal_order

# The estimate is itself uncertain, so a filter must remove a clear share of the interference to be worth applying.
LEAST_BLIND_SHARE = 0.1
# A whitened picture has unit power in every domain. By chance it peaks near 25, and a straight edge near 100.
LEAST_FOCUS_POWER = 150
# Tiles a side. Interference crosses the frame, where a fence or a striped shirt fills only some of them.
COVERAGE_TILES = 4
# Share of a chirp's mean amplitude that three quarters of those tiles must hold.
LEAST_COVERAGE = 0.35
# Samples either side of a focus that an uneven or slightly bent chirp spills into.
SPILL_RADIUS = 12
# Power over the local level above which a sample beside a focus belongs to it; chance passes it once in 400.
SPILL_POWER = 6
WHITENING_WINDOW = 7  # pixels a side over which the local power is averaged
MOST_FOCI = 8  # that are taken out of one channel


def blind_pair(image: Array, hint: Domain | None, start: Array) -> Pair:
    """Pair the picture with an estimate of its clean copy: `start`, less the chirps that focus in it.

    `hint` is a domain to look for a focus in, besides those that are found.
    """
    if not can_average(image):
        return Pair(image, image)
    remainder = variation(start)
    # At a peak of 1 no square overflows.
    peak = float(np.abs(remainder).max()) or 1.0
    remainder = single_precision(remainder / peak)
    estimate = np.atleast_3d(start).copy()
    for channel in range(remainder.shape[2]):
        estimate[..., channel] -= peak * _interference(remainder[..., channel], hint).astype(image.dtype)
    return Pair(image, estimate.reshape(image.shape), additive, LEAST_BLIND_SHARE)


def _interference(plane: Array, hint: Domain | None) -> Array:
    total = np.zeros_like(plane)
    for _ in range(MOST_FOCI):
        remainder = plane - total
        white = _whitened(remainder)
        # Near order 0 the points that stand out are the picture's own stars and specks.
        foci = [focus for focus in find_foci(white) if _least_order(focus) >= LEAST_DECHIRP_ORDER]
        parts = (_focused_part(remainder, white, focus) for focus in foci + ([aligned(white, hint)] if hint else []))
        part = next((part for part in parts if part is not None), None)
        if part is None:
            break
        total += part
    return total


def _least_order(domain: Domain) -> float:
    return min(abs(principal_order(domain.ax)), abs(principal_order(domain.ay)))


def _whitened(plane: Array) -> Array:
    """Return the Laplacian at unit local power, in which neither shading nor strong edges outweigh a faint chirp."""
    curvature = laplace(plane)
    energy = np.abs(uniform_filter(power(curvature), WHITENING_WINDOW))
    # The floor keeps the rounding in blank areas from being raised to full contrast.
    return np.asarray(curvature / np.sqrt(energy + 1e-3 * energy.mean() + 1e-12))


def _focused_part(plane: Array, white: Array, domain: Domain) -> Array | None:
    """Return the chirp that focuses at the domain's highest peak, or None if that peak is the picture's own."""
    evidence = domain.forward(white)
    peak = np.unravel_index(np.abs(evidence).argmax(), plane.shape)
    if abs(evidence[peak]) ** 2 < LEAST_FOCUS_POWER:
        return None
    offsets = np.arange(-SPILL_RADIUS, SPILL_RADIUS + 1)
    near = np.ix_(*(np.unique((k + offsets) % n) for k, n in zip(peak, plane.shape, strict=True)))
    kept = np.zeros_like(evidence)
    kept[peak] = evidence[peak]
    if not _crosses_frame((white * domain.inverse(kept).conj()).real):
        return None

    patch = domain.forward(plane)[near]
    # The median of exponentially distributed power is ln 2 of its mean, and ignores the focus.
    level, white_level = (np.median(power(values)) / np.log(2) for values in (patch, evidence[near]))
    stands_out = (power(patch) > SPILL_POWER * level) & (power(evidence[near]) > SPILL_POWER * white_level)
    if not stands_out.any():
        return None
    kept[near] = np.where(stands_out, patch * (1 - level / np.where(stands_out, power(patch), 1)), 0)
    part = domain.inverse(kept)
    if plane.dtype.kind == "c":
        return part
    # Taking the real part loses half of a chirp whose mirror image focuses elsewhere, and none of a plane wave.
    return np.asarray(part.real * min(2, power(part).sum() / power(part.real).sum()))


def _crosses_frame(agreement: Array) -> bool:
    down, across = (min(COVERAGE_TILES, n) for n in agreement.shape)
    tiles = [tile.mean() for strip in np.array_split(agreement, down) for tile in np.array_split(strip, across, axis=1)]
    return bool(np.quantile(tiles, 0.25) > LEAST_COVERAGE * np.mean(tiles))
