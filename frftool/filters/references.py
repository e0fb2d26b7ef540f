"""Pools degraded pictures of one instrument with their clean copies, and splits them for training."""

from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array
from frftool.filters.optimal import Pair
from frftool.filters.smooth.examples import Examples
from frftool.filters.smooth.learning import Split
from frftool.filters.statistics import Pool, single_precision, variation

# Clean pictures whose gradients correlate more than this show one scene, and count as one.
SAME_SCENE_CORRELATION = 0.5
# About this many pixels of each picture are compared.
COMPARED_SAMPLES = 1 << 16
# Joint learning holds out one scene in this many. With fewer scenes, one block of pixels in as many is.
HELD_OUT_EVERY = 3
BLOCKS_ACROSS = 6  # blocks of pixels along each axis
# Joint learning passes over its examples hundreds of times, so it takes no more planes than make up this many pixels.
MOST_JOINT_SAMPLES = 1 << 21


def pooled(pairs: Sequence[tuple[Array, Array]]) -> Pair:
    """Pairs of one shape side by side as the channels of one, with one pair of each scene before any repeats."""
    scenes = _distinct_scenes([np.atleast_3d(clean) for _, clean in pairs])
    order = scenes + [index for index in range(len(pairs)) if index not in scenes]
    images, targets = (np.dstack([pairs[index][side] for index in order]) for side in (0, 1))
    return Pair(images, targets, pool=Pool(len(pairs), len(scenes)))


def split_of(pair: Pair) -> Split:
    """Split the scenes into training and held-out examples. With too few scenes, split blocks of their pixels."""
    scenes, varying = range(pair.pool.scenes), variation(pair.image)
    (height, width), channels = varying.shape[:2], varying.shape[2] // pair.pool.pairs
    held_out, peak = scenes[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY], float(np.abs(varying).max()) or 1.0

    def examples(indices: Sequence[int], counted: Array | float = 1.0) -> Examples:
        # Another scene teaches more than another channel of the same one.
        planes = [index * channels + channel for channel in range(channels) for index in indices]
        planes = planes[: max(1, MOST_JOINT_SAMPLES // (height * width))]
        observed, excess = (np.moveaxis(one, 2, 0)[planes] for one in (varying, pair.excess))
        stack = np.ascontiguousarray(single_precision(observed / peak))
        return Examples(stack, np.ascontiguousarray(excess * (pair.scale / peak), stack.dtype), counted)

    if held_out:
        return Split.of(examples([index for index in scenes if index not in held_out]), examples(held_out))
    y, x = np.ogrid[:height, :width]
    hidden = ((y * BLOCKS_ACROSS // height + x * BLOCKS_ACROSS // width) % HELD_OUT_EVERY == 0).astype(np.float32)
    return Split.of(examples(scenes, 1 - hidden), examples(scenes, hidden))


def _distinct_scenes(targets: list[Array]) -> list[int]:
    """Return the index of each scene's first picture. Repeats average the noise, but not the subject."""
    if len(targets) == 1:
        return [0]
    scenes: dict[int, Array] = {}
    for index, target in enumerate(targets):
        varying = variation(target)
        slopes = np.concatenate([np.diff(varying, axis=axis).ravel() for axis in (0, 1)])
        slopes = slopes[:: slopes.size // COMPARED_SAMPLES | 1]
        if slopes.any():
            slopes = slopes / np.abs(slopes).max()
            slopes /= np.linalg.norm(slopes)
            if all(abs(np.vdot(slopes, other)) < SAME_SCENE_CORRELATION for other in scenes.values()):
                scenes[index] = slopes
    return list(scenes) or [0]
