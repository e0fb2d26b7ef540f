"""The directions in which a picture may have stripes: lines through the middle of its spectrum."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.content import detail_floor, neighbourhood_sum

SEARCH_SIDE = 384  # pixels of the picture's middle
RAYS = 720  # directions through the spectrum's origin, over half a turn
RADII = np.linspace(0.04, 0.45, 110)  # cycles per pixel at which each ray is sampled
LEAST_RAY_EXCESS = 0.25  # log power over the neighbouring rays; a clean picture's best has about 0.2
BACKGROUND_RAYS = 41  # a ray is compared with the median of this many around it
TILT_REACH = 0.02  # the change of tilt that `refined` searches, so an axis covers smaller tilts
BAND_ROWS = 8  # rows whose slopes are summed, and aligned as one
SEGMENTS = 1, 3, 8  # numbers of parts into which the height is cut, so that stripes of any length show
UNTILTED_ENERGY = 0.97  # share of the best tilt's energy, from which no tilt at all is preferred


def likely_shears(plane: Array, known: Array | None) -> list[Shear]:
    """Return the strongest slanted direction, if one stands out, and then both axes, the stronger first.

    A slanted direction is exact to about a degree.
    """
    middle = tuple(slice(max(n - SEARCH_SIDE, 0) // 2, (n + SEARCH_SIDE) // 2) for n in plane.shape)
    part, seen = plane[middle], None if known is None else known[middle]
    window = np.outer(*(np.hanning(n) ** 0.5 for n in part.shape)).astype(np.float32)
    fields = _normalised(part, seen), _normalised(part.T, None if seen is None else seen.T).T
    power = sum(np.abs(fft.rfft2(field * window, (SEARCH_SIDE, SEARCH_SIDE))) ** 2 for field in fields)
    angles = (np.arange(RAYS) / RAYS - 0.5) * np.pi
    rows, columns = (np.rint(SEARCH_SIDE * np.outer(trig(angles), RADII)).astype(int) for trig in (np.sin, np.cos))
    rays = np.log1p((samples := np.asarray(power)[rows, columns]) / (np.median(samples, 0) + 1e-20)).mean(1)
    excess = rays - ndimage.median_filter(rays, BACKGROUND_RAYS, mode="wrap")
    rows_first = bool(excess[0] > excess[RAYS // 2])
    shears = [Shear(rows_first), Shear(not rows_first)]
    slope = np.tan(angles[excess.argmax()])
    best = Shear(False, float(-slope)) if abs(slope) <= 1 else Shear(True, float(-1 / slope))
    return [best, *shears] if excess.max() > LEAST_RAY_EXCESS and abs(best.tilt) > TILT_REACH else shears


def _normalised(plane: Array, known: Array | None) -> Array:
    """Return the differences along x, divided by their local RMS."""
    slopes = np.diff(plane, axis=1, append=plane[:, -1:])
    slopes /= np.sqrt(neighbourhood_sum(neighbourhood_sum(slopes * slopes)) / 81 + detail_floor(plane) ** 2)
    return np.asarray(slopes if known is None else slopes * (known & np.roll(known, -1, 1)))


def refined(shear: Shear, plane: Array, known: Array | None) -> Shear:
    """Return the shear with the tilt at which the slopes line up best, to a fraction of a pixel over the height."""
    upright, known = shear.upright(plane, known)
    left = max(upright.shape[1] - SEARCH_SIDE, 0) // 2
    middle = np.s_[: len(upright) // BAND_ROWS * BAND_ROWS, left : left + SEARCH_SIDE]
    slopes = _normalised(upright[middle], None if known is None else known[middle])
    spectra = fft.rfft(slopes.reshape(-1, BAND_ROWS, slopes.shape[1]).sum(1))
    phases = (2 * np.pi * BAND_ROWS * np.outer(range(len(spectra)), fft.rfftfreq(slopes.shape[1]))).astype(np.float32)
    # Each frequency counts by the logarithm of its power, so that a few strong edges do not decide.
    spectra /= np.sqrt(ndimage.uniform_filter1d(np.mean(np.abs(spectra) ** 2, 0), 9) * len(spectra) + 1e-20)

    def energy(tilt: float) -> float:
        aligned = spectra * (np.cos(tilt * phases) + 1j * np.sin(tilt * phases))
        sums = (np.add.reduceat(aligned, np.arange(count) * len(aligned) // count) for count in SEGMENTS)
        return float(sum(np.log1p(np.sum(np.abs(one) ** 2, 0)).mean() for one in sums))

    best, reach = 0.0, TILT_REACH
    while reach * len(upright) > 0.25:
        best, reach = max((best + reach * np.linspace(-1, 1, 9)).tolist(), key=energy), reach / 4
    is_straight = abs(shear.tilt + best) <= 2 * TILT_REACH and energy(-shear.tilt) >= UNTILTED_ENERGY * energy(best)
    return Shear(shear.across, 0.0 if is_straight else shear.tilt + best)
