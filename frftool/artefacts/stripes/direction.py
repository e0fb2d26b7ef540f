"""The directions in which a picture may have stripes: lines through the middle of its spectrum."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.content import detail_floor, neighbourhood_sum

SIDE = 384  # samples that are searched for a direction
RAYS = 720
RADII = np.linspace(0.04, 0.45, 110)  # cycles per pixel
STANDS_OUT = 0.25  # log power by which a ray must exceed those around it; a clean picture's best has about 0.2
SURROUNDING = 41  # rays
NEAR_AN_AXIS = 0.02  # tilt; the axis's own search reaches this far
BAND = 8  # rows
SEGMENTS = 1, 3, 8  # into which the height is cut, so that stripes of any length show
AS_GOOD = 0.97  # of the best tilt's energy, from which no tilt is the simpler answer


def likely_shears(plane: Array, known: Array | None) -> list[Shear]:
    """The strongest slanted line, if there is one, and both axes. They are exact to about a degree."""
    middle = tuple(slice(max(n - SIDE, 0) // 2, (n + SIDE) // 2) for n in plane.shape)
    part, seen = plane[middle], None if known is None else known[middle]
    window = np.outer(*(np.hanning(n) ** 0.5 for n in part.shape)).astype(np.float32)
    fields = _normalised(part, seen), _normalised(part.T, None if seen is None else seen.T).T
    power = sum(np.abs(fft.rfft2(field * window, (SIDE, SIDE))) ** 2 for field in fields)
    angles = (np.arange(RAYS) / RAYS - 0.5) * np.pi
    rows, columns = (np.rint(SIDE * np.outer(part, RADII)).astype(int) for part in (np.sin(angles), np.cos(angles)))
    rays = np.log1p((samples := np.asarray(power)[rows, columns]) / (np.median(samples, 0) + 1e-20)).mean(1)
    excess = rays - ndimage.median_filter(rays, SURROUNDING, mode="wrap")
    shears = [Shear(False), Shear(True)]
    if excess[0] > excess[RAYS // 2]:
        shears.reverse()
    slope = np.tan(angles[excess.argmax()])
    best = Shear(False, float(-slope)) if abs(slope) <= 1 else Shear(True, float(-1 / slope))
    return [best, *shears] if excess.max() > STANDS_OUT and abs(best.tilt) > NEAR_AN_AXIS else shears


def _normalised(plane: Array, known: Array | None) -> Array:
    """Slopes along x, of about the same size everywhere."""
    slopes = np.diff(plane, axis=1, append=plane[:, -1:])
    slopes /= np.sqrt(neighbourhood_sum(neighbourhood_sum(slopes * slopes)) / 81 + detail_floor(plane) ** 2)
    return np.asarray(slopes if known is None else slopes * (known & np.roll(known, -1, 1)))


def refined(shear: Shear, plane: Array, known: Array | None) -> Shear:
    """With the tilt at which the slopes line up best, to a fraction of a pixel over the whole height."""
    upright, known = shear.upright(plane, known)
    middle = np.s_[: len(upright) // BAND * BAND, max(upright.shape[1] - SIDE, 0) // 2 :]
    slopes = _normalised(upright[middle][:, :SIDE], None if known is None else known[middle][:, :SIDE])
    spectra = fft.rfft(slopes.reshape(-1, BAND, slopes.shape[1]).sum(1))
    phases = (2 * np.pi * BAND * np.outer(np.arange(len(spectra)), fft.rfftfreq(slopes.shape[1]))).astype(np.float32)
    # Each frequency counts by the logarithm of its power, so that a few strong edges do not decide.
    spectra /= np.sqrt(ndimage.uniform_filter1d(np.mean(np.abs(spectra) ** 2, 0), 9) * len(spectra) + 1e-20)

    def energy(tilt: float) -> float:
        aligned = spectra * (np.cos(tilt * phases) + 1j * np.sin(tilt * phases))
        sums = (np.add.reduceat(aligned, np.arange(count) * len(aligned) // count) for count in SEGMENTS)
        return float(sum(np.log1p(np.sum(np.abs(one) ** 2, 0)).mean() for one in sums))

    best, reach = 0.0, NEAR_AN_AXIS
    while reach * len(upright) > 0.25:
        best, reach = max((best + reach * np.linspace(-1, 1, 9)).tolist(), key=energy), reach / 4
    is_straight = abs(shear.tilt + best) <= 2 * NEAR_AN_AXIS and energy(-shear.tilt) >= AS_GOOD * energy(best)
    return Shear(shear.across, 0.0 if is_straight else shear.tilt + best)
