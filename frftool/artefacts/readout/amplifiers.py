"""Offsets between amplifiers. Seams cut the frame into tiles, and each tile gets the one level that closes them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import TESTS, Evidence, Layer, Removal, stripe_stage
from frftool.artefacts.left import share_left
from frftool.artefacts.readout.seams import SeamStep, even_layouts, find_seams, measure_step
from frftool.pixels.boxes import Box
from frftool.pixels.content import TINY
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

LEAST_SIDE = 48  # pixels
MOST_AMPLIFIERS = 80  # more tiles than any sensor has are a wall of windows
CLEAR = 4.0  # standard errors from which a step counts
MOST_UNEVENNESS, MOST_ROUGHNESS = 0.2, 1.6  # the first is a share of the step's height
LEAST_OFFSET_SHARE = 0.6  # of the clear steps, and of a layout's seams; a bright subject may spoil a few
MOST_MISFIT = 0.3  # of the steps, that one level for each tile may leave
# A step's most height in the noise, where the seam divides the frame evenly and elsewhere. A test chart's are higher.
MOST_HEIGHTS = 20.0, 4.0
FLAWLESS_CLARITY, FLAWLESS_ROUGHNESS = 12.0, 1.2  # a joint between two courses of stone falls short of them
LEAST_NOISE = 0.4  # steps of the picture's values; with less, the seam may be a contour of rounding or a JPEG block's

Seams = tuple[list[int], list[int]]  # the rows and the columns at which a tile begins, but for the first


class Joint(NamedTuple):
    """The `step` between two neighbouring `tiles`, on the seam `at` a row (`axis` 0) or a column (1)."""

    axis: int
    at: int
    tiles: tuple[int, int]
    step: SeamStep

    @property
    def is_clear(self) -> bool:
        return abs(self.step.height) > CLEAR * self.step.error

    @property
    def is_an_offset(self) -> bool:
        """Whether it is no edge of the subject, and no gutter between two pictures."""
        height, _, noise, unevenness, roughness = self.step
        return unevenness < MOST_UNEVENNESS * max(abs(height), noise) and roughness < MOST_ROUGHNESS


def _joints(plane: Array, known: Array | None, seams: Seams, only: int | None = None) -> list[Joint]:
    """Measure the step between each two neighbouring tiles, or `only` on the seams of one axis."""
    numbers, joints = np.arange((len(seams[0]) + 1) * (len(seams[1]) + 1)).reshape(len(seams[0]) + 1, -1), []
    for axis in (0, 1) if only is None else (only,):
        turned, tiles = (plane, numbers) if axis else (plane.T, numbers.T)
        counted = known if known is None or axis else known.T
        for row, (top, bottom) in enumerate(pairwise([0, *seams[1 - axis], len(turned)])):
            for column, at in enumerate(seams[axis]):
                if step := measure_step(turned[top:bottom], None if counted is None else counted[top:bottom], at):
                    joints.append(Joint(axis, at, (tiles[row, column], tiles[row, column + 1]), step))
    return joints


def _modesty(step: SeamStep, is_even: bool) -> float:
    """Return by what factor a step is low enough for an amplifier's. Off an even division it must be flawless too."""
    if is_even:
        return MOST_HEIGHTS[0] * step.noise / abs(step.height)
    clarity = abs(step.height) / (step.error + TINY) / FLAWLESS_CLARITY
    return min(
        MOST_HEIGHTS[1] * step.noise / abs(step.height), clarity, (FLAWLESS_ROUGHNESS / (step.roughness + TINY)) ** 3
    )


def _offsets(joints: Sequence[Joint], count: int) -> Array:
    """Return the tiles' levels that best explain the steps, up to a constant."""
    system, heights = np.zeros((len(joints), count)), np.zeros(len(joints))
    for row, (_, _, tiles, step) in enumerate(joints):
        weight = 1 / (step.error + step.unevenness + 1e-3 * step.noise + TINY)
        system[row, list(tiles)], heights[row] = (-weight, weight), weight * step.height
    return np.linalg.lstsq(system, heights, rcond=1e-9)[0]


@dataclass(eq=False, kw_only=True)
class AmplifierRemoval(Removal):
    """`offsets` are the lead channel's, as (row, column) of the tiles."""

    seams: Seams
    offsets: Array
    left: float | None
    recurs: ClassVar[bool] = False
    is_verified: ClassVar[bool] = False

    def describe(self, working: WorkingCopy) -> Stage:
        seams = {
            "x": [at + working.box.left for at in self.seams[1]],
            "y": [at + working.box.top for at in self.seams[0]],
        }
        offsets = (self.offsets * working.scale).tolist()
        return stripe_stage("amplifiers", count=self.offsets.size, seams=seams, offsets=offsets, left=self.left)


