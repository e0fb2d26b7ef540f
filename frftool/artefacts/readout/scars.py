"""Scars: parts of one to three scan lines that are too high or too low.

A thin thing in the subject, such as a wire or a fibre, spills into the lines beside it, and such things run in any
direction. So most thin runs must be perfectly sharp, and those must all lie along one axis.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import TESTS, Evidence, Layer, Removal, stripe_stage
from frftool.artefacts.left import share_left
from frftool.pixels.boxes import Box, central
from frftool.pixels.content import TINY
from frftool.pixels.pyramid import pool_rows
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

JUDGED_SIDE, JUDGED_RUNS = 1024, 24  # pixels of the picture's middle, and the most runs there that are examined
BLOCK, NEARBY_LINES = 8, 16  # pixels of a line that are averaged, and lines whose differences set the local noise
THICKEST = 3  # lines
LEAST_HEIGHT = 6.0  # times the blocks' median difference, which two blocks in a row must reach
LONGEST = 0.9  # of a line; what is longer is a stripe
MOST_SPILL = 0.12  # of a scar's height, in the lines on both sides together
LEAST_SCARS, LEAST_SHARP_SHARE, LEAST_PREPONDERANCE = 5, 0.6, 5  # the last is over those along the other axis
ABRUPT = 0.7  # of its height, that a scar gains from one pixel to the next
PASSES = 3  # each of which lays bare the scars beside those that it levels
FAINTER = 0.6  # of the least height, down to which scars count when what is left is measured
SMOOTHING = 9  # pixels along a scar over which its height is taken, so that the pixels keep their own detail


class Run(NamedTuple):
    """A thin straight feature in `box`, which stands out of the lines beside it by `height`.

    It `is_sharp` if it does not spill into them. One beside another scar does, but still `is_abrupt` at an end.
    """

    box: Box
    height: float
    is_sharp: bool
    is_abrupt: bool


def _levelled(plane: Array) -> Array:
    """Return the plane without its lines' offsets, as far as they are usual. Those are the stripe search's work."""
    offsets = np.median(np.diff(plane[:, :: 1 + plane.shape[1] // 64], axis=0), 1)
    middle = np.median(offsets)
    limit = 6 * np.median(np.abs(offsets - middle))
    return np.asarray(
        plane - np.append(0, np.cumsum(offsets.clip(middle - limit, middle + limit)))[:, None].astype(plane.dtype)
    )


def _excess(plane: Array, top: int, bottom: int) -> Array:
    """Return by how much these lines exceed the straight ramp between their neighbours."""
    shares = np.linspace(0, 1, bottom - top + 2, dtype=np.float32)[1:-1, None]
    return np.asarray(plane[top:bottom] - plane[top - 1] - shares * (plane[bottom] - plane[top - 1]))


def _cores(plane: Array, least: float, share: float) -> list[Box]:
    """Return the stretches of whole blocks that stand above or below the lines on both sides, the thinnest first."""
    steps = np.diff(pool_rows(plane.T[: plane.shape[1] // BLOCK * BLOCK], BLOCK).T, axis=0) / BLOCK
    groups = np.abs(np.pad(steps, ((0, -len(steps) % NEARBY_LINES), (0, 0)), "reflect"))
    usual = np.sort(groups.reshape(-1, NEARBY_LINES, steps.shape[1]), 1)[:, NEARBY_LINES // 2]
    limits = np.maximum(share * LEAST_HEIGHT * np.maximum(usual, np.median(usual)), least)
    signs = np.sign(steps) * (np.abs(steps) > np.repeat(limits, NEARBY_LINES, 0)[: len(steps)])
    cores = []
    for lines in range(1, THICKEST + 1):
        standing = signs[:-lines] * (signs[:-lines] == -signs[lines:])
        pairs = (standing[:, 1:] == standing[:, :-1]) & (standing[:, 1:] != 0)
        rows, ends = np.nonzero(np.diff(pairs, axis=1, prepend=False, append=False))
        spans = zip(rows[::2].tolist(), ends[::2].tolist(), ends[1::2].tolist(), strict=True)
        cores += [Box(row + 1, row + 1 + lines, first * BLOCK, (last + 1) * BLOCK) for row, first, last in spans]
    return cores


def _run(plane: Array, core: Box) -> Run:
    """Follow a core to its two ends, and test whether it is sharp."""
    top, bottom, left, right = core
    excess = _excess(plane, top, bottom).mean(0)
    height = float(np.median(excess[left:right]))
    beside = [
        plane[row, left:right] - plane[np.clip(row + way, 0, len(plane) - 1), left:right]
        for row, way in ((top - 1, -1), (bottom, 1))
    ]
    noise = 1.05 * float(np.median(np.abs(np.diff(beside[0]))))
    level = np.clip(2 * noise / (abs(height) + TINY), 0.2, 0.5)
    sums = np.append(0, np.cumsum((excess / (height or 1) - level).clip(-level, level)))
    middle = (left + right) // 2
    box = Box(top, bottom, int(sums[:middle].argmin()), middle + int(sums[middle:].argmax()))
    spill = abs(np.median(beside[0] + beside[1])) - 3 * noise / np.sqrt(right - left)
    ends = excess[np.clip([box.left, box.left - 1, box.right - 1, box.right], 0, len(excess) - 1)] / (height or 1)
    is_abrupt = max(ends[0] - ends[1], ends[2] - ends[3]) > ABRUPT and abs(height) > LEAST_HEIGHT * noise
    # A line that was drawn on the picture has one value, or no noise beside it.
    is_drawn = noise == 0 or np.ptp(plane[top, box.left : box.right]) == 0
    return Run(box, height, bool(spill < MOST_SPILL * abs(height) and not is_drawn), bool(is_abrupt and not is_drawn))


def find_runs(plane: Array, quantum: float, most: int | None = None, share: float = 1) -> list[Run]:
    """Return the thin runs along the rows, or an even sample of at `most` so many. Whole lines are left out."""
    plane = _levelled(plane)
    cores, runs = _cores(plane, 2 * quantum, share), list[Run]()
    found: dict[int, list[Box]] = {}
    for core in cores[:: 1 + len(cores) // most if most else 1]:
        if not any(core.overlaps(box) for row in range(core.top, core.bottom) for box in found.get(row, ())):
            runs.append(run := _run(plane, core))
            for row in range(core.top, core.bottom):
                found.setdefault(row, []).append(run.box)
    return [run for run in runs if 0 < run.box.shape[1] < LONGEST * plane.shape[1]]


def _level(plane: Array, scars: Sequence[Run]) -> Array:
    """Take the scars out of the plane in turn, and return the mask of their pixels."""
    levelled, where = _levelled(plane), np.zeros(plane.shape, bool)
    for box in (scar.box for scar in scars):
        excess = _excess(levelled[:, box.left : box.right], box.top, box.bottom)
        offsets = ndimage.median_filter(excess, (1, SMOOTHING), mode="reflect")
        plane[box.slices] -= offsets
        levelled[box.slices] -= offsets
        where[box.slices] = True
    return where


def _clear_lines(runs: Sequence[Run]) -> int:
    """Return the number of lines that hold a run with every mark of a scar."""
    return len({run.box.top for run in runs if run.is_sharp and run.is_abrupt})


def _energy(plane: Array, quantum: float) -> float:
    return sum(run.height**2 * run.box.shape[1] for run in find_runs(plane, quantum, share=FAINTER))


def _plane(working: WorkingCopy, index: int, down: bool, box: Box) -> Array:
    """Return part of a channel with its scars along the rows. Its hot pixels are put back, since they may be scars."""
    plane = working.channels[index][box.slices]
    if spikes := working.account.spikes[index]:
        rows, columns = spikes.where
        inside = (rows >= box.top) & (rows < box.bottom) & (columns >= box.left) & (columns < box.right)
        heights = (working.original(index)[spikes.where] - spikes.surroundings) / working.scale
        plane = plane.copy()
        plane[rows[inside] - box.top, columns[inside] - box.left] += heights[inside].clip(-1e6, 1e6)
    return plane.T if down else plane


@dataclass(eq=False, kw_only=True)
class ScarRemoval(Removal):
    down: bool
    scars: list[Run]
    left: float | None = None
    recurs: ClassVar[bool] = False
    is_verified: ClassVar[bool] = False

    def describe(self, working: WorkingCopy) -> Stage:
        length = round(float(np.median([scar.box.shape[1] for scar in self.scars])))
        return stripe_stage("scars", 90.0 * self.down, count=len(self.scars), length=length, left=self.left)


@dataclass(eq=False)
class ScarCandidate:
    """The scars along one axis, given the judged part's `runs` along it and the number of sharp ones `across` it."""

    working: WorkingCopy
    box: Box
    down: bool
    runs: list[Run]
    across: int
    is_named: bool

    @property
    def tests(self) -> dict[str, float]:
        sharp = sum(run.is_sharp for run in self.runs)
        return {
            "many": _clear_lines(self.runs) / LEAST_SCARS,
            "sharp": sharp / len(self.runs) / LEAST_SHARP_SHARE,
            "one way": sharp / (LEAST_PREPONDERANCE * self.across + TINY),
        }

    @property
    def is_forced(self) -> bool:
        """On the user's word a single scar will do."""
        return self.is_named and min(self.tests["sharp"], self.tests["one way"]) >= 1

    def evidence(self) -> Iterator[Evidence]:
        yield Evidence(TESTS, self.tests)

    def remove(self) -> Removal:
        working, whole = self.working, self.working.whole
        before = _plane(working, working.lead, self.down, whole)
        after, removal = before.copy(), ScarRemoval(down=self.down, scars=[])
        for _ in range(PASSES):
            scars = [run for run in find_runs(after, working.quantum) if run.is_sharp or run.is_abrupt]
            removal.scars += scars
            _level(after, scars)
        removal.left = share_left(*(_energy(plane, working.quantum) for plane in (before, after)))
        for index in range(len(working.channels)) if removal.scars else ():
            plane = _plane(working, index, self.down, whole).copy()
            where = _level(plane, removal.scars)
            plane, where = (plane.T, where.T) if self.down else (plane, where)
            where = where if working.known is None else where & working.known
            removal.layers.append(Layer(index, whole, (working.channels[index] - plane) * where, 1, filled=where))
            working.subtract(index, whole, removal.layers[-1].pixels)
        return removal


class ScarSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced

    def propose(self) -> Iterator[ScarCandidate]:
        working = self.working
        box = working.whole if self.forced else central(working.whole, JUDGED_SIDE)
        runs = [
            find_runs(_plane(working, working.lead, down, box), working.quantum, JUDGED_RUNS) for down in (False, True)
        ]
        counts = [sum(run.is_sharp for run in some) for some in runs]
        down = counts[1] > counts[0]
        # Chance makes one or two sharp lines in many a photograph, which are not worth a word.
        if counts[down] and (self.forced or _clear_lines(runs[down]) >= LEAST_SCARS - 1):
            yield ScarCandidate(working, working.whole, down, runs[down], counts[not down], self.forced)

    def settle(self) -> None:
        """Do nothing, since each scar is levelled from its neighbours alone."""
