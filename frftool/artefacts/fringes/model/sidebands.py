"""A last pass for a dominant carrier that the scene itself modulates, as in a hologram.

Its envelope jumps at every edge, where the fit is rightly deaf. Detail across the carrier's direction shows how much
of its band the picture would fill alone, and the rest is the carrier's.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.model.pattern import Pattern

PERIODS = 3.0, 16.0  # pixels; the band of a coarser carrier holds too much of any picture
STEADY = 0.1  # spread of the carrier's frequency, over its mean
DOMINANT = 2.0  # the carrier's RMS over that of the picture's detail
EXCESS = 4.0  # power in the carrier's band over that across it, in the whole frame
WIDTH = 0.35  # fringes, as the sigma of the demodulation
SAMPLE = 1024  # pixels a side on which the tests are made


def _band(detail: Array, frequency: complex, sigma: float) -> tuple[Array, Array]:
    """The wave near this frequency, and its local power."""
    rows, columns = (
        np.exp(2j * np.pi * f * np.arange(n)).astype(np.complex64)
        for f, n in zip((frequency.imag, frequency.real), detail.shape, strict=True)
    )
    carrier = rows[:, None] * columns
    envelope = ndimage.gaussian_filter(detail * carrier.conj(), sigma, truncate=3)
    # A second pass flattens the band.
    envelope = 2 * envelope - ndimage.gaussian_filter(envelope, sigma, truncate=3)
    return 2 * (envelope * carrier).real, ndimage.gaussian_filter(np.abs(envelope) ** 2, 2 * sigma, truncate=3)


def sidebands(picture: Array, layer: Array, pattern: Pattern) -> Array | None:
    """What to subtract from `picture`, which has lost `layer`; both cover the pattern's box. None for nothing."""
    fx, fy = pattern.phase.frequencies(pattern.patch.cell_y[::4], pattern.patch.cell_x[::4])
    frequency = complex(np.mean(fx + 1j * fy))
    if not 1 / PERIODS[1] < abs(frequency) < 1 / PERIODS[0] or np.std(fx + 1j * fy) > STEADY * abs(frequency):
        return None
    sigma = WIDTH / abs(frequency)
    middle = tuple(slice(max(n - SAMPLE, 0) // 2, (n + SAMPLE) // 2) for n in picture.shape)
    detail = picture[middle] - ndimage.gaussian_filter(picture[middle], sigma)
    if layer[middle].std() < DOMINANT * detail.std():
        return None
    if _band(detail, frequency, sigma)[1].mean() < EXCESS * _band(detail, 1j * frequency, sigma)[1].mean():
        return None
    detail = picture - ndimage.gaussian_filter(picture, sigma)
    wave, power = _band(detail, frequency, sigma)
    return np.asarray(wave * np.clip(1 - _band(detail, 1j * frequency, sigma)[1] / (power + 1e-20), 0, 1))