@dataclass(eq=False)
class AmplifierCandidate:
    """`divisions` are the seams that would divide the whole picture evenly."""

    working: WorkingCopy
    box: Box
    seams: Seams
    joints: list[Joint]
    divisions: Seams
    is_forced: bool

    def evidence(self) -> Iterator[Evidence]:
        clear = [joint for joint in self.joints if joint.is_clear]
        levels = _offsets(self.joints, (len(self.seams[0]) + 1) * (len(self.seams[1]) + 1))
        heights = np.array([joint.step.height for joint in clear])
        misfits = heights - [levels[joint.tiles[1]] - levels[joint.tiles[0]] for joint in clear]
        tests = {
            "visible": np.abs(heights).max() / self.working.quantum,
            "offsets": np.mean([joint.is_an_offset for joint in clear]) / LEAST_OFFSET_SHARE,
            "closed": MOST_MISFIT * np.linalg.norm(heights) / (np.linalg.norm(misfits) + TINY),
            "modest": min(_modesty(step, at in self.divisions[axis]) for axis, at, _, step in clear),
        }
        yield Evidence(TESTS, {name: float(value) for name, value in tests.items()})

    def remove(self) -> Removal:
        working = self.working
        heights, widths = (np.diff([0, *some, n]) for some, n in zip(self.seams, working.shape, strict=True))
        removal = AmplifierRemoval(seams=self.seams, offsets=np.zeros(0), left=None)
        for index, channel in enumerate(working.channels):
            joints = _joints(channel, working.trusted(index), self.seams)
            offsets = _offsets(joints, len(heights) * len(widths)).reshape(len(heights), -1)
            layer = offsets.astype(np.float32).repeat(heights, 0).repeat(widths, 1)
            # Nothing tells the true level, so the picture keeps its mean.
            mean = np.mean(layer, dtype=float, where=True if working.known is None else working.known)
            removal.layers.append(Layer(index, self.box, layer - np.float32(mean), 1))
            working.subtract(index, self.box, removal.layers[-1].pixels)
            if index == working.lead:
                again = _joints(channel, working.trusted(index), self.seams)
                removal.offsets = offsets - mean
                removal.left = share_left(*(sum(one.step.height**2 for one in some) for some in (joints, again)))
        return removal


class AmplifierSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced

    def propose(self) -> Iterator[AmplifierCandidate]:
        working = self.working
        if min(working.shape) < LEAST_SIDE:
            return
        plane, known = working.channels[working.lead], working.trusted(working.lead)
        layouts = [self._layouts(axis) for axis in (0, 1)]
        rows, columns = ([at for layout in some for at in layout] for some in layouts)
        seams = find_seams(plane.T, None if known is None else known.T, rows), find_seams(plane, known, columns)
        if not 1 < (len(seams[0]) + 1) * (len(seams[1]) + 1) <= MOST_AMPLIFIERS:
            return

        def examined(axis: int, tried: list[int], others: list[int]) -> list[int]:
            # Most sensors are halved both ways, so a step may differ between the two halves of its seam.
            others, tried = others or layouts[1 - axis][0], sorted(set(tried))
            return self._proved(_joints(plane, known, (others, tried) if axis else (tried, others), axis))[axis]

        proved = [examined(axis, seams[axis], seams[1 - axis]) for axis in (0, 1)]
        if not any(proved):
            return
        # One seam is reason to look closely at every even division. If most of a layout's show, all are there.
        for axis in np.argsort([-len(one) for one in proved]):
            clear, chosen = set(examined(axis, (rows, columns)[axis], proved[1 - axis])), set[int]()
            for layout in map(set, layouts[axis]):
                if layout > chosen and len((layout - chosen) & clear) >= LEAST_OFFSET_SHARE * len(layout - chosen):
                    chosen = layout
            proved[axis] = sorted(chosen.union(proved[axis]))
        down, across = proved
        if any(self._proved(joints := _joints(plane, known, (down, across)))):
            is_even = set(down) <= set(rows) and set(across) <= set(columns)
            yield AmplifierCandidate(
                working, working.whole, (down, across), joints, (rows, columns), self.forced and is_even
            )

    def _layouts(self, axis: int) -> list[list[int]]:
        """Return the even layouts of the whole picture along one axis, as far as they lie in the working copy."""
        working, first = self.working, self.working.box[2 * axis]
        layouts = even_layouts(working.image.shape[axis])
        return [[at - first for at in layout if 4 < at - first < working.shape[axis] - 4] for layout in layouts]

    def _proved(self, joints: Sequence[Joint]) -> Seams:
        """Return the seams that are a clear offset along more joints than they are something else."""
        least, votes = LEAST_NOISE * self.working.quantum, Counter[tuple[int, int]]()
        for joint in joints:
            votes[joint[:2]] += joint.is_clear if joint.is_an_offset and joint.step.noise > least else -1
        kept = sorted(+votes)
        return [at for axis, at in kept if not axis], [at for axis, at in kept if axis]

    def settle(self) -> None:
        """Do nothing, since all tiles were levelled together."""
