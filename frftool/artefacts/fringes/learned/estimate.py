"""The remover's estimate of a picture's fringes, from the coarsest level of its pyramid to the finest that has any."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy import ndimage, special

from frftool.arrays import Array
from frftool.artefacts.fringes.learned import network
from frftool.artefacts.fringes.learned.edgeless import halved_without_edges
from frftool.artefacts.fringes.learned.network import MULTIPLE, STATE, Answer
from frftool.artefacts.fringes.learned.pyramid import as_channels, as_planes, level_count, lost_detail, overview_step
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import enlarge
from frftool.pixels.working_copy import WorkingCopy
from frftool.threads import parallel_map

BLOCK = 256  # samples a side that are answered at a time; the network needs about a kilobyte for each sample
HALO = 32  # samples around a block. The network reaches further, but too faintly to leave a seam.
PROBE = 128  # samples a side
QUARTERS = (0.3, 0.3), (0.3, 0.7), (0.7, 0.3), (0.7, 0.7)  # places that sample a whole frame
LIKELIEST, APART = 2, 0.16  # further places that are sampled, and the share of the picture's side between them
NOTICEABLE = 0.003  # RMS of a probe's likely moiré over the picture's range, from which its level is worth running


def _padded(length: int) -> int:
    return -(-length // MULTIPLE) * MULTIPLE


def _part(planes: Array, box: Box, step: int) -> Array:
    """Of planes that have a sample for every `step`-th one of the box's level."""
    return planes[:, box.top // step : box.bottom // step, box.left // step : box.right // step]


def _doubled(coarser: Answer, box: Box) -> Array:
    """A coarser level's layer in this box of the next finer one."""
    return np.stack([enlarge(plane, 2, box.shape) for plane in _part(coarser.layer, box, 2)])


def _mirrored(plane: Array, box: Box) -> Array:
    """This box of the last two axes. Beyond their far ends it holds their mirror image."""
    rows, columns = (
        np.pad(np.arange(n), (0, max(wanted.stop - n, 0)), mode="reflect")[wanted]
        for n, wanted in zip(plane.shape[-2:], box.slices, strict=True)
    )
    return plane[..., rows, :].take(columns, -1)


def _moved(box: Box, down: int, across: int) -> Box:
    return Box(box.top + down, box.bottom + down, box.left + across, box.right + across)


def _moire_chance(log_odds: Array, moire_odds: Array) -> Array:
    return np.asarray(special.expit(log_odds) * special.expit(moire_odds))


def _cuts(length: int) -> list[tuple[int, int]]:
    """Nearly equal stretches of a padded side."""
    count = -(-length // BLOCK)
    ends = [_padded(length * index // count) for index in range(count + 1)]
    return list(pairwise(ends))


class Estimate:
    """For one channel, or for red, green and blue together. `answer` is for the level of every `step`-th pixel.

    It begins as a first look, on the levels that are small enough to be cheap, and no finer than the step `finest`.
    """

    def __init__(self, working: WorkingCopy, channels: Sequence[int], finest: int = 1) -> None:
        self.working, self.channels = working, channels
        self.stretch = working.stretch()
        self.low = 0 if self.stretch == 1 else min(np.percentile(one[::4, ::4], 1) for one in working.channels)
        self.edgeless = self._edgeless_levels()
        self.step = 1 << level_count(working.shape)
        rows, columns = (_padded(n) // 2 for n in self._shape(self.step // 2))
        nothing = np.zeros((STATE, rows, columns), np.float32)
        self.answer = Answer(nothing[:3], nothing[:, ::2, ::2], *nothing[:2, None, ::4, ::4])
        self.descend(max(overview_step(working.shape), min(finest, self.step // 2)))

    def descend(self, step: int) -> None:
        """Run the levels down to this one."""
        while self.step > step:
            self.step, self.answer = self.step // 2, self._level(self.step // 2)

    def layers(self) -> Array:
        """The fringes in each channel, on the current level and in the working copy's units."""
        rows, columns = self._shape(self.step)
        return np.asarray(as_channels(self.answer.layer[:, :rows, :columns], len(self.channels)) / self.stretch)

    def log_odds(self) -> tuple[Array, Array]:
        """That there are fringes, and that any are moiré, for each 4 x 4 samples of the current level."""
        rows, columns = self._shape(4 * self.step)
        return self.answer.log_odds[0, :rows, :columns], self.answer.moire_odds[0, :rows, :columns]

    def peak_moire_chance(self) -> float:
        """That of the likeliest place, on the current level."""
        return float(ndimage.gaussian_filter(_moire_chance(*self.log_odds()), 2).max())

    def needed_step(self) -> int:
        """That of the finest level on which samples of the picture show moiré, or else the current one."""
        if self.step == 1:
            return 1
        self._prepare(1)
        return min(parallel_map(self._probe, [*QUARTERS, *self._likeliest_places()]))

    def _shape(self, step: int) -> tuple[int, int]:
        return -(-self.working.shape[0] // step), -(-self.working.shape[1] // step)

    def _edgeless_levels(self) -> dict[int, Array]:
        """Those of the first look, each made from the one before. Finer levels are too large to be made whole."""
        step, levels = max(overview_step(self.working.shape) // 2, 1), {}
        rows, columns = self._shape(step)
        planes = self._planes(step, Box(0, rows, 0, columns))
        while (step := 2 * step) < 1 << level_count(self.working.shape):
            levels[step] = planes = halved_without_edges(planes)
        return levels

    def _prepare(self, step: int) -> None:
        """The working copy makes its levels on demand, which must not happen in several threads at once."""
        for index in self.channels:
            self.working.level(index, max(step, self.step))

    def _planes(self, step: int, box: Box) -> Array:
        channels = [_mirrored(self.working.level(index, step), box) for index in self.channels]
        return as_planes([(channel - np.float32(self.low)) * self.stretch for channel in channels])

    def _answer(self, step: int, box: Box, coarser: Answer, within: Box) -> Answer:
        """For a box of a level. `within` is the same box among the samples that the `coarser` answer covers."""
        picture = edgeless = self._planes(step, box)
        lost = np.zeros((2, box.shape[0] // 2, box.shape[1] // 2), np.float32)
        if step > 1:
            lost = lost_detail(finer := self._planes(step // 2, Box(*(2 * end for end in box))))
            edgeless = _mirrored(self.edgeless[step], box) if step in self.edgeless else halved_without_edges(finer)
        inherited = _doubled(coarser, within), _part(coarser.state, within, 4)
        return network.answer(network.shipped(), picture, edgeless, lost, *inherited)

    def _level(self, step: int) -> Answer:
        rows, columns = (_padded(n) for n in self._shape(step))
        # Nothing reads the state of the finest level, which would be most of the memory.
        depths, pitches = (3, STATE * (step > 1), 1, 1), (1, 2, 4, 4)
        shapes = ((depth, rows // pitch, columns // pitch) for depth, pitch in zip(depths, pitches, strict=True))
        whole = Answer(*(np.empty(shape, np.float32) for shape in shapes))

        def run(block: Box) -> None:
            top, left = max(block.top - HALO, 0), max(block.left - HALO, 0)
            around = Box(top, min(block.bottom + HALO, rows), left, min(block.right + HALO, columns))
            parts, inner = self._answer(step, around, self.answer, around), _moved(block, -top, -left)
            for target, part, every in zip(whole, parts, pitches, strict=True):
                _part(target, block, every)[...] = _part(part[: len(target)], inner, every)

        self._prepare(step)
        network.shipped()
        parallel_map(run, [Box(*down, *across) for down, across in product(_cuts(rows), _cuts(columns))])
        return whole

    def _likeliest_places(self) -> list[tuple[float, float]]:
        """As shares of the height and width."""
        chance, places = ndimage.gaussian_filter(_moire_chance(*self.log_odds()), 3), []
        y, x = np.indices(chance.shape)
        for _ in range(LIKELIEST):
            row, column = np.unravel_index(chance.argmax(), chance.shape)
            places.append((float(row / len(chance)), float(column / chance.shape[1])))
            chance *= 1 - np.exp(-((y - row) ** 2 + (x - column) ** 2) / (APART**2 * chance.size))
        return places

    def _probe(self, place: tuple[float, float]) -> int:
        """The finest level that adds moiré to the estimate, in a square around this place on each finer level."""
        needed, step, coarser = self.step, self.step, self.answer
        covered = Box(0, coarser.layer.shape[1], 0, coarser.layer.shape[2])
        while step > 1:
            step //= 2
            ends = []
            for share, n, outer in zip(place, self._shape(step), covered.slices, strict=True):
                side = min(PROBE, _padded(n))
                first = int(np.clip(share * n - side / 2, 2 * outer.start, min(2 * outer.stop, _padded(n)) - side))
                ends += [first // 4 * 4, first // 4 * 4 + side]
            box = Box(*ends)
            within = _moved(box, -2 * covered.top, -2 * covered.left)
            answer = self._answer(step, box, coarser, within)
            added = answer.layer - _doubled(coarser, within)
            chance = _moire_chance(answer.log_odds, answer.moire_odds).repeat(4, 1).repeat(4, 2)
            if np.mean((added * chance)[:, 4:-4, 4:-4] ** 2) > NOTICEABLE**2:
                needed = step
            covered, coarser = box, answer
        return needed
