"""Arithmetic between a file's samples and the engine's values: scaling, rounding, no-data markers and CIELAB."""

import numpy as np
from numpy.typing import DTypeLike

from frftool.arrays import Array, as_picture

# Rows are converted in blocks of about this many samples, so that a large scan needs no second float copy.
BLOCK_SAMPLES = 1 << 20

# From linear sRGB to XYZ, adapted to the D50 white of TIFF's and ICC's Lab, and divided by that white.
_D50 = np.array(
    [[0.4360747, 0.3850649, 0.1430804], [0.2225045, 0.7168786, 0.0606169], [0.0139322, 0.0971045, 0.7141733]]
)
TO_XYZ = _D50 / _D50.sum(1, keepdims=True)
TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
LAB_KNEE = 6 / 29  # below this cube root, Lab's curve is linear
SRGB_KNEE = 0.0031308  # below this light, sRGB's curve is linear


def to_values(samples: Array, *, double: bool = False) -> Array:
    """Scale samples as `as_picture` does, but give 8 and 16 bits single precision, unless `double` is set.

    Single precision tells all their levels apart in half the memory.
    """
    if not double and samples.dtype.kind == "u" and samples.itemsize <= 2 and samples.ndim in (2, 3) and samples.size:
        return np.asarray(np.divide(samples, np.iinfo(samples.dtype).max, dtype=np.float32))
    return as_picture(samples)


def stretched(samples: Array, top: int) -> Array:
    """Scale unsigned samples whose white is `top`, such as 4095, to the full range of their type."""
    full = np.iinfo(samples.dtype).max
    return samples if top == full else np.rint(samples * (full / top)).astype(samples.dtype)


def narrowed(samples: Array, top: int) -> Array:
    """Undo `stretched`."""
    full = np.iinfo(samples.dtype).max
    return samples if top == full else np.rint(samples * (top / full)).astype(samples.dtype)


def to_samples(values: Array, sample_type: DTypeLike) -> tuple[Array, int]:
    """Return the values as samples of this type, and how many were clipped. NaN becomes 0 in an integer type."""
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


def unpremultiplied(colours: Array, alpha: Array) -> Array:
    """Return samples of colour that were stored times their opacity, as they would be without it."""
    values, opacity = to_values(colours), to_values(alpha)
    return to_samples(np.divide(values, opacity, out=values.copy(), where=opacity > 0), colours.dtype)[0]


def with_missing(samples: Array, missing: Array | None, marker: float) -> Array:
    """Return the samples with the no-data `marker` where they are `missing`.

    Any other sample that equals the marker takes the next value, so that it is not read as missing.
    """
    if np.isnan(marker):
        return samples
    if samples.dtype.kind == "f":
        nearest = np.nextafter(samples.dtype.type(marker), samples.dtype.type(0 if marker else 1))
    else:
        nearest = marker + (1 if marker <= 0 else -1)
    samples = np.where(samples == marker, samples.dtype.type(nearest), samples)
    return samples if missing is None else np.where(missing, samples.dtype.type(marker), samples)


def _lab_units(top: int) -> tuple[Array, Array]:
    """Return the scale and the offset that turn values of 0..1 into L + 16, a and b.

    The upper byte of a sample holds 128 + a, or 128 + b.
    """
    return np.array([100, *[256 * top / (top + 1)] * 2]), np.array([16, -128, -128])


def lab_to_rgb(values: Array, top: int) -> Array:
    """Convert the first three channels from CIELAB to sRGB, in place. The samples were divided by `top`.

    Colours outside the gamut go beyond 0..1, so that the way back is exact.
    """
    scale, offset = _lab_units(top)
    for block in np.array_split(values[..., :3], -(-values.size // BLOCK_SAMPLES)):
        roots = (block * scale + offset) @ np.linalg.inv(TO_LAB).T
        light = np.where(roots > LAB_KNEE, roots**3, 3 * LAB_KNEE**2 * (roots - 4 / 29)) @ np.linalg.inv(TO_XYZ).T
        size = np.abs(light)
        block[...] = np.sign(light) * np.where(size > SRGB_KNEE, 1.055 * size ** (1 / 2.4) - 0.055, 12.92 * size)
    return values


def rgb_to_lab(rgb: Array, top: int) -> Array:
    """Undo `lab_to_rgb`, in a copy."""
    values, (scale, offset) = rgb.copy(), _lab_units(top)
    for block in np.array_split(values[..., :3], -(-values.size // BLOCK_SAMPLES)):
        size = np.abs(block, dtype=float)
        xyz = (
            np.sign(block)
            * np.where(size > 12.92 * SRGB_KNEE, ((size + 0.055) / 1.055) ** 2.4, size / 12.92)
            @ TO_XYZ.T
        )
        roots = np.where(xyz > LAB_KNEE**3, np.cbrt(xyz), xyz / (3 * LAB_KNEE**2) + 4 / 29)
        block[...] = (roots @ TO_LAB.T - offset) / scale
    return values
