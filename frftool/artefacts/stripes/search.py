"""The search for stripes: each likely direction is a candidate, and an accepted one is fitted in every channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.judge import probability
from frftool.artefacts.stripes.direction import TILT_REACH, likely_shears, refined
from frftool.artefacts.stripes.lines.failed import FailedLines
from frftool.artefacts.stripes.lines.stuck import dead_lines
from frftool.artefacts.stripes.measurements import measure
from frftool.artefacts.stripes.model.fitting import StripeFit
from frftool.artefacts.stripes.model.tone import Tone
from frftool.artefacts.stripes.patches import StripedPatch, striped_patches, without_blotches
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box, central
from frftool.pixels.content import TINY
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

JUDGED_SIDE = 512  # pixels of the picture's middle that are measured for the judge
REFINED_SIDE = 2048  # pixels over which a tilt is made exact
REWEIGHTING_ROUNDS = 4  # of the final fit


def _counted(working: WorkingCopy, channel: int, shear: Shear, patch: StripedPatch | None) -> Array | None:
    """Return the mask of the pixels that steer a fit, in the patch's box if there is one. None stands for all.

    A film's border does not, except beside the frame, where it is all that shows the stripes that run there.
    """
    known = working.trusted(channel)
    if patch:
        return patch.share > 0.5 if known is None else (patch.share > 0.5) & known[patch.box.slices]
    if working.frame != working.whole:
        inside = np.zeros(working.shape, bool)
        shear.turned(inside)[working.frame.slices[shear.across]] = True
        return inside if known is None else inside & known
    return known


def _first_fit(plane: Array, known: Array | None, patch: StripedPatch | None) -> StripeFit:
    fit = StripeFit(plane, known)
    if patch:
        fit.start_from_streaks()
    return fit


@dataclass(eq=False, kw_only=True)
class StripeRemoval(Removal):
    """The stripes of one direction: their `length` in pixels, the RMS of their `gain`, and their `dead` lines."""

    shear: Shear
    length: float = 0
    gain: float = 0
    dead: int = 0
    patch: StripedPatch | None = None
    is_fitted: bool = False  # False if it only mends single lines
    recurs: ClassVar[bool] = False

    def fit(self, working: WorkingCopy, lead: int) -> None:
        """Fit and subtract the stripes in every channel, in place of any earlier fit.

        The `lead` channel goes last, so that the reported length, gain and dead lines are that channel's.
        """
        self.undo(working)
        self.is_fitted = True
        for index in sorted(range(len(working.channels)), key=lambda index: index == lead):
            box = self.patch.box if self.patch else working.whole
            channel = working.channels[index][box.slices]
            plane, known = self.shear.upright(channel, _counted(working, index, self.shear, self.patch))
            failed = None if self.patch else FailedLines.of(working, index, self.shear)
            plane = failed.bridged(plane) if failed else plane
            tone = Tone.of(plane, known)
            fit = _first_fit(tone.forward(plane), known, self.patch)
            for _ in range(REWEIGHTING_ROUNDS):
                fit.step()
            layer, where = tone.layer(plane, fit.layer), None
            if failed:
                layer[:, failed.columns] = self.shear.turned(channel)[:, failed.columns] - failed.values(plane - layer)
                where = self.shear.turned(np.broadcast_to(failed.columns, layer.shape))
                where = where if working.mask is None else where & (working.mask > 0)
            layer = self.shear.back(without_blotches(layer) if self.patch else layer)
            self.layers.append(Layer(index, box, layer * self.patch.share if self.patch else layer, 1, filled=where))
            working.subtract(index, box, self.layers[-1].pixels)
            self.length, self.dead = fit.spectrum.length(len(plane)), int(failed.columns.sum()) if failed else 0
            self.gain = float(np.hypot(fit.gain_variance**0.5, tone.log_range * fit.fields[0].std()))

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
    patch: StripedPatch | None = None
    is_forced: bool = False
    removal: StripeRemoval | None = None

    def _middle(self, side: int) -> tuple[Array, Array | None]:
        """Return the middle of the channel, and the mask of its trusted pixels."""
        working, known = self.working, _counted(self.working, self.channel, self.shear, self.patch)
        plane = working.channels[self.channel][self.box.slices]
        box = central(Box(0, len(plane), 0, plane.shape[1]) if self.patch else working.frame, side)
        return plane[box.slices], None if known is None or known[box.slices].all() else known[box.slices]

    def evidence(self) -> Iterator[Evidence]:
        yield self.measured

    @cached_property
    def measured(self) -> Evidence:
        plane, known = self._middle(JUDGED_SIDE)
        self.shear = refined(self.shear, plane, known)
        dead = dead_lines(self.working, self.channel, self.shear).sum()
        plane, known = self.shear.upright(plane, known)
        tone = Tone.of(plane, known)
        fit = _first_fit(tone.forward(plane), known, self.patch)
        fit.step()
        steps = np.log(tone.layer(plane, fit.layer)[::3].std() / (self.working.quantum + TINY) + TINY)
        context = {
            "slanted": bool(self.shear.tilt),
            "has dead lines": dead > 0,
            "log strength in steps": float(np.clip(steps, -5, 3)),
            "is a gain": bool(tone.pedestal),
            "is a patch": bool(self.patch),
        }
        return Evidence("stripes", measure(fit) | context)

    def remove(self) -> Removal:
        is_large = max(self.box.shape) > 1.5 * JUDGED_SIDE
        shear = refined(self.shear, *self._middle(REFINED_SIDE)) if is_large and self.shear.tilt else self.shear
        self.removal = StripeRemoval(shear=shear, patch=self.patch)
        self.removal.fit(self.working, self.channel)
        return self.removal


class StripeSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.taken: list[StripeRemoval] = []

    def propose(self) -> Iterator[StripeCandidate]:
        """Yield each likely direction that has not been removed. If none is accepted, the best can be forced."""
        working, lead, tried = self.working, self.working.lead, []
        inside, known = working.frame.slices, working.trusted(lead)
        for shear in likely_shears(working.channels[lead][inside], None if known is None else known[inside]):
            tilts = [one.shear.tilt for one in self.taken if one.shear.across == shear.across]
            if all(abs(tilt - shear.tilt) >= 2 * TILT_REACH for tilt in tilts):
                tried.append(StripeCandidate(working, working.whole, shear, lead))
                yield from self._offer(tried[-1])
        if self.forced and tried and not any(one.removal for one in tried):
            best = max(tried, key=lambda one: probability(one.measured))
            best.is_forced = True
            yield from self._offer(best)
        for removal in self.taken:
            for patch in striped_patches(working.channels[lead], removal.shear):
                yield StripeCandidate(working, patch.box, removal.shear, lead, patch)

    def _offer(self, candidate: StripeCandidate) -> Iterator[StripeCandidate]:
        yield candidate
        if candidate.removal and candidate.removal.layers:
            self.taken.append(candidate.removal)

    def settle(self) -> None:
        """Refit all directions but the last, since they were fitted while the later ones were still there."""
        for removal in self.taken[:-1]:
            removal.fit(self.working, self.working.lead)
