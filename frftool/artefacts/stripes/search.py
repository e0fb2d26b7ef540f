"""The search for stripes: each likely direction is a candidate, and an accepted one is fitted in every channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.stripes.dead import dead_lines, filled
from frftool.artefacts.stripes.direction import TILT_REACH, likely_shears, refined
from frftool.artefacts.stripes.fitting import StripeFit
from frftool.artefacts.stripes.measurements import measure
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box, central
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

JUDGED_SIDE = 512  # pixels of the picture's middle that are measured for the judge
REFINED_SIDE = 2048  # pixels over which a tilt is made exact
REWEIGHTING_ROUNDS = 4  # of the final fit


@dataclass(eq=False, kw_only=True)
class StripeRemoval(Removal):
    """The stripes of one direction: their `length` in pixels, the RMS of their `gain`, and their `dead` lines."""

    shear: Shear
    length: float = 0
    gain: float = 0
    dead: int = 0
    recurs: ClassVar[bool] = False

    def fit(self, working: WorkingCopy, lead: int) -> None:
        """Fit and subtract the stripes in every channel, in place of any earlier fit.

        The `lead` channel goes last, so that the reported length, gain and dead lines are that channel's.
        """
        self.undo(working)
        for index in sorted(range(len(working.channels)), key=lambda index: index == lead):
            channel, known = working.channels[index], working.trusted(index)
            dead = dead_lines(working, index, self.shear)
            plane, known = self.shear.upright(channel, known)
            if dead.any():
                plane = plane.copy()
                plane[:, dead] = filled(plane, dead)
            fit = StripeFit(plane, known)
            for _ in range(REWEIGHTING_ROUNDS):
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
        """Report the stripes. Upright ones focus at the orders (0, 1), and slanted ones on turned axes."""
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
    """One direction in which `channel` may have stripes. Gathering the evidence refines its `shear`."""

    working: WorkingCopy
    box: Box
    shear: Shear
    channel: int
    is_forced: bool
    removal: StripeRemoval | None = None

    def _middle(self, side: int) -> tuple[Array, Array | None]:
        """Return the middle of the channel, and the mask of its trusted pixels."""
        box, known = central(self.box, side), self.working.trusted(self.channel)
        return self.working.channels[self.channel][box.slices], None if known is None else known[box.slices]

    def evidence(self) -> Iterator[Evidence]:
        plane, known = self._middle(JUDGED_SIDE)
        self.shear = refined(self.shear, plane, known)
        dead = dead_lines(self.working, self.channel, self.shear).sum()
        fit = StripeFit(*self.shear.upright(plane, known))
        fit.step()
        measurements = measure(fit)
        steps = measurements["log strength"] - np.log(self.working.quantum + 1e-6)
        context = {"slanted": bool(self.shear.tilt), "has dead lines": dead > 0, "log strength in steps": min(steps, 3)}
        yield Evidence("stripes", measurements | context)

    def remove(self) -> Removal:
        is_large = max(self.working.shape) > 1.5 * JUDGED_SIDE
        shear = refined(self.shear, *self._middle(REFINED_SIDE)) if is_large and self.shear.tilt else self.shear
        self.removal = StripeRemoval(shear=shear)
        self.removal.fit(self.working, self.channel)
        return self.removal


class StripeSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.taken: list[StripeRemoval] = []

    def propose(self) -> Iterator[StripeCandidate]:
        """Yield each likely direction that has not been removed. Only the likeliest can be forced."""
        working, lead = self.working, self.working.lead
        for rank, shear in enumerate(likely_shears(working.channels[lead], working.trusted(lead))):
            tilts = [one.shear.tilt for one in self.taken if one.shear.across == shear.across]
            if any(abs(tilt - shear.tilt) < 2 * TILT_REACH for tilt in tilts):
                continue
            yield (candidate := StripeCandidate(working, working.whole, shear, lead, self.forced and not rank))
            if candidate.removal and candidate.removal.layers:
                self.taken.append(candidate.removal)

    def settle(self) -> None:
        """Refit all directions but the last, since they were fitted while the later ones were still there."""
        for removal in self.taken[:-1]:
            removal.fit(self.working, self.working.lead)
