"""Makes a pyramid's level again from the restored level above it, in the way that the input's level was made."""

import math
from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.volumes.blocks import BLOCK_BYTES, boxes, tiles
from frftool.files.volumes.volume import StoredArray, Where

# A description does not say how its levels were made. The mean comes first, since it is the best for any other way.
WAYS = "mean", "first", "middle", "largest"
Levels = tuple[StoredArray, StoredArray]
Scale = Sequence[float] | None


def rebuild_level(old: Levels, new: Levels, scales: tuple[Scale, Scale]) -> None:
    """Write the lower of the `new` levels. Where the upper one has the `old` values, so does the lower one."""
    above, below = new
    if len(above.shape) != len(below.shape) or any(np.less(above.shape, below.shape)):
        raise FrftoolError(f"its pyramid has a level of {below.shape} under one of {above.shape}")
    ratios = np.divide(scales[1], scales[0]) if scales[0] and scales[1] else np.divide(above.shape, below.shape)
    edges = [_edges(*sides) for sides in zip(above.shape, below.shape, ratios.tolist(), strict=True)]
    is_same_type, way = old[1].dtype == below.dtype, None
    for tile in tiles(below, BLOCK_BYTES // 8):
        level = old[1][tile].astype(below.dtype)
        for place, where in _parts(tile, math.prod(above.shape) / math.prod(below.shape)):
            own = [edge[part.start : part.stop + 1] for edge, part in zip(edges, where, strict=True)]
            box = tuple(slice(int(edge[0]), int(edge[-1])) for edge in own)
            before, after, own = old[0][box], above[box], [edge - edge[0] for edge in own]
            if is_same_type and np.array_equal(before, after, equal_nan=True):
                continue
            way = way or _likeliest_way(before, level[place], own)
            made = _reduced(after, own, way or WAYS[0])
            made = np.where(made == _reduced(before, own, way or WAYS[0]), level[place], made) if is_same_type else made
            level[place] = np.rint(made) if below.dtype.kind in "iu" and made.dtype.kind == "f" else made
        below[tile] = level


def _parts(tile: Where, growth: float) -> list[tuple[Where, Where]]:
    """Cut a tile into parts whose samples above fit the memory. Each is given within the tile and the level."""
    shape = [part.stop - part.start for part in tile]
    size = list(shape)
    while math.prod(size) * growth > BLOCK_BYTES and max(size) > 1:
        size[size.index(max(size))] = -(-max(size) // 2)
    return [
        (place, tuple(slice(at.start + one.start, at.start + one.stop) for at, one in zip(tile, place, strict=True)))
        for place in boxes(shape, size)
    ]


def _edges(above: int, below: int, ratio: float) -> Array:
    """Return where each sample of the lower level begins in the upper one, along one axis, and where the last ends."""
    for factor in round(ratio), round(above / below):
        # An odd side is rounded up by some programs and down by others.
        if factor and below in (above // factor, -(-above // factor)):
            return np.minimum(np.arange(below + 1) * factor, above)
    return np.arange(below + 1) * above // below


def _reduced(samples: Array, edges: Sequence[Array], way: str) -> Array:
    for axis, edge in enumerate(edges):
        if len(edge) - 1 == samples.shape[axis]:
            continue
        starts, sizes = edge[:-1], np.diff(edge)
        if way == "mean":
            sums = np.add.reduceat(samples, starts, axis, np.result_type(samples, float))
            samples = sums / sizes.reshape(-1, *[1] * (samples.ndim - axis - 1))
        elif way == "largest":
            samples = np.maximum.reduceat(samples, starts, axis)
        else:
            samples = samples.take(starts + (sizes // 2 if way == "middle" else 0), axis)
    return samples


def _likeliest_way(above: Array, below: Array, edges: Sequence[Array]) -> str | None:
    """Return the way that comes nearest to the lower level, or None if all do equally, as on an empty part."""
    errors = [
        np.nansum(np.abs(_reduced(above, edges, way) - below.astype(np.result_type(below, float)))) for way in WAYS
    ]
    return WAYS[int(np.argmin(errors))] if np.ptp(errors) else None
