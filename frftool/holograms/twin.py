"""Removes the twin image, by solving for the simplest object whose hologram has the measured amplitude.

The solver is a variant of FISTA (Beck and Teboulle 2009). Each step matches the amplitude, and then applies two priors:
total variation, and sparsity where the object is nearly empty. The field is wider than the sensor, since an object near
the rim has fringes outside the frame.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import strips
from frftool.pixels.pyramid import interpolate, pool
from frftool.progress import Progress
from frftool.threads import parallel_map
from frftool.transforms.propagation import Propagator

WAVE_STEPS = 30  # for an off-axis wave, which has no twin
MARGIN_FREQUENCY = 0.35  # cycles per pixel up to which the margin holds the fringes
WIDEST_MARGIN = 192  # pixels; it bounds the time
MOST_TWIN_STEPS, FEWEST_TWIN_STEPS, PIXEL_STEPS = 150, 80, 1.5e8  # the last is the budget of steps times pixels
# The dual variables of the total variation lag behind the object. With more momentum, more of them kept from step to
# step, or fewer projections, the steps oscillate.
MOMENTUM, DUAL_DECAY, PROJECTIONS = 0.9, 0.9, 2
VARIATION_WEIGHT, SPARSITY_WEIGHT = 0.3, 0.5  # of the two priors, in standard deviations of the noise
# Shares of the hologram's contrast that count as noise: at first, so that the coarse twin goes quickly, and at the end,
# to allow for what the model lacks.
FIRST_NOISE, LAST_NOISE = 0.05, 0.01
OBJECT_CONTRAST = 0.75  # departure from empty, over the hologram's contrast, at which the sparsity weight halves
LAST_CONTRAST_SHARE = 0.2  # of that departure by the last step, so that faint objects come back
EMPTY_TOLERANCE = 0.06  # share by which an empty field's light varies, averaged over a Fresnel zone
DENSE_SHARE, SPARSE_SHARE = 0.3, 0.45  # empty shares of the frame between which the sparsity prior sets in
WEIGHT_CELL, WEIGHT_STEPS = 4, 10  # pixels and steps over which the sparsity weights stay the same


class Field:
    """A frame with a margin around it for the fringes of this spread. `inside` slices the frame out again."""

    def __init__(self, shape: tuple[int, ...], spread: float) -> None:
        margin = int(min(MARGIN_FREQUENCY * abs(spread), WIDEST_MARGIN, max(shape) / 2))
        self.shape = tuple(fft.next_fast_len(n + 2 * margin, real=True) if margin else n for n in shape)
        self.rims = [((wide - n) // 2, wide - n - (wide - n) // 2) for wide, n in zip(self.shape, shape, strict=True)]
        self.inside = tuple(slice(rim[0], rim[0] + n) for rim, n in zip(self.rims, shape, strict=True))

    def padded(self, wave: Array, empty: complex = 1) -> Array:
        """Return the wave with its margin, which fades to the `empty` value, since a step would throw fringes."""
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
    """Return the complex wave at the object.

    `measured` is the amplitude on the sensor, which is 1 where the field is empty and has `noise` as its standard
    deviation. Off axis it is a complex wave, which has no twin: it keeps every value, and gains only the light that
    passed beside the sensor. `known` is False at missing pixels, or None if there are none.
    """
    field, contrast, is_wave = Field(measured.shape, spread), float(measured.std()) + 1e-12, np.iscomplexobj(measured)
    light, parts = Propagator(field.shape, spread, fineness), strips(field.shape)
    steps = (
        WAVE_STEPS if is_wave else int(np.clip(PIXEL_STEPS / np.prod(field.shape), FEWEST_TWIN_STEPS, MOST_TWIN_STEPS))
    )
    change = light.adjoint(field.padded(measured) - 1, overwrite=True)
    sparseness = _sparseness(measured, spread)
    ahead, duals = change.copy(), np.zeros((2, *field.shape), np.complex64)
    for step in range(steps):
        progress("removing the twin image", step / steps)
        level = max(noise, contrast * FIRST_NOISE * (LAST_NOISE / FIRST_NOISE) ** min(1.5 * step / steps, 1))
        if step % WEIGHT_STEPS == 0:
            emptiness = _emptiness(change, contrast * OBJECT_CONTRAST * LAST_CONTRAST_SHARE ** (step / steps))
        wave = light.apply(ahead, overwrite=True)
        seen = wave[field.inside] + 1
        matched = measured if is_wave else seen * (measured / (np.abs(seen) + 1e-12))
        wave[field.inside] = (matched if known is None else np.where(known, matched, seen)) - 1
        target, previous = light.adjoint(wave, overwrite=True), change
        thresholds = emptiness * np.float32(sparseness * SPARSITY_WEIGHT * level)
        change = _shrunk(target, duals, VARIATION_WEIGHT * level, thresholds, parts)
        ahead = change + np.float32(min(step / (step + 3), MOMENTUM)) * (change - previous)
    return np.asarray((target if is_wave else change)[field.inside] + 1)


def _sparseness(measured: Array, spread: float) -> float:
    """Return a factor from 0 to 1 on the sparsity prior, which would flatten an object that fills the frame."""
    cell = max(int(np.sqrt(abs(spread)) / 2), 1)
    means = pool(np.abs(measured) ** 2, cell) / pool(np.ones(measured.shape), cell)
    share = np.mean(np.abs(ndimage.gaussian_filter(means, 1) - 1) < EMPTY_TOLERANCE)
    return float(np.clip((share - DENSE_SHARE) / (SPARSE_SHARE - DENSE_SHARE), 0, 1))


def _emptiness(change: Array, deviation: float) -> Array:
    """Return each pixel's sparsity weight: 1 in the empty field, and a half at a departure of `deviation`."""
    near = ndimage.gaussian_filter(np.abs(pool(change, WEIGHT_CELL)) / WEIGHT_CELL**2, 0.7)
    positions = ((np.arange(n) + 0.5) / WEIGHT_CELL - 0.5 for n in change.shape)
    return interpolate(1 / (1 + (near / deviation) ** 2), *positions).clip(0)


def _shrunk(target: Array, duals: Array, slopes: float, empty: Array, parts: list[slice]) -> Array:
    """Apply both priors: total variation of weight `slopes`, and then the soft thresholds `empty`.

    The first is Chambolle's (2004) projection, which starts from the last step's `duals` and updates them.
    """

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

    duals *= np.float32(DUAL_DECAY)
    for _ in range(PROJECTIONS):
        for rows, new in zip(parts, parallel_map(stepped, parts), strict=True):
            duals[:, rows] = new
    result = np.empty_like(target)
    parallel_map(thresholded, parts)
    return result
