"""The object without its twin: the plainest one whose hologram has the measured amplitude.

Accelerated steps match the amplitude, and then shrink the object's slopes, and the object itself where it is nearly
empty. The field is wider than the sensor, since an object near the rim has fringes outside the frame.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import strips
from frftool.pixels.pyramid import interpolate, pool
from frftool.progress import Progress
from frftool.threads import parallel_map
from frftool.transforms.propagation import Propagator

WAVE_STEPS = 30
REACH = 0.35  # cycles per pixel whose fringes the margin holds
WIDEST_MARGIN = 192  # pixels; it bounds the time
MOST_STEPS, FEWEST_STEPS, WORK = 150, 80, 1.5e8  # the last is steps times pixels
# The shrinking of slopes lags behind. With more momentum or memory, or fewer projections, the steps oscillate.
MOMENTUM, MEMORY, PROJECTIONS = 0.9, 0.9, 2
SLOPES, EMPTY = 0.3, 0.5  # weights of the two priors, in standard deviations of the noise
EARLY = 0.05  # share of the hologram's contrast that counts as noise at first, so that the coarse twin goes quickly
LATE = 0.01  # ...and at the end, for what the model lacks
OCCUPIED = 0.75  # deviation from empty, over the contrast, at which half of the pull toward empty is left
NARROWING = 0.2  # of that deviation by the last step, so that faint objects come back
CALM = 0.06  # by which the light of an empty field varies, over a Fresnel zone
DENSE, SPARSE = 0.3, 0.45  # shares of the frame that are so calm, between which the pull sets in
CELL, REFRESH = 4, 10  # pixels and steps over which that pull stays the same


class Field:
    """A frame inside its margin."""

    def __init__(self, shape: tuple[int, ...], spread: float) -> None:
        margin = int(min(REACH * abs(spread), WIDEST_MARGIN, max(shape) / 2))
        self.shape = tuple(fft.next_fast_len(n + 2 * margin, real=True) if margin else n for n in shape)
        self.rims = [((wide - n) // 2, wide - n - (wide - n) // 2) for wide, n in zip(self.shape, shape, strict=True)]
        self.inside = tuple(slice(rim[0], rim[0] + n) for rim, n in zip(self.rims, shape, strict=True))

    def padded(self, wave: Array, empty: complex = 1) -> Array:
        """Fading from the rim to the empty field, since a step there would throw fringes."""
        faded = np.pad((wave - empty).astype(np.complex64), self.rims, "linear_ramp")
        faded += empty
        return faded


def back_propagated(wave: Array, spread: float, fineness: float) -> Array:
    field = Field(wave.shape, spread)
    padded = field.padded(wave, complex(wave[::3, ::3].mean()))
    return Propagator(field.shape, -spread, fineness).apply(padded, overwrite=True)[field.inside]


def without_twin(
    measured: Array, known: Array | None, spread: float, fineness: float, noise: float, progress: Progress
) -> Array:
    """`measured` is an amplitude, or off axis a wave. It is 1 where the field is empty, and has this `noise`.

    A wave has no twin. It keeps every value, and gains only the light that passed beside the sensor.
    """
    field, contrast, is_wave = Field(measured.shape, spread), float(measured.std()) + 1e-12, np.iscomplexobj(measured)
    light, parts = Propagator(field.shape, spread, fineness), strips(field.shape)
    steps = WAVE_STEPS if is_wave else int(np.clip(WORK / np.prod(field.shape), FEWEST_STEPS, MOST_STEPS))
    change = light.adjoint(field.padded(measured) - 1, overwrite=True)
    sparseness = _sparseness(measured, spread)
    ahead, duals = change.copy(), np.zeros((2, *field.shape), np.complex64)
    for step in range(steps):
        progress("removing the twin image", step / steps)
        level = max(noise, contrast * EARLY * (LATE / EARLY) ** min(1.5 * step / steps, 1))
        if step % REFRESH == 0:
            gradient = _emptiness(change, contrast * OCCUPIED * NARROWING ** (step / steps))
        wave = light.apply(ahead, overwrite=True)
        seen = wave[field.inside] + 1
        matched = measured if is_wave else seen * (measured / (np.abs(seen) + 1e-12))
        wave[field.inside] = (matched if known is None else np.where(known, matched, seen)) - 1
        target, previous = light.adjoint(wave, overwrite=True), change
        change = _shrunk(target, duals, SLOPES * level, gradient * np.float32(sparseness * EMPTY * level), parts)
        ahead = change + np.float32(min(step / (step + 3), MOMENTUM)) * (change - previous)
    return np.asarray((target if is_wave else change)[field.inside] + 1)


def _sparseness(measured: Array, spread: float) -> float:
    """0 for an object that fills the frame, where a pull toward empty would flatten one of its grey levels."""
    cell = max(int(np.sqrt(spread) / 2), 1)
    means = pool(np.abs(measured) ** 2, cell) / pool(np.ones(measured.shape), cell)
    share = np.mean(np.abs(ndimage.gaussian_filter(means, 1) - 1) < CALM)
    return float(np.clip((share - DENSE) / (SPARSE - DENSE), 0, 1))


def _emptiness(change: Array, deviation: float) -> Array:
    near = ndimage.gaussian_filter(np.abs(pool(change, CELL)) / CELL**2, 0.7)
    return interpolate(
        1 / (1 + (near / deviation) ** 2), *((np.arange(n) + 0.5) / CELL - 0.5 for n in change.shape)
    ).clip(0)


def _shrunk(target: Array, duals: Array, slopes: float, empty: Array, parts: list[slice]) -> Array:
    """Chambolle's projection for the total variation, from the last step's `duals`, and then a soft threshold."""

    def smoothed(rows: slice) -> Array:
        down, across = duals[0], duals[1, rows]
        part = target[rows] + down[rows] + across
        part[:, 1:] -= across[:, :-1]
        part[rows.start == 0 :] -= down[max(rows.start - 1, 0) : min(rows.stop, len(target)) - 1]
        return np.asarray(part)

    def stepped(rows: slice) -> Array:
        part = smoothed(slice(rows.start, rows.stop + 1))
        new, height = duals[:, rows].copy(), rows.stop - rows.start
        new[0, : len(part) - 1] += (part[1:] - part[:-1]) * np.float32(1 / 8)
        new[1, :, :-1] += (part[:height, 1:] - part[:height, :-1]) * np.float32(1 / 8)
        squares = np.square(new.view(np.float32))
        squares = squares[0] + squares[1]
        new *= np.float32(slopes) / np.maximum(np.sqrt(squares[:, ::2] + squares[:, 1::2]), np.float32(slopes))
        return new

    def thresholded(rows: slice) -> None:
        part = smoothed(rows)
        result[rows] = part * (1 - empty[rows] / (np.abs(part) + 1e-12)).clip(0)

    duals *= np.float32(MEMORY)
    for _ in range(PROJECTIONS):
        for rows, new in zip(parts, parallel_map(stepped, parts), strict=True):
            duals[:, rows] = new
    result = np.empty_like(target)
    parallel_map(thresholded, parts)
    return result
