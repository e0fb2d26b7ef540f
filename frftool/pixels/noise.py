"""Samples of a plane's white noise, on a grid that is sparse enough to be quick for any size."""

import numpy as np

from frftool.arrays import Array

LEAST_GRID_SAMPLES = 70_000  # that subsampling leaves of a large plane


def stride_of(shape: tuple[int, ...]) -> int:
    """Return the step in pixels, along both axes, at which a plane of this shape is subsampled."""
    return max(int(np.sqrt(shape[0] * shape[1] / LEAST_GRID_SAMPLES)), 1)


def white_noise(plane: Array) -> Array:
    """Return diagonal Haar coefficients, which have white noise's variance and hold little of anything smooth."""
    step = 2 * max(stride_of(plane.shape) // 2, 1)
    plane = plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
    across = plane[::step, ::step] - plane[::step, 1::step]
    return np.asarray((across - plane[1::step, ::step] + plane[1::step, 1::step]) / 2)
