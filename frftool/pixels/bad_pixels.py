"""Hot and dead pixels, and cosmic rays.

They lie far outside the picture's range, so they would set its scale, and beside them any pattern would look faint.
Methods therefore work on a copy in which each has the value of its surroundings, and it keeps its own in the result.
"""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array

MOST_BAD_PERCENT = 4  # of the pixels, at either end of the values; the others are the bulk
RANGE_TAIL_PERCENT = 0.2  # of the pixels, at either end of the values, that do not count toward a picture's range
LEAST_SPIKE_HEIGHT = 0.5  # share of the range by which a spike lies outside it, and differs from its surroundings
RANGE_SAMPLES = 65536  # pixels that are enough to estimate the range
# Offsets of a pixel's surroundings, far enough out to miss a cosmic ray's track that is two pixels wide.
RING = np.array([(y, x) for y in (-2, 0, 2) for x in (-2, 0, 2) if y or x]).T
NOWHERE = np.empty(0, int), np.empty(0, int)

Indices = tuple[Array, ...]  # rows and columns


def value_range(values: Array, tail_percent: float = RANGE_TAIL_PERCENT) -> Array:
    """Return the lowest and highest value, ignoring this percentage of the values at either end."""
    return np.asarray(np.percentile(values, [tail_percent, 100 - tail_percent]))


def sample_stride(known: Array) -> int:
    """Return the step along both axes that leaves enough of the `known` pixels to estimate their range."""
    return max(1, int(np.sqrt(np.count_nonzero(known) / RANGE_SAMPLES)))


@dataclass(frozen=True, eq=False)
class Spikes:
    """The thin outliers of one channel. `surroundings` holds the median of the pixels around each."""

    where: Indices
    surroundings: Array

    @classmethod
    def find(cls, channel: Array, known: Array) -> "Spikes | None":
        """Search the `known` pixels, and return None if none is an outlier."""
        where, surroundings = _spikes(channel, known, sample_stride(known))
        return cls(where, surroundings) if surroundings.size else None

    def despiked(self, channel: Array) -> Array:
        """Return a copy of the channel in which each spike has the value of its surroundings."""
        channel = channel.copy()
        channel[self.where] = self.surroundings
        return channel


def _spikes(channel: Array, known: Array, stride: int) -> tuple[Indices, Array]:
    """Return the indices of the thin outliers, and the median around each.

    A small bright subject lies outside the bulk too. It resembles its surroundings, so it counts toward the range.
    """

    def beyond(values: Array, sample: Array, percent: float) -> tuple[Array, float]:
        low, high = value_range(sample.astype(float), percent)
        with np.errstate(over="ignore"):
            margin = LEAST_SPIKE_HEIGHT * (high - low)
            return (values < low - margin) | (values > high + margin), high - low

    sample, sampled = channel[::stride, ::stride], known[::stride, ::stride]
    outside, bulk = beyond(channel, sample[sampled], MOST_BAD_PERCENT) if sampled.any() else (known, 0)
    if not bulk or not outside.any():
        return NOWHERE, np.empty(0)
    rows, columns = np.nonzero(outside & known)
    ring_rows, ring_columns = rows + RING[0, :, None], columns + RING[1, :, None]
    ring = ring_rows.clip(0, len(channel) - 1), ring_columns.clip(0, channel.shape[1] - 1)
    values = channel[rows, columns]
    surroundings = np.sort(np.where(known[ring], channel[ring], np.median(sample[sampled])), 0)[RING.shape[1] // 2]
    cleaned, on_grid = sample.copy(), (rows % stride == 0) & (columns % stride == 0)
    cleaned[rows[on_grid] // stride, columns[on_grid] // stride] = surroundings[on_grid]
    is_spike, span = beyond(values, cleaned[sampled], RANGE_TAIL_PERCENT)
    is_spike &= np.abs(values.astype(float) - surroundings) > LEAST_SPIKE_HEIGHT * span
    return (rows[is_spike], columns[is_spike]), surroundings[is_spike]
