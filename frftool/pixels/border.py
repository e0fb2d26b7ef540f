"""The plain border around a picture: a film's rebate with its sprocket holes, a slide's mount, or a print's margin.

It is measured like the picture, noise and artefacts included, but its levels lie far outside the picture's and its
edges are long and straight. So it must not set the range, or count as evidence.
"""

import numpy as np

from frftool.arrays import Array
from frftool.pixels.boxes import Box

WIDEST_BORDER = 0.3  # share of a side
SEGMENTS = 16  # into which the middle of each line is averaged, which takes out grain and fine banding
MOST_LINES = 400  # that are looked at along each axis
EDGE_WIDTH, LEAST_EDGE_LINES = 0.015, 3  # share of a side, and lines, over which a slightly turned edge is spread
# Differences from the border's level, as shares of the difference between that level and the picture's median.
PLAIN, APART = 0.15, 0.35  # the most in the border, and the least over half of the picture's edge
LEAST_SHARE_APART = 0.85  # of the picture, and of its edge, that is on one side of the border's level
LEAST_SIDES = 3  # two opposite ones may as well be the air beside a sample


def inside_border(plane: Array) -> Box:
    """Return the box that a plain border of one level encloses, which is the whole plane if there is none."""
    (height, width), whole = plane.shape, Box(0, plane.shape[0], 0, plane.shape[1])
    if min(height, width) < 4 * SEGMENTS:
        return whole
    top, left = int(WIDEST_BORDER * height), int(WIDEST_BORDER * width)
    middle = plane[top : -top : max(height // 100, 1), left : -left : max(width // 100, 1)]
    if not (middle := middle[np.isfinite(middle)].astype(float)).size:
        return whole
    ends = np.percentile(middle, [100 * (1 - LEAST_SHARE_APART), 50, 100 * LEAST_SHARE_APART])
    depths, levels = np.array([_side(lines, ends) for lines in (plane, plane[::-1], plane.T, plane.T[::-1])]).T
    if np.count_nonzero(depths) < LEAST_SIDES:
        return whole
    level = np.median(levels[depths > 0])
    depths = np.where(np.abs(levels - level) <= APART * abs(level - ends[1]), depths, 0).astype(int)
    if np.count_nonzero(depths) < LEAST_SIDES:
        return whole
    return Box(int(depths[0]), height - int(depths[1]), int(depths[2]), width - int(depths[3]))


def _side(lines: Array, ends: Array) -> tuple[int, float]:
    """Return the number of leading lines that are border, and its level.

    The border ends at the innermost plain line beyond which the picture begins at once. `ends` are the picture's low,
    median and high values.
    """
    (count, length), step = lines.shape, -(-len(lines) // MOST_LINES)
    reach, size = max(round(EDGE_WIDTH * count / step), LEAST_EDGE_LINES), length * 3 // 5 // SEGMENTS
    start = (length - size * SEGMENTS) // 2
    part = lines[: int(WIDEST_BORDER * count) + reach * step : step, start : start + size * SEGMENTS]
    with np.errstate(all="ignore"):
        means = part.reshape(len(part), SEGMENTS, size).mean(2, dtype=float)
        levels = np.median(means[:-reach], 1, keepdims=True)
        distance = ends[1] - levels
        is_plain = np.abs((means[:-reach] - levels) / distance).max(1) < PLAIN
        edge, middle = np.percentile((means[reach:] - levels) / distance, [100 * (1 - LEAST_SHARE_APART), 50], 1)
        ends_there = (edge > PLAIN) & (middle > APART)
        is_outside = ((ends - levels) / distance).min(1) > PLAIN
    found = np.flatnonzero(is_plain & ends_there & is_outside)
    return (int(found[-1] + reach) * step, float(levels[found[-1], 0])) if found.size else (0, 0.0)
