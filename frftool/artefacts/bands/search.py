"""The search for bands: the clearest carrier along each axis is a candidate, and is fitted in every channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.bands.carrier import Carrier, find_carrier, in_turn, level_carrier
from frftool.artefacts.bands.fitting import BandFit
from frftool.artefacts.bands.measurements import measure
from frftool.artefacts.bands.model import BandModel
from frftool.artefacts.candidate import Evidence, Layer, Removal, stripe_stage
from frftool.pixels.boxes import Box, central, strips
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage
from frftool.threads import parallel_map

LEAST_SIDE = 64  # pixels
VIEW_SIDE = 512  # of the middle, which shows fine bands, and at most of the reduced frame, which shows wide ones
LEAST_EVENNESS = 0.36  # of the fundamental over the frame, or half that of a comb; a pattern on one thing has less
JUDGED_COLUMNS, FITTED_COLUMNS = 64, 256
JUDGED_HARMONICS = 3, 12  # in each round; a sharp waveform can only pull the phase from near by
FINAL_ROUNDS = 3


@dataclass(eq=False, kw_only=True)
class BandRemoval(Removal):
    """`model` is the lead channel's, and is turned a quarter if the bands run `down` the columns."""

    model: BandModel
    down: bool
    recurs: ClassVar[bool] = False
    answers: ClassVar[frozenset[str]] = frozenset({"stripes"})

    def describe(self, working: WorkingCopy) -> Stage:
        """Report the direction and the spacing that the bands have on average."""
        height, width = self.model.shape
        corners = self.model.turns(np.array([0, height - 1]), np.array([0, width - 1]))
        across, along = np.diff(corners, axis=0).mean() / (height - 1), np.diff(corners).mean() / (width - 1)
        fx, fy = (across, along) if self.down else (along, across)
        return stripe_stage(
            "bands",
            round(float(np.degrees(np.arctan2(-fx, fy))), 1) % 180,
            spacing=[round(float(1 / np.hypot(fx, fy)), 2)] * 2,
            harmonics=int(np.flatnonzero(self.model.harmonics).max(initial=0)) + 1,
            length=width,
        )


def _turned(plane: Array, known: Array | None, down: bool) -> tuple[Array, Array | None]:
    return (plane.T, None if known is None else known.T) if down else (plane, known)


@dataclass(eq=False)
class BandCandidate:
    """Gathering the evidence fits the `model`. Even on the user's word it needs some, since most stripes are uneven."""

    working: WorkingCopy
    box: Box
    down: bool
    carrier: Carrier
    model: BandModel
    is_forced: bool = False

    def _fit(self, index: int, model: BandModel, columns: int) -> BandFit:
        working = self.working
        return BandFit(*_turned(working.channels[index], working.trusted(index), self.down), model, columns)

    def evidence(self) -> Iterator[Evidence]:
        fit = self._fit(self.working.lead, self.model, JUDGED_COLUMNS)
        prominence, _, is_level = self.carrier
        if (evenness := fit.start(is_level)) > LEAST_EVENNESS * (0.5 if is_level else 1):
            for harmonics in JUDGED_HARMONICS:
                fit.advance(harmonics, reshape=not is_level or harmonics == JUDGED_HARMONICS[-1])
            context = {"log prominence": np.log(prominence), "evenness": evenness, "level": is_level}
            yield Evidence("bands", measure(fit) | context)

    def remove(self) -> Removal:
        working, lead = self.working, self.working.lead
        removal = BandRemoval(model=self.model, down=self.down)
        for index in sorted(range(len(working.channels)), key=lambda index: index != lead):
            model = self.model if index == lead else replace(self.model)
            model.harmonics = np.zeros(1, complex)
            if index != lead:
                model.gain = np.array([1.0, 0, 0])
            fit = self._fit(index, model, FITTED_COLUMNS)
            for turn in range(FINAL_ROUNDS + 1):
                fit.advance(reshape=index == lead and turn > 0)
            removal.layers.append(Layer(index, self.box, self.layer(working.channels[index], model), self._step()))
            working.subtract(index, self.box, removal.layers[-1].pixels)
        return removal

    def _step(self) -> int:
        """Return the pyramid level on which a band has about the eight samples that `verify` expects."""
        return int(2 ** max(np.floor(np.log2(1 / (8 * self.model.frequency.imag))), 0))

    def layer(self, channel: Array, model: BandModel) -> Array:
        """Return the bands of this model in a channel."""
        layer = np.empty_like(channel)
        plane, turned = (channel.T, layer.T) if self.down else (channel, layer)
        columns = np.arange(plane.shape[1])

        def draw(strip: slice) -> None:
            rows = np.arange(strip.start, strip.stop)
            waves = model.heights(rows, columns) * model.waveform(model.turns(rows, columns))
            turned[strip] = model.layer(np.ascontiguousarray(plane[strip]), waves)

        parallel_map(draw, strips(plane.shape))
        return layer


class BandSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working = working

    def propose(self) -> Iterator[BandCandidate]:
        working = self.working
        if min(working.shape) < LEAST_SIDE:
            return
        for down in False, True:
            plane, known = _turned(working.channels[working.lead], working.trusted(working.lead), down)
            for carrier in in_turn(level_carrier(plane, known), self._carrier(down), len(plane)):
                yield BandCandidate(working, working.whole, down, carrier, BandModel(plane.shape, carrier.frequency))

    def _carrier(self, down: bool) -> Carrier:
        working, known = self.working, self.working.trusted(self.working.lead)
        middle, step = central(working.whole, VIEW_SIDE).slices, 1
        while max(working.shape) > step * VIEW_SIDE and min(working.shape) >= 2 * step * LEAST_SIDE:
            step *= 2
        views = [(working.channels[working.lead][middle], None if known is None else known[middle])]
        views += [(working.level(working.lead, step), None if known is None else known[::step, ::step])] * (step > 1)
        fine, *others = (find_carrier(*_turned(*view, down)) for view in views)
        wide = [Carrier(one.prominence, one.frequency / step) for one in others]
        # The middle of a frame with wide bands shows only their harmonics.
        return max([fine, *wide], key=lambda one: one.prominence * (1 if one is fine else 2))

    def settle(self) -> None:
        """Do nothing, since bands along the two axes hardly disturb each other's fit."""
