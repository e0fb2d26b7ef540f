"""Off axis: the wave on the sensor, from the sideband around the carrier."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.holograms.phase import tilt
from frftool.holograms.sharpness import tapered
from frftool.threads import thread_count
from frftool.transforms.propagation import phasor

SLOWEST = 0.04  # cycles per pixel; a slower carrier leaves no room for a sideband
STANDS_OUT = 100.0  # times the median power at its frequency
LEAST_SHARE = 0.05  # of the power of the picture's detail that lies around a carrier
RINGS = 128  # to a cycle per pixel, in which power is averaged
MARGIN = 16  # pixels
WEAK = 0.3  # of a background's usual amplitude, under which it is not divided by in full

Carrier = tuple[float, float]  # cycles per pixel along x and y


def _distance(shape: tuple[int, ...], centre: Carrier) -> Array:
    """In the periodic spectrum."""
    down, across = (
        ((fft.fftfreq(n) - f + 0.5) % 1 - 0.5).astype(np.float32) for n, f in zip(shape, centre[::-1], strict=True)
    )
    return np.asarray(np.hypot(down[:, None], across))


def _radial(power: Array, distance: Array) -> Array:
    """The usual power at each one's distance. A mean of logarithms is little moved by the other terms."""
    rings = (distance * RINGS).astype(int)
    means = np.bincount(rings.ravel(), np.log(power + 1e-30).ravel()) / np.bincount(rings.ravel()).clip(1)
    return np.asarray(np.exp(np.interp(distance * RINGS - 0.5, np.arange(len(means)), means)), np.float32)


def _clear_of_twin(shape: tuple[int, ...]) -> Array:
    """Near half a cycle per pixel, a sideband aliases onto its twin."""
    return np.asarray(np.min([_distance(shape, corner) for corner in ((0.5, 0), (0, 0.5), (0.5, 0.5))], 0) > SLOWEST)


def find_carrier(plane: Array) -> Carrier:
    """Of the two, the one that points downward. The tilt that the nearest bin leaves makes it exact."""
    power, radius = np.abs(fft.fft2(tapered(plane), workers=thread_count())) ** 2, _distance(plane.shape, (0, 0))
    near = ndimage.uniform_filter(power, 5, mode="wrap").clip(0)
    peaks = near > STANDS_OUT * _radial(near, radius)
    stands_out = peaks & (radius > SLOWEST) & _clear_of_twin(plane.shape)
    row, column = np.unravel_index((near * stands_out).argmax(), plane.shape)
    rows, columns = (np.arange(index - 2, index + 3) for index in (row, column))
    row, column = np.add(
        (rows[0], columns[0]),
        np.unravel_index(power[np.ix_(rows % len(plane), columns % plane.shape[1])].argmax(), (5, 5)),
    )
    fx, fy = ((index / n + 0.5) % 1 - 0.5 for index, n in zip((column, row), plane.shape[::-1], strict=True))
    around = power[_distance(plane.shape, (fx, fy)) < SLOWEST / 2].sum()
    # A grid has many such peaks, and a carrier only its twin.
    others = peaks & (np.minimum(*(_distance(plane.shape, (n * fx, n * fy)) for n in (1, -1))) > np.hypot(fx, fy) / 2)
    if (
        np.hypot(fx, fy) < SLOWEST
        or not stands_out.any()
        or around < max(LEAST_SHARE * power.sum(), power[others].sum())
    ):
        raise FrftoolError("no focus found: it has no carrier fringes, as an off-axis hologram would")
    _, across, down = tilt(demodulated(plane, (fx, fy)))
    fx, fy = float(fx + across / (2 * np.pi)), float(fy + down / (2 * np.pi))
    return (fx, fy) if (fy, fx) > (0, 0) else (-fx, -fy)


def demodulated(plane: Array, carrier: Carrier) -> Array:
    """A Wiener filter parts the sideband from the central term, its twin and the noise."""
    height, width = plane.shape
    shape = tuple(fft.next_fast_len(n + 2 * MARGIN) for n in plane.shape)
    down, across = (phasor(-f * np.arange(n)) for n, f in zip(plane.shape, carrier[::-1], strict=True))
    # What is left after the mean and the bare carrier has no step at the rim, and can be padded with zeros.
    shift, mean = down[:, None] * across, plane.mean()
    bare = np.mean((plane - mean) * shift)
    spectrum = fft.fft2((plane - mean - 2 * (bare * shift.conj()).real) * shift, shape, workers=thread_count())
    power = np.abs(spectrum) ** 2
    own, centre, twin = (_distance(shape, (-n * carrier[0], -n * carrier[1])) for n in range(3))
    rings = (own * RINGS).astype(int).ravel()
    central = _radial(power, centre)
    # The side that faces away from the other two terms shows the sideband best.
    away = ((own < centre * 0.8) & (own < twin)).ravel()
    levels = np.bincount(rings[away], np.log(power / central + 1e-30).ravel()[away]) / np.bincount(rings[away]).clip(1)
    usual = np.bincount(rings[away], central.ravel()[away]) / np.bincount(rings[away]).clip(1)
    profile = np.minimum.accumulate(np.expm1(levels).clip(0) * usual)
    signal, other = (np.interp(one * RINGS - 0.5, np.arange(len(profile)), profile, right=0) for one in (own, twin))
    spectrum *= (signal / (signal + other + central + 1e-30)).astype(np.float32)
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count())[:height, :width] + bare)


def over(wave: Array, background: Array) -> Array:
    """Where the background is dim, only the difference from it is trusted, and in part."""
    power = np.abs(background) ** 2
    return np.asarray(1 + (wave - background) * background.conj() / np.maximum(power, WEAK**2 * power.mean() + 1e-30))
