"""Recovers the wave on the sensor from the sideband of an off-axis hologram.

This is the Fourier method of Takeda, Ina and Kobayashi (1982), with a Wiener filter in place of a fixed window.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.holograms.phase import tilt
from frftool.holograms.sharpness import tapered
from frftool.threads import thread_count
from frftool.transforms.propagation import phasor

SLOWEST_CARRIER = 0.04  # cycles per pixel; a slower carrier leaves no room for a sideband
CARRIER_CONTRAST = 100.0  # a carrier's least power, over the usual power at its distance from zero frequency
LEAST_CARRIER_SHARE = 0.05  # of the power of the picture's detail, which must lie around a carrier
RADIAL_BINS = 128  # to one cycle per pixel, in which power is averaged
SIDEBAND_PADDING = 16  # pixels of zeros on each side
WEAK_BACKGROUND = 0.3  # share of a background's RMS amplitude, below which the division by it is damped

Carrier = tuple[float, float]  # cycles per pixel along x and y


def _distance(shape: tuple[int, ...], centre: Carrier) -> Array:
    """Return each frequency's distance from `centre` in the periodic spectrum, in cycles per pixel."""
    down, across = ((fft.fftfreq(n) - f + 0.5) % 1 - 0.5 for n, f in zip(shape, centre[::-1], strict=True))
    return np.asarray(np.hypot(down.astype(np.float32)[:, None], across.astype(np.float32)))


def _radial(power: Array, distance: Array) -> Array:
    """Return the geometric mean of the power at each sample's distance, which a few strong peaks hardly move."""
    rings = (distance * RADIAL_BINS).astype(int)
    means = np.bincount(rings.ravel(), np.log(power + 1e-30).ravel()) / np.bincount(rings.ravel()).clip(1)
    return np.asarray(np.exp(np.interp(distance * RADIAL_BINS - 0.5, np.arange(len(means)), means)), np.float32)


def _clear_of_twin(shape: tuple[int, ...]) -> Array:
    """Return a mask of the frequencies away from half a cycle per pixel, where a sideband aliases onto its twin."""
    distances = [_distance(shape, corner) for corner in ((0.5, 0), (0, 0.5), (0.5, 0.5))]
    return np.asarray(np.min(distances, 0) > SLOWEST_CARRIER)


def find_carrier(plane: Array) -> Carrier:
    """Return the carrier of the sideband with fy > 0: the highest peak, refined by the tilt that it leaves."""
    power, radius = np.abs(fft.fft2(tapered(plane), workers=thread_count())) ** 2, _distance(plane.shape, (0, 0))
    near = ndimage.uniform_filter(power, 5, mode="wrap").clip(0)
    peaks = near > CARRIER_CONTRAST * _radial(near, radius)
    stands_out = peaks & (radius > SLOWEST_CARRIER) & _clear_of_twin(plane.shape)
    row, column = np.unravel_index((near * stands_out).argmax(), plane.shape)
    rows, columns = (np.arange(index - 2, index + 3) for index in (row, column))
    patch = power[np.ix_(rows % len(plane), columns % plane.shape[1])]
    row, column = np.add((rows[0], columns[0]), np.unravel_index(patch.argmax(), patch.shape))
    fx, fy = ((index / n + 0.5) % 1 - 0.5 for index, n in zip((column, row), plane.shape[::-1], strict=True))
    around = power[_distance(plane.shape, (fx, fy)) < SLOWEST_CARRIER / 2].sum()
    # A grid has many such peaks, and a carrier only its twin.
    others = peaks & (np.minimum(*(_distance(plane.shape, (n * fx, n * fy)) for n in (1, -1))) > np.hypot(fx, fy) / 2)
    least_power = max(LEAST_CARRIER_SHARE * power.sum(), power[others].sum())
    if np.hypot(fx, fy) < SLOWEST_CARRIER or not stands_out.any() or around < least_power:
        raise FrftoolError("no focus found: it has no carrier fringes, as an off-axis hologram would")
    _, across, down = tilt(demodulated(plane, (fx, fy)))
    fx, fy = float(fx + across / (2 * np.pi)), float(fy + down / (2 * np.pi))
    return (fx, fy) if (fy, fx) > (0, 0) else (-fx, -fy)


def demodulated(plane: Array, carrier: Carrier) -> Array:
    """Return the sideband's wave. A Wiener filter separates it from the central term, its twin and the noise."""
    height, width = plane.shape
    shape = tuple(fft.next_fast_len(n + 2 * SIDEBAND_PADDING) for n in plane.shape)
    down, across = (phasor(-f * np.arange(n)) for n, f in zip(plane.shape, carrier[::-1], strict=True))
    # What is left after the mean and the bare carrier has no step at the rim, and can be padded with zeros.
    shift, mean = down[:, None] * across, plane.mean()
    bare = np.mean((plane - mean) * shift)
    spectrum = fft.fft2((plane - mean - 2 * (bare * shift.conj()).real) * shift, shape, workers=thread_count())
    power = np.abs(spectrum) ** 2
    own, centre, twin = (_distance(shape, (-n * carrier[0], -n * carrier[1])) for n in range(3))
    rings = (own * RADIAL_BINS).astype(int).ravel()
    central = _radial(power, centre)
    # The side that faces away from the other two terms shows the sideband best.
    away = ((own < centre * 0.8) & (own < twin)).ravel()
    levels = np.bincount(rings[away], np.log(power / central + 1e-30).ravel()[away]) / np.bincount(rings[away]).clip(1)
    usual = np.bincount(rings[away], central.ravel()[away]) / np.bincount(rings[away]).clip(1)
    profile = np.minimum.accumulate(np.expm1(levels).clip(0) * usual)
    bins = np.arange(len(profile))
    signal, other = (np.interp(one * RADIAL_BINS - 0.5, bins, profile, right=0) for one in (own, twin))
    spectrum *= (signal / (signal + other + central + 1e-30)).astype(np.float32)
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count())[:height, :width] + bare)


def over(wave: Array, background: Array) -> Array:
    """Divide a wave by a background wave. Where the background is dim, the result is damped toward 1."""
    power = np.abs(background) ** 2
    floor = WEAK_BACKGROUND**2 * power.mean() + 1e-30
    return np.asarray(1 + (wave - background) * background.conj() / np.maximum(power, floor))
