"""Faulty lines: too bright or dark, unresponsive, nonlinear or fluctuating, over all of their length or a part.

A fault is confined to its detector elements, and the picture continues across it. A line in the scene has been through
the optics, so it spills into its neighbours, and it ends where its object does. Lines here run down the plane.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.pixels.content import LEAST_DIFFERENCE, TINY
from frftool.pixels.working_copy import MOST_OVERSHOOT, WorkingCopy

WIDEST_FAULT, FLANK = 3, 3  # neighbouring lines, and the lines on either side that they are compared with
BLOCKS, BLOCK_ROWS = 48, (4, 8)  # into which a line is cut, and the fewest and most rows of each that are averaged
FAULTY_SCORE = 4.0  # times the picture's bends beside a block, by which it stands out
FLUCTUATING = 2.5  # times its neighbours' differences along the line, from which a line fluctuates
BREAK_WEIGHT = 0.3  # of the step across a line among those bends, since sharpening leaves a halo beside every edge
RIDGE_WEIGHT = 0.15  # likewise of the rise toward it from both sides, since a smooth ridge has no bend on its flanks
LEAST_SHARE, LEAST_BLOCKS = 0.15, 6  # of a line's blocks that are faulty
MOST_FAULTS = 100  # in one plane and direction
WHOLE_LINE = 0.75  # share of its blocks from which a line is wrong throughout
# Among stripes a line's score is about its height in their standard deviations, so chance does not reach this one.
GROSS_SCORE = 7.0
MOST_SPILL, LEAST_EVENNESS = 0.15, 0.6  # of a gross line's error: in its neighbours, and in its weakest element
LOST_DETAIL = 1.7  # times a sound line's differences from its neighbours, from which a line's own detail is replaced
MOST_ERROR = 3.0  # times the error that nine tenths of the faulty pixels stay under
SMOOTHING = 11  # rows over which a line's error is taken, so that its pixels keep their own detail


@dataclass(frozen=True, eq=False)
class Fault:
    """The columns of a faulty line, its score in each block of rows, and what the judge sees of it."""

    columns: slice
    scores: Array
    measurements: Measurements

    @property
    def is_gross(self) -> bool:
        """Whether it is sharp, and so far out over all its length that it belongs to no population of stripes."""
        return bool(
            np.percentile(self.scores, 100 * (1 - WHOLE_LINE)) > FAULTY_SCORE
            and np.median(self.scores) > GROSS_SCORE
            and self.measurements["spill"] < np.arcsinh(10 * MOST_SPILL)
            and self.measurements["log evenness across"] > np.log(LEAST_EVENNESS)
        )


def with_spikes(working: WorkingCopy, index: int) -> Array:
    """Return a channel with its hot pixels in place, since a whole line of them is a fault like any other."""
    channel = working.channels[index]
    if working.step == 1 and (spikes := working.account.spikes[index]):
        channel, values = channel.copy(), (working.original(index)[spikes.where] - working.low) / working.scale
        channel[spikes.where] = values.clip(-MOST_OVERSHOOT, 1 + MOST_OVERSHOOT)
    return channel


def _between(left: Array, right: Array, width: int) -> Array:
    """Return the straight ramp over `width` columns between two neighbours, along a new first axis."""
    return np.array([left + (right - left) * (n + 1) / (width + 1) for n in range(width)])


def _scores(means: Array, changes: Array, width: int, floors: tuple[float, float]) -> Array:
    """Return how far each run of `width` columns stands out in each block. Index 0 is the run that starts at FLANK."""
    count = means.shape[1] - 2 * FLANK - width + 1
    m, c = ([one[:, n : n + count] for n in range(2 * FLANK + width)] for one in (means, changes))
    left, right = m[FLANK - 1], m[-FLANK]
    low, high = np.minimum(left, right), np.maximum(left, right)
    height = np.min([np.maximum(one - high, low - one) for one in m[FLANK:-FLANK]], 0)
    bends = ((m[0] - 2 * m[1] + left) ** 2 + (m[-1] - 2 * m[-2] + right) ** 2) / 8 + (BREAK_WEIGHT * (high - low)) ** 2
    bends += (RIDGE_WEIGHT * (left - m[1] + right - m[-2])) ** 2
    noisiness = np.min(c[FLANK:-FLANK], 0) / (np.maximum(c[FLANK - 1], c[-FLANK]) + floors[1])
    return np.asarray(np.maximum(height / np.sqrt(bends + floors[0] ** 2), noisiness * FAULTY_SCORE / FLUCTUATING))


def find_faults(plane: Array, quantum: float) -> list[Fault]:
    """Return the lines that stand out sharply over enough of their length, the plainest first."""
    step = max(len(plane) // BLOCKS, BLOCK_ROWS[0])
    if len(plane) < 2 * LEAST_BLOCKS * step or plane.shape[1] < 2 * FLANK + WIDEST_FAULT:
        return []
    blocks = plane[np.arange(0, len(plane) - step + 1, step)[:, None] + np.arange(min(step, BLOCK_ROWS[1]))]
    means, changes = blocks.mean(1), np.abs(np.diff(blocks, axis=1)).mean(1)
    least = max(min(quantum, 0.01) / 3, LEAST_DIFFERENCE)
    floors = (
        max(0.6 * float(np.median(np.abs(np.diff(means[::2], 2)))), least),
        max(0.3 * float(np.median(changes[::2])), least),
    )
    found = []
    for width in range(1, WIDEST_FAULT + 1):
        scores = _scores(means, changes, width, floors)
        counts = np.count_nonzero(scores > FAULTY_SCORE, 0)
        starts = np.flatnonzero(counts >= max(LEAST_SHARE * len(scores), LEAST_BLOCKS))
        found += [(counts[x], slice(x + FLANK, x + FLANK + width), scores[:, x]) for x in starts.tolist()]
    taken, chosen = np.zeros(plane.shape[1], bool), []
    for _, columns, scores in sorted(found, key=lambda one: -one[0])[:MOST_FAULTS]:
        if not taken[columns.start - 1 : columns.stop + 1].any():
            taken[columns] = True
            chosen.append((columns, scores))
    gaps = np.diff(sorted(columns.start for columns, _ in chosen))
    shared = {
        "log lines": np.log(max(len(chosen), 1)),
        "log unevenness of spacing": np.log(gaps.std() / gaps.mean() + 0.03) if len(gaps) > 1 else 0,
        "share of flat picture": float(np.mean(blocks[:, 0, 1:] == blocks[:, 0, :-1])),
        "log height": np.log(len(plane)),
        "has over 8 bits": quantum < 1 / 300,
    }
    return [Fault(columns, scores, shared | _measured(blocks, columns, scores, least)) for columns, scores in chosen]


def _measured(blocks: Array, columns: slice, scores: Array, least: float) -> Measurements:
    """Measure how sharp a line is, how far it runs, and whether the picture continues across it."""
    is_faulty, width = scores > FAULTY_SCORE, columns.stop - columns.start
    part = blocks[..., columns.start - FLANK : columns.stop + FLANK]
    pixels = np.moveaxis(part[is_faulty], 2, 0)
    means, changes = pixels.mean(2), np.abs(np.diff(pixels, axis=2)).mean((1, 2)) + least
    errors = means[FLANK:-FLANK] - _between(means[FLANK - 1], means[-FLANK], width)
    error, sizes = errors.mean(0), np.abs(errors).mean(1) + least
    spills = [(near - far) @ error / (error @ error + least**2) for near, far in (means[[2, 1]], means[[-3, -2]])]
    across, beside = (np.abs(one).mean() + least for one in (pixels[2] - pixels[-3], pixels[[0, -1]] - pixels[[2, -3]]))
    # Whether the picture beside the line changes where it is faulty, and whether the line ends at such a change.
    flanks = (part[..., 1] + part[..., -2]).mean(1) / 2
    steps, ends = np.abs(np.diff(flanks)) + least, np.diff(ndimage.median_filter(is_faulty, 3))
    # A drawn line hides the picture, and has only the noise of the file. A weak element still answers to the light.
    own, light = (one - one.mean() for one in (means[FLANK:-FLANK].mean(0), means[[FLANK - 1, -FLANK]].mean(0)))
    return {
        "follows the picture": float(own @ light / np.sqrt((own @ own) * (light @ light) + TINY)),
        "width": width,
        "share of its length": float(is_faulty.mean()),
        "share that shows at all": float(np.mean(scores > FAULTY_SCORE / 3)),
        "log score": np.log(np.median(scores[is_faulty])),
        "log ends": np.log1p(ends.sum()),
        "log change at its ends": np.log(steps[ends].mean() / steps.mean()) if ends.any() else 0,
        "log change beside it": np.log((flanks[is_faulty].std() + least) / (flanks.std() + least)),
        "spill": float(np.arcsinh(10 * np.mean(spills))),
        "log largest spill": np.log(np.abs(spills).max() + 0.005),
        "log evenness across": np.log(sizes.min() / sizes.max()),
        "log unevenness along": np.log(error.std() / sizes.mean() + 0.02),
        "log break in the picture": np.log(across / beside),
        "log fluctuation": np.log(changes[FLANK:-FLANK].mean() / changes[[FLANK - 1, -FLANK]].mean()),
        "log noise in steps": min(np.log(changes[[0, -1]].mean() / least), 3),
    }


def mended(plane: Array, fault: Fault) -> Array:
    """Return a faulty line's values. It loses only its smooth error, except where its own detail is wrong too."""
    start, stop = fault.columns.start, fault.columns.stop

    def error(first: int, last: int) -> Array:
        return np.asarray(plane[:, first:last] - _between(plane[:, first - 1], plane[:, last], last - first).T)

    def smooth(values: Array, rows: int = SMOOTHING) -> Array:
        return ndimage.median_filter(values, (rows, 1), mode="mirror")

    own, usual = error(start, stop), np.hstack([error(start - 2, start - 1), error(stop + 1, stop + 2)])
    rough, usually = (smooth(np.abs(np.diff(one, axis=0, append=one[-2:-1])), 3 * SMOOTHING) for one in (own, usual))
    is_lost = ndimage.maximum_filter1d(rough > LOST_DETAIL * usually.max(1, keepdims=True), SMOOTHING, 0)
    blocks = ndimage.maximum_filter1d(ndimage.median_filter(fault.scores, 3) > FAULTY_SCORE / 2, 3)
    places = np.arange(len(plane)) // max(len(plane) // BLOCKS, BLOCK_ROWS[0])
    is_wrong = blocks.take(places, mode="clip") | (blocks.mean() > WHOLE_LINE)
    # Along an edge of the scene the neighbours say little, so no error may far exceed those that were proved.
    most = MOST_ERROR * np.percentile(np.abs(own[fault.scores.take(places, mode="clip") > FAULTY_SCORE]), 90)
    errors = np.where(is_lost, own, smooth(own)).clip(-most, most)
    return np.asarray(plane[:, fault.columns] - errors * is_wrong[:, None])
