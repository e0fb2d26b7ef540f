"""Pixels that hold a marker in place of a measurement: no-data values, padding, and gaps between detector modules.

No file declares them reliably, so they are recognised by being exactly equal where a measurement would be noisy.
Clipped shadows and highlights are exactly equal too, but the picture approaches those gradually.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from frftool.arrays import Array
from frftool.pixels.bad_pixels import MOST_BAD_PERCENT, RANGE_TAIL_PERCENT, sample_stride, value_range

NO_DATA_GAP = 5  # ranges between a no-data value and the nearest true value
ZERO_GAP, ZERO_GAP_STEPS = 0.05, 12  # the same for a zero under noisy data, in ranges and in steps of the values
LEAST_LEVELS = 8  # distinct values that a picture has besides its markers; a drawing may have fewer
MOST_EQUAL_SHARE = 0.5  # of neighbouring pixels that are equal in measured data; drawings and JPEG skies have more
WIDEST_DEAD_RUN = 4  # neighbouring lines of one value that are a sensor's fault; more are a gap between modules
MOST_GAP_SHARE = 0.25  # of a detector's lines
MOST_MARKED_BESIDE_GAP = 0.1  # share of the next line that has the gap's value; lines of text have more
LEAST_PADDED_RIM = 0.04  # share of the picture's outermost pixels that padding covers
LONGEST_OUTLINE = 1.5  # of a padded field, over the picture's perimeter; foliage and lettering have longer ones
LEAST_PADDING_STEP = 3.0  # from the padding to nine tenths of the field's edge, in steps between that edge's pixels
ABRUPT = 0.8  # share of that step which is made within two pixels; an edge that went through a lens takes longer
MIXED = 0.93  # share of the step, under which the outermost pixels have been mixed with the padding
LEAST_SHARE_EACH_SIDE = 0.15  # of the field's edge, if the padding's value lies amid the noise
CONVEX = 0.98  # share of its convex hull that a field fills


def no_data(channel: Array, known: Array) -> Array | None:
    """Return the mask of an extreme value that is far from all others, such as -9999 among heights, or None.

    The value must be common or fill a block. Lone outliers are hot pixels.
    """
    stride = sample_stride(known)
    sample, found = channel[::stride, ::stride][known[::stride, ::stride]], None
    if not sample.size:
        return None
    values = channel if known.all() else channel[known]
    for extreme in values.min(), values.max():
        rest = sample[sample != extreme].astype(float)
        if len(rest) < LEAST_LEVELS:
            continue
        with np.errstate(over="ignore"):
            gap = NO_DATA_GAP * np.ptp(value_range(rest, MOST_BAD_PERCENT))
            if np.abs(rest - extreme).min() <= gap or len(np.unique(rest)) < LEAST_LEVELS:
                continue
            where = channel == extreme
            if len(sample) - len(rest) <= RANGE_TAIL_PERCENT / 100 * len(sample):
                # A saturated star fills a block too, but its wings lead up to it.
                is_alone = np.abs(values[values != extreme].astype(float) - extreme).min() > gap
                if not (is_alone and ndimage.minimum_filter(where, 3).any()):
                    continue
        found = where if found is None else found | where
    return found


def padding(planes: Sequence[Array], known: Array) -> Array | None:
    """Return the mask of padding, gaps and masked areas, which have one colour throughout, or None if there is none."""
    if min(known.shape) < 2 * WIDEST_DEAD_RUN:
        return None
    parts = [_lone_zeros(planes, known), _gaps(planes), _gaps([plane.T for plane in planes], turned=True)]
    found = [part for part in parts if part is not None]
    if (around := _around_field(planes, known & ~np.any(found, 0) if found else known)) is not None:
        found.append(around)
    return np.asarray(np.any(found, 0)) if found else None


def _equal_to(planes: Sequence[Array], colour: Sequence[float]) -> Array:
    return np.asarray(np.all([plane == value for plane, value in zip(planes, colour, strict=True)], 0))


def _lone_zeros(planes: Sequence[Array], known: Array) -> Array | None:
    """Return the mask of zeros in a noisy picture whose other values stay well above zero, as a camera's do."""
    stride = sample_stride(known)
    plane = planes[len(planes) // 2]
    sample = plane[::stride, ::stride][known[::stride, ::stride]].astype(float)
    rest = sample[sample != 0]
    if len(rest) in (0, len(sample)) or rest.min() < 0 or len(levels := np.unique(rest)) < LEAST_LEVELS:
        return None
    gap = max(ZERO_GAP * np.ptp(value_range(rest, MOST_BAD_PERCENT)), ZERO_GAP_STEPS * np.median(np.diff(levels)))
    rows = plane[::stride]
    is_equal = (rows[:, 1:] == rows[:, :-1])[rows[:, 1:] != 0]
    if levels[0] <= gap or is_equal.mean() > MOST_EQUAL_SHARE or plane[known & (plane != 0)].min() <= gap / 2:
        return None
    where = _equal_to(planes, [0] * len(planes))
    return where if where.any() else None


def _gaps(planes: Sequence[Array], turned: bool = False) -> Array | None:
    """Return the mask of the bands of columns that have one value from top to bottom, between live columns."""
    plane = planes[len(planes) // 2]
    sample = plane[:: max(len(plane) // 32, 1)]
    gaps = np.zeros(plane.shape[1], bool)
    for (run,) in ndimage.find_objects(ndimage.label((sample == sample[0]).all(0))[0]):
        if run.start > 0 and run.stop < len(gaps) and run.stop - run.start > WIDEST_DEAD_RUN:
            beside = plane[:, [run.start - 1, run.stop]] == plane[0, run.start]
            is_blank = all((one[:, run] == one[0, run.start]).all() for one in planes)
            # Gaps that cross this one have its value in the lines beside it too.
            crossing = (plane[:, :: max(len(gaps) // 32, 1)] == plane[0, run.start]).all(1)
            gaps[run] = is_blank and not crossing.all() and beside[~crossing].mean(0).max() < MOST_MARKED_BESIDE_GAP
    if not 0 < gaps.mean() <= MOST_GAP_SHARE:
        return None
    where = np.broadcast_to(gaps, plane.shape)
    return where.T if turned else where


def _rim(plane: Array) -> Array:
    """Return the outermost pixels, in their order around the picture."""
    return np.concatenate([plane[0], plane[:, -1], plane[-1, ::-1], plane[::-1, 0]])


def _around_field(planes: Sequence[Array], known: Array) -> Array | None:
    """Return the mask of the padding around a round, turned, deskewed or stitched field."""
    rim = np.stack([_rim(plane) for plane in planes], 1)
    repeated = rim[(rim == np.roll(rim, 1, 0)).all(1) & _rim(known)]
    if len(repeated) < LEAST_PADDED_RIM * len(rim):
        return None
    colours, counts = np.unique(repeated, axis=0, return_counts=True)
    if counts.max() < LEAST_PADDED_RIM * len(rim):
        return None
    colour = colours[counts.argmax()]
    labels, count = ndimage.label(equal := _equal_to(planes, colour), np.ones((3, 3)))
    is_padding = np.zeros(count + 1, bool)
    is_padding[labels[ndimage.minimum_filter(equal, 3)]] = True
    if not is_padding[_rim(labels)].any():
        return None
    is_padding[_rim(labels)] = True
    where = is_padding[labels] & equal
    depth = ndimage.distance_transform_cdt(~where, "taxicab") * known
    middle = len(planes) // 2
    edge = [planes[middle][depth == n].astype(float) - colour[middle] for n in (1, 2, 4)]
    if not all(map(len, edge)) or len(edge[0]) > LONGEST_OUTLINE * len(rim):
        return None
    near = (depth >= 2) & (depth <= 4)
    pairs = near[:, 1:] & near[:, :-1], near[1:] & near[:-1]
    plane = planes[middle]
    steps = np.abs(
        np.r_[
            plane[:, 1:][pairs[0]].astype(float) - plane[:, :-1][pairs[0]],
            plane[1:][pairs[1]].astype(float) - plane[:-1][pairs[1]],
        ]
    )
    if not steps.size or np.mean(steps == 0) > MOST_EQUAL_SHARE:
        return None
    first, second, inner = (np.abs(one).mean() for one in edge)
    is_amid_noise = min(np.mean(edge[1] > 0), np.mean(edge[1] < 0)) > LEAST_SHARE_EACH_SIDE
    is_apart = np.percentile(np.abs(edge[1]), 10) > LEAST_PADDING_STEP * np.median(steps)
    if second < ABRUPT * inner or not (is_amid_noise or is_apart):
        return None
    # A burnt-out sky ends as abruptly at a roof, so padding that is brighter than its field must leave a convex one.
    if not is_amid_noise and edge[1].mean() < 0 and not _is_convex(~where):
        return None
    return np.asarray(ndimage.binary_dilation(where, np.ones((3, 3), bool)) if first < MIXED * second else where)


def _is_convex(field: Array) -> bool:
    rows = np.flatnonzero(field.any(1))
    left, right = field[rows].argmax(1), field.shape[1] - field[rows, ::-1].argmax(1)
    corners = np.concatenate([np.c_[rows + down, side] for down in (0, 1) for side in (left, right)])
    return bool(field.sum() >= CONVEX * spatial.ConvexHull(corners).volume)
