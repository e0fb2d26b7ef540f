"""Recovers the wave on the sensor from the sideband of an off-axis hologram.

This is the Fourier method of Takeda, Ina and Kobayashi (1982), with a Wiener filter in place of a fixed window.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.holograms.phase import tilt, wavefront
from frftool.holograms.sharpness import tapered
from frftool.threads import thread_count
from frftool.transforms.propagation import phasor

SLOWEST_CARRIER = 0.04  # cycles per pixel; a slower carrier leaves no room for a sideband
CARRIER_CONTRAST = 100.0  # a carrier's least power, over the usual power at its distance from zero frequency
LEAST_CARRIER_SHARE = 0.05  # of the power of the picture's detail, which must lie around a carrier
RADIAL_BINS = 128  # to one cycle per pixel, in which power is averaged
SIDEBAND_PADDING = 16  # pixels of zeros on each side
WEAK_BACKGROUND = 0.3  # share of a background's RMS amplitude, below which the division by it is damped
CARRIER_WIDTH = 1 / 3  # of its frequency, over which a curved reference beam may spread a carrier
# A curved reference beam spreads its carrier. Such a carrier has less than the first share of the power in any one
# sample, and more than the second around its middle. Its twin has as much, so a half is the most.
SHARP_CARRIER_SHARE, WIDE_CARRIER_SHARE = 0.02, 0.3
MIDDLE_STEPS = 8  # toward the centroid of a wide carrier
BEND_DEGREE = 4  # of the polynomial for a reference beam's phase: defocus, astigmatism, coma and spherical aberration
LEAST_BEND_GAIN = 1.05  # factor by which taking off a bend must raise the wave's mean; speckle has no smooth phase
# Degrees from +x at which the half plane of reported carriers begins. The phase changes sign for a carrier that drifts
# across this line, so it avoids the axes and diagonals, along which people align their fringes.
FIRST_CARRIER_ANGLE = -7.5

Carrier = tuple[float, float]  # cycles per pixel along x and y


def as_carrier(carrier: object, off_axis: bool) -> Carrier | None:
    """Check the carrier that a user gave, if any."""
    if carrier is None:
        return None
    if not off_axis:
        raise OptionError("only an off-axis hologram has a carrier")
    pair = np.asarray(carrier)
    if pair.shape != (2,) or pair.dtype.kind not in "iuf" or not 0 < np.abs(pair).max() < 1:
        raise OptionError(f"the carrier is a pair fx,fy in cycles per pixel, such as 0.2,-0.15, not {carrier!r}")
    return float(pair[0]), float(pair[1])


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
    """Return the carrier of the lower sideband (y runs down): the highest peak, refined by the tilt that it leaves."""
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
    if patch.max() < SHARP_CARRIER_SHARE * power.sum():
        middle, wide = _middle(power, (fx, fy))
        (fx, fy), around = (middle, wide) if wide > WIDE_CARRIER_SHARE * power.sum() else ((fx, fy), around)
    # A grid has many such peaks, and a carrier only its twin.
    others = peaks & (np.minimum(*(_distance(plane.shape, (n * fx, n * fy)) for n in (1, -1))) > np.hypot(fx, fy) / 2)
    least_power = max(LEAST_CARRIER_SHARE * power.sum(), power[others].sum())
    if np.hypot(fx, fy) < SLOWEST_CARRIER or not stands_out.any() or around < least_power:
        raise FrftoolError("it has no carrier fringes, as an off-axis hologram would")
    _, across, down = tilt(demodulated(plane, (fx, fy)))
    fx, fy = float(fx + across / (2 * np.pi)), float(fy + down / (2 * np.pi))
    return (fx, fy) if (np.degrees(np.arctan2(fy, fx)) - FIRST_CARRIER_ANGLE) % 360 < 180 else (-fx, -fy)


def _middle(power: Array, peak: Carrier) -> tuple[Carrier, float]:
    """Return the middle of the carrier that has this peak, and its power. A curved beam's has a bright rim."""
    fy, fx = (fft.fftfreq(n) for n in power.shape)
    centre = peak
    for _ in range(MIDDLE_STEPS):
        near = power * (_distance(power.shape, centre) < max(SLOWEST_CARRIER / 2, CARRIER_WIDTH * np.hypot(*centre)))
        total = float(near.sum()) + 1e-30
        across = near.sum(0) @ ((fx - centre[0] + 0.5) % 1 - 0.5)
        down = near.sum(1) @ ((fy - centre[1] + 0.5) % 1 - 0.5)
        centre = float(centre[0] + across / total), float(centre[1] + down / total)
    return centre, total


def find_bend(background: Array, carrier: Carrier) -> Array | None:
    """Return the unit wave that a curved reference beam adds to the carrier of an empty hologram, or None if flat."""
    wave = demodulated(background, carrier)
    bend = phasor(wavefront(wave, BEND_DEGREE) / (2 * np.pi))
    return bend if abs(np.vdot(bend, wave)) > LEAST_BEND_GAIN * abs(wave.sum()) else None


def demodulated(plane: Array, carrier: Carrier, bend: Array | None = None) -> Array:
    """Return the sideband's wave, over the `bend`. A Wiener filter parts it from the central term, twin and noise."""
    height, width = plane.shape
    shape = tuple(fft.next_fast_len(n + 2 * SIDEBAND_PADDING) for n in plane.shape)
    down, across = (phasor(-f * np.arange(n)) for n, f in zip(plane.shape, carrier[::-1], strict=True))
    # What is left after the mean and the bare carrier has no step at the rim, and can be padded with zeros.
    shift, mean = down[:, None] * across, plane.mean()
    shift = shift if bend is None else shift * bend.conj()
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
    profile = np.expm1(levels).clip(0) * usual
    # The sideband falls off outward from its highest ring. The innermost may be empty, since the carrier was taken off.
    profile[: profile.argmax()] = profile.max()
    profile = np.minimum.accumulate(profile)
    bins = np.arange(len(profile))
    signal, other = (np.interp(one * RADIAL_BINS - 0.5, bins, profile, right=0) for one in (own, twin))
    spectrum *= (signal / (signal + other + central + 1e-30)).astype(np.float32)
    return np.asarray(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count())[:height, :width] + bare)


def over(wave: Array, background: Array) -> Array:
    """Divide a wave by a background wave. Where the background is dim, the result is damped toward 1."""
    power = np.abs(background) ** 2
    floor = WEAK_BACKGROUND**2 * power.mean() + 1e-30
    return np.asarray(1 + (wave - background) * background.conj() / np.maximum(power, floor))
