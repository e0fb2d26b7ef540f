"""A group of channels on the pyramid level where the local filter is judged, and the way back to full size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer
from frftool.artefacts.fringes.learned.pyramid import overview_step
from frftool.artefacts.fringes.local.detail import clearest_places, fine_layers, shows_fringes
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.local.opinion import Opinion
from frftool.artefacts.fringes.local.survey import FilterSurvey, resampled
from frftool.artefacts.fringes.local.tint import is_iridescent, tinted_layers
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import enlarge
from frftool.pixels.working_copy import WorkingCopy

NEAR_A_PIECE = 1.0  # log odds; the cells' own odds were fitted on pictures from which nothing had been taken


class FilterOverview:
    """One group of channels on the pyramid level where it is judged. `covered` is how fully each cell is filtered."""

    def __init__(self, working: WorkingCopy, channels: list[int], forced: bool) -> None:
        self.working, self.channels, self.step = working, channels, overview_step(working.shape)
        self.is_iridescent = False
        self.stretch = working.stretch()
        self.survey = FilterSurvey.of(LocalFilter(self.planes(self.step), self.known(self.step), forced=forced))
        self.covered = np.zeros(self.survey.snr.shape[1:], np.float32)

    def expect_fringes_in(self, boxes: Sequence[Box]) -> None:
        """A fitted piece of a pattern leaves remains, and the pattern runs on beyond it."""
        near = np.zeros_like(self.covered)
        scale = np.repeat(np.divide(near.shape, self.working.shape), 2)
        for box in boxes:
            near[Box(*np.rint(np.multiply(box, scale)).astype(int)).slices] = NEAR_A_PIECE
        self.survey = replace(self.survey, prior=ndimage.gaussian_filter(near, 2))

    @cached_property
    def opinion(self) -> Opinion:
        """It costs about as much as the survey, so it is sought only when something may be removed."""
        return Opinion.of(self.working, self.channels, self.covered.shape)

    def planes(self, step: int) -> list[Array]:
        levels = [self.working.level(index, step) for index in self.channels]
        return levels if self.stretch == 1 else [level * self.stretch for level in levels]

    def known(self, step: int) -> Array | None:
        return None if self.working.known is None else self.working.known[::step, ::step]

    def box_of(self, cells: Array) -> Box:
        """It starts on a sample of every level."""
        scale = np.divide(self.survey.local.planes.shape[1:], cells.shape) * self.step
        y, x = (
            np.array([index.min(), index.max() + 1]) * size
            for index, size in zip(np.nonzero(cells), scale, strict=True)
        )
        box = Box.around(y, x, 0, self.working.shape)
        return Box(box.top // self.step * self.step, box.bottom, box.left // self.step * self.step, box.right)

    def spread(self, cells: Array, step: int) -> Array:
        """A map of cells, on a pyramid level."""
        padded = (n * self.step // step for n in self.survey.local.planes.shape[1:])
        height, width = (-(-n // step) for n in self.working.shape)
        return resampled(cells, tuple(padded))[:height, :width].clip(0, 1)

    def layers(self, weights: Array) -> Array:
        """The estimate as it is now, for the cells that have these weights."""
        local = self.survey.local
        self.is_iridescent |= not local.forced and is_iridescent(local, weights)
        return tinted_layers(local) if self.is_iridescent else local.layers()

    def subtract(self, layers: Array, step: int, weights: Array, finest: int | None = None) -> list[Layer]:
        """Take these layers of a pyramid level from the working copy, as far as the cells' weights say."""
        box, share = self.box_of(weights > 0), self.spread(weights, step) / self.stretch
        where = np.s_[box.top // step : -(-box.bottom // step), box.left // step : -(-box.right // step)]
        taken = []
        for index, layer in zip(self.channels, layers, strict=True):
            taken.append(Layer(index, box, enlarge(layer[where] * share[where], step, box.shape), finest or step))
            self.working.subtract(index, box, taken[-1].pixels)
        return taken

    def detail(self, weights: Array, surely: bool = False) -> tuple[Array, int] | None:
        """The layers of the levels finer than this one, and the step of the finest that shows fringes, if any does."""
        places = clearest_places(self.snr(self.covered))
        for octave in range(self.step.bit_length() - 1):
            step = 1 << octave
            if surely or shows_fringes(self.planes(step), self.known(step), places):
                wanted, levels = self.spread(weights, step) > 0, self.step.bit_length() - octave
                return fine_layers(self.planes(step), self.known(step), wanted, levels, self.is_iridescent), step
        return None

    def snr(self, weights: Array) -> Array:
        """The signal-to-noise ratio of the fine fringes in the cells that have these weights."""
        return np.asarray((self.survey.snr[0] + 1e-3) * weights)
