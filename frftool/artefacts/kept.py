"""Kept stripes stay even where their own search did not claim them, as with a spectrum's lines."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Removal
from frftool.pixels.colours import real_planes

SEGMENTS = 8  # of each line, which must agree on a stripe; rings touch a line's direction in only one or two
AGREEMENT = 3.0  # times the variance of the segments' mean that a stripe's power must exceed
NEIGHBOURS = 5  # frequencies over which both are averaged


def is_mostly_stripes(removal: Removal) -> bool:
    """Whether most of what another kind's search has taken runs evenly along the rows or the columns."""
    pixels = max(removal.layers, key=lambda layer: layer.strength).pixels
    return bool(np.sum((pixels - _stripes_in(pixels)) ** 2) < 0.5 * np.sum(pixels**2))


def give_back_stripes(image: Array, restored: Array) -> None:
    """Return to `restored` the part of what it lost that runs evenly along its rows or its columns."""
    for before, after in zip(real_planes(image), real_planes(restored), strict=True):
        with np.errstate(invalid="ignore"):
            lost = np.nan_to_num(before - after, copy=False, posinf=0, neginf=0)
        after += _stripes_in(lost)


def _stripes_in(lost: Array) -> Array:
    changed = lost != 0
    return np.asarray(changed * (_even_part(lost, changed) + _even_part(lost.T, changed.T)[:, None]))


def _even_part(lost: Array, changed: Array) -> Array:
    """Return each column's mean over its changed pixels, at those frequencies at which its segments agree."""
    rows = np.flatnonzero(changed.any(1))
    if len(rows) < SEGMENTS:
        return np.zeros(lost.shape[1], lost.dtype)
    parts = [slice(some[0], some[-1] + 1) for some in np.array_split(rows, SEGMENTS)]
    sums, counts = (np.array([one[part].sum(0) for part in parts]) for one in (lost, changed))
    spectra = fft.rfft(sums / np.maximum(counts.mean(0), 1))
    mean = spectra.mean(0)
    power, scatter = (ndimage.uniform_filter1d(one, NEIGHBOURS) for one in (abs(mean) ** 2, spectra.var(0, ddof=1)))
    share = np.divide(AGREEMENT * scatter / SEGMENTS, power, out=np.ones_like(power), where=power > 0)
    return np.asarray(fft.irfft(mean * (2 - 2 * share).clip(0, 1), lost.shape[1]), lost.dtype)
