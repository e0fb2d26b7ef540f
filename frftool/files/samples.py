"""Between a file's samples and the engine's values."""

import numpy as np
from numpy.typing import DTypeLike

from frftool.arrays import Array, as_picture

# Rows are converted in blocks of about this many samples, so that a large scan needs no second float copy.
BLOCK_SAMPLES = 1 << 20


def to_values(samples: Array, *, double: bool = False) -> Array:
    """As `as_picture`, but 8 and 16 bits become single precision, which tells all their levels apart."""
    if not double and samples.dtype.kind == "u" and samples.itemsize <= 2 and samples.ndim in (2, 3) and samples.size:
        return np.asarray(np.divide(samples, np.iinfo(samples.dtype).max, dtype=np.float32))
    return as_picture(samples)


def stretched(samples: Array, top: int) -> Array:
    """Unsigned samples whose white is `top`, over the full range of their type."""
    full = np.iinfo(samples.dtype).max
    return samples if top == full else np.rint(samples * (full / top)).astype(samples.dtype)


def narrowed(samples: Array, top: int) -> Array:
    """Undo `stretched`."""
    full = np.iinfo(samples.dtype).max
    return samples if top == full else np.rint(samples * (top / full)).astype(samples.dtype)


def to_samples(values: Array, sample_type: DTypeLike) -> tuple[Array, int]:
    """The values in a file's type, and how many of them it cannot hold. NaN becomes 0 in an integer."""
    if np.dtype(sample_type).kind in "fc":
        return values.astype(sample_type, copy=False), 0
    samples = np.empty(values.shape, sample_type)
    limits = np.iinfo(samples.dtype)
    scale = limits.max if samples.dtype.kind == "u" else 1
    # The top of a 64-bit range rounds up, out of that range.
    highest, clipped = limits.max if samples.itemsize < 8 else np.nextafter(float(limits.max), 0), 0
    rows = max(1, BLOCK_SAMPLES // values[0].size)
    for top in range(0, len(values), rows):
        with np.errstate(over="ignore"):
            levels = np.rint(np.multiply(values[top : top + rows], scale, dtype=np.float64))
        clipped += int(np.count_nonzero((levels < limits.min) | (levels > limits.max)))
        samples[top : top + rows] = np.nan_to_num(levels.clip(limits.min, highest), copy=False)
    return samples, clipped


def with_missing(samples: Array, missing: Array | None, marker: float) -> Array:
    """With the value that marks a missing pixel in those places, and in no others."""
    if np.isnan(marker):
        return samples
    if samples.dtype.kind == "f":
        nearest = np.nextafter(samples.dtype.type(marker), samples.dtype.type(0 if marker else 1))
    else:
        nearest = marker + (1 if marker <= 0 else -1)
    samples = np.where(samples == marker, samples.dtype.type(nearest), samples)
    return samples if missing is None else np.where(missing, samples.dtype.type(marker), samples)
