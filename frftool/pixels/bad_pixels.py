"""Pixels that are no content: an undeclared no-data value, hot and dead pixels, and cosmic rays.

They lie far outside the picture's range, so they would set its scale, and beside them any pattern would look faint.
"""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array

Places = tuple[Array, ...]  # rows and columns

BULK = 4  # percent at either end that may be special
OUTLIERS = 0.2  # percent at either end of the rest that do not count as range
FAR = 0.5  # of the range: how far a spike lies outside it, and from its surroundings
GAP = 5  # ranges between a no-data value and the nearest true one
LEAST_LEVELS = 8  # distinct values, under which the rest is no picture either
RING = np.array([(y, x) for y in (-2, 0, 2) for x in (-2, 0, 2) if y or x]).T  # clear of a track two pixels wide
NOWHERE = np.empty(0, int), np.empty(0, int)


@dataclass(frozen=True, eq=False)
class BadPixels:
    """Of one channel. `surroundings` are the values around the spikes."""

    no_data: Places
    spikes: Places
    surroundings: Array

    @classmethod
    def find(cls, channel: Array, known: Array, stride: int) -> "BadPixels | None":
        """Every `stride`-th pixel is sample enough for the range."""
        sample = channel[::stride, ::stride][known[::stride, ::stride]]
        markers = _markers(sample)
        no_data = np.isin(channel, markers) if markers else None
        known = known if no_data is None else known & ~no_data
        spikes, surroundings = _spikes(channel, known, stride) if sample.size else (NOWHERE, sample)
        if no_data is None and not surroundings.size:
            return None
        return cls(NOWHERE if no_data is None else np.nonzero(no_data), spikes, surroundings)

    def calmed(self, channel: Array) -> Array:
        """A copy in which each spike has the value of its surroundings."""
        channel = channel.copy()
        channel[self.spikes] = self.surroundings
        return channel


def _markers(sample: Array) -> list[float]:
    """The extreme values that stand alone, such as -9999 among heights."""
    markers = []
    for extreme in (sample.min(), sample.max()) if sample.size else ():
        rest = sample[sample != extreme].astype(float)
        if len(rest) >= LEAST_LEVELS and len(sample) - len(rest) > OUTLIERS / 100 * len(sample):
            is_apart = np.abs(rest - extreme).min() > GAP * np.ptp(np.percentile(rest, [BULK, 100 - BULK]))
            markers += [extreme] if is_apart and len(np.unique(rest)) >= LEAST_LEVELS else []
    return markers


def _spikes(channel: Array, known: Array, stride: int) -> tuple[Places, Array]:
    """A small bright subject is outside the bulk too, but it is not thin, and so it counts toward the range."""

    def beyond(values: Array, sample: Array, percent: float) -> tuple[Array, float]:
        low, high = np.percentile(sample.astype(float), [percent, 100 - percent])
        with np.errstate(over="ignore"):
            return (values < low - FAR * (high - low)) | (values > high + FAR * (high - low)), high - low

    sample, sampled = channel[::stride, ::stride], known[::stride, ::stride]
    outside, bulk = beyond(channel, sample[sampled], BULK) if sampled.any() else (known, 0)
    if not bulk or not outside.any():
        return NOWHERE, np.empty(0)
    rows, columns = np.nonzero(outside & known)
    ring = tuple(
        (at + step[:, None]).clip(0, n - 1) for at, step, n in zip((rows, columns), RING, channel.shape, strict=True)
    )
    values = channel[rows, columns]
    surroundings = np.sort(np.where(known[ring], channel[ring], np.median(sample[sampled])), 0)[RING.shape[1] // 2]
    calm, on_grid = sample.copy(), (rows % stride == 0) & (columns % stride == 0)
    calm[rows[on_grid] // stride, columns[on_grid] // stride] = surroundings[on_grid]
    is_spike, span = beyond(values, calm[sampled], OUTLIERS)
    is_spike &= np.abs(values.astype(float) - surroundings) > FAR * span
    return (rows[is_spike], columns[is_spike]), surroundings[is_spike]
