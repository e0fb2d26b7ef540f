"""Offers each direction in which there may be stripes, and takes them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.stripes.dead import dead_lines, filled
from frftool.artefacts.stripes.direction import NEAR_AN_AXIS, likely_shears, refined
from frftool.artefacts.stripes.fitting import StripeFit
from frftool.artefacts.stripes.measurements import measure
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box, central
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

JUDGED_SIDE = 512  # pixels
REFINED_SIDE = 2048  # pixels over which a tilt is made exact
ROUNDS = 4  # of reweighting


def dead_in(working: WorkingCopy, channel: int, shear: Shear) -> Array:
    """In the original, since the working copy has taken far-off values for hot pixels or for missing data."""
    return dead_lines(shear.turned(working.original(channel))) & (not shear.tilt)


@dataclass(eq=False, kw_only=True)
class Stripes(Removal):
    shear: Shear
    length: float = 0
    gain: float = 0
    dead: int = 0
    recurs: ClassVar[bool] = False

    def fit(self, working: WorkingCopy, first: int) -> None:
        """In every channel, the `first` last, since the description is its."""
        self.undo(working)
        for index in sorted(range(len(working.channels)), key=lambda index: index == first):
            channel, known = working.channels[index], working.trusted(index)
            dead = dead_in(working, index, self.shear)
            plane, known = self.shear.upright(channel, known)
            if dead.any():
                plane = plane.copy()
                plane[:, dead] = filled(plane, dead)
            fit = StripeFit(plane, known)
            for _ in range(ROUNDS):
                fit.step()
            layer, where = fit.layer, None
            if dead.any():
                layer[:, dead] = self.shear.turned(channel)[:, dead] - filled(plane - layer, dead)
                where = self.shear.turned(np.broadcast_to(dead, layer.shape))
                where = where if working.mask is None else where & (working.mask > 0)
            self.layers.append(Layer(index, working.whole, self.shear.back(layer), 1, filled=where))
            working.subtract(index, working.whole, self.layers[-1].pixels)
            self.length, self.gain, self.dead = fit.spectrum.length(len(plane)), fit.gain_variance**0.5, int(dead.sum())

    def describe(self, working: WorkingCopy) -> Stage:
        """Upright stripes focus at the orders (0, 1), and slanted ones on axes that are turned with them."""
        runs = self.shear.degrees
        turn = round((runs + 45) % 90 - 45, 2)
        found = dict.fromkeys(["centre", "spacing", "harmonics", "frequency", "curvature"]) | {
            "direction": (runs + 90) % 180,
            "runs": runs,
            "length": round(self.length * float(np.hypot(1, self.shear.tilt))),
            "gain": self.gain,
            "dead_lines": self.dead,
        }
        return Stage(float(self.shear.across), float(not self.shear.across), turn, turn, "stripes", found)


@dataclass(eq=False)
class StripeCandidate:
    working: WorkingCopy
    shear: Shear
    channel: int
    is_forced: bool = False
    removal: Stripes | None = None
    sample: tuple[Box, StripeFit] = field(init=False)
    measurements: dict[str, float] = field(default_factory=dict)

    @property
    def box(self) -> Box:
        return self.working.whole

    def _part(self, side: int) -> tuple[Box, Array, Array | None]:
        box, known = central(self.working.whole, side), self.working.trusted(self.channel)
        return box, self.working.channels[self.channel][box.slices], None if known is None else known[box.slices]

    def evidence(self) -> Iterator[Evidence]:
        box, plane, known = self._part(JUDGED_SIDE)
        self.shear = refined(self.shear, plane, known)
        dead = dead_in(self.working, self.channel, self.shear).sum()
        fit = StripeFit(*self.shear.upright(plane, known))
        fit.step()
        self.sample, self.measurements = (box, fit), measure(fit)
        steps = self.measurements["log strength"] - np.log(self.working.quantum + 1e-6)
        context = {"slanted": bool(self.shear.tilt), "has dead lines": dead > 0, "log strength in steps": min(steps, 3)}
        yield Evidence("stripes", self.measurements | context)

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        box, fit = self.sample
        return [(np.eye(len(self.working.channels))[self.channel], box, self.shear.back(fit.layer))]

    def remove(self) -> Removal:
        is_large = max(self.working.shape) > 1.5 * JUDGED_SIDE
        shear = refined(self.shear, *self._part(REFINED_SIDE)[1:]) if is_large and self.shear.tilt else self.shear
        self.removal = Stripes(shear=shear)
        self.removal.fit(self.working, self.channel)
        return self.removal


class StripeSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.taken: list[Stripes] = []

    def propose(self) -> Iterator[StripeCandidate]:
        """On the user's word the likeliest direction goes without proof."""
        working, lead = self.working, self.working.lead
        for rank, shear in enumerate(likely_shears(working.channels[lead], working.trusted(lead))):
            if any(
                one.shear.across == shear.across and abs(one.shear.tilt - shear.tilt) < 2 * NEAR_AN_AXIS
                for one in self.taken
            ):
                continue
            yield (candidate := StripeCandidate(working, shear, lead, self.forced and not rank))
            if candidate.removal and candidate.removal.layers:
                self.taken.append(candidate.removal)

    def settle(self) -> None:
        """The first direction was fitted with the others in the way."""
        for removal in self.taken[:-1]:
            removal.fit(self.working, self.working.lead)
