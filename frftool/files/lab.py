"""Between CIELAB and sRGB. Colours outside the gamut go beyond 0..1, so the way back is exact."""

import numpy as np

from frftool.arrays import Array
from frftool.files.samples import BLOCK_SAMPLES

# From linear sRGB to XYZ, adapted to the D50 white of TIFF's and ICC's Lab, and divided by that white.
_D50 = np.array(
    [[0.4360747, 0.3850649, 0.1430804], [0.2225045, 0.7168786, 0.0606169], [0.0139322, 0.0971045, 0.7141733]]
)
TO_XYZ = _D50 / _D50.sum(1, keepdims=True)
TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
KNEE = 6 / 29  # of Lab's cube root
TOE = 0.0031308  # of sRGB's curve


def _units(top: int) -> tuple[Array, Array]:
    """What turns values of 0..1 into L + 16, a and b, where 128 + a fills a sample's upper byte."""
    return np.array([100, *[256 * top / (top + 1)] * 2]), np.array([16, -128, -128])


def lab_to_rgb(values: Array, top: int) -> Array:
    """In place, on the first three channels of samples that were divided by `top`."""
    scale, offset = _units(top)
    for block in np.array_split(values[..., :3], -(-values.size // BLOCK_SAMPLES)):
        roots = (block * scale + offset) @ np.linalg.inv(TO_LAB).T
        light = np.where(roots > KNEE, roots**3, 3 * KNEE**2 * (roots - 4 / 29)) @ np.linalg.inv(TO_XYZ).T
        size = np.abs(light)
        block[...] = np.sign(light) * np.where(size > TOE, 1.055 * size ** (1 / 2.4) - 0.055, 12.92 * size)
    return values


def rgb_to_lab(rgb: Array, top: int) -> Array:
    """Undo `lab_to_rgb`, in a copy."""
    values, (scale, offset) = rgb.copy(), _units(top)
    for block in np.array_split(values[..., :3], -(-values.size // BLOCK_SAMPLES)):
        size = np.abs(block, dtype=float)
        xyz = np.sign(block) * np.where(size > 12.92 * TOE, ((size + 0.055) / 1.055) ** 2.4, size / 12.92) @ TO_XYZ.T
        roots = np.where(xyz > KNEE**3, np.cbrt(xyz), xyz / (3 * KNEE**2) + 4 / 29)
        block[...] = (roots @ TO_LAB.T - offset) / scale
    return values
