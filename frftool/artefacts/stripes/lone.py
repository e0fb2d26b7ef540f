"""The search for dead lines in a picture without other stripes. A collage's gutters and a drawn grid resemble them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.stripes.dead import dead_lines, filled
from frftool.artefacts.stripes.search import StripeRemoval
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box
from frftool.pixels.content import LEAST_DIFFERENCE
from frftool.pixels.working_copy import WorkingCopy


def _break_at(plane: Array, run: slice) -> float:
    """Return the log ratio of the picture's change across these columns to its change over as many beside them."""
    left, right = run.start - 1, run.stop
    span = right - left
    pairs = np.array([[left, right], [left - span, left], [right, right + span]]).clip(0, plane.shape[1] - 1)
    across, *beside = np.abs(plane[:, pairs[:, 0]] - plane[:, pairs[:, 1]]).mean(0) + LEAST_DIFFERENCE
    return float(np.log(across / max(beside)))


@dataclass(eq=False)
class DeadLineCandidate:
    """The dead lines along one axis. `dead` masks them in the lead channel."""

    working: WorkingCopy
    box: Box
    shear: Shear
    dead: Array
    is_forced: bool

    def evidence(self) -> Iterator[Evidence]:
        working = self.working
        plane = self.shear.turned(working.channels[working.lead])
        runs = [run for (run,) in ndimage.find_objects(ndimage.label(self.dead)[0])]
        gaps, levels = np.diff([0, *(run.start for run in runs), len(self.dead)]), plane[len(plane) // 2, self.dead]
        inner = gaps[1:-1] if len(runs) > 2 else gaps
        measurements = {
            "log break in the picture": float(np.median([_break_at(plane, run) for run in runs])),
            "log lines": np.log(len(runs)),
            "width": self.dead.sum() / len(runs),
            "log unevenness of spacing": np.log(inner.std() / inner.mean() + 0.01),
            "log lines across them": np.log1p(dead_lines(working, working.lead, Shear(not self.shear.across)).sum()),
            "log spread of their values": np.log(np.ptp(levels) + 0.01),
            "distance from mid grey": float(np.abs(levels.clip(0, 1) - 0.5).min()),
            "share of flat picture": float(np.mean(np.diff(plane[::4], axis=1) == 0)),
        }
        yield Evidence("dead lines", measurements)

    def remove(self) -> Removal:
        working, turned = self.working, self.shear.turned
        removal = StripeRemoval(shear=self.shear, length=len(turned(working.channels[0])), dead=int(self.dead.sum()))
        for index, channel in enumerate(working.channels):
            dead = self.dead & dead_lines(working, index, self.shear)
            layer, where = np.zeros_like(channel), np.zeros(channel.shape, bool)
            turned(layer)[:, dead], turned(where)[:, dead] = turned(channel)[:, dead] - filled(turned(channel), dead), 1
            where = where if working.mask is None else where & (working.mask > 0)
            removal.layers.append(Layer(index, self.box, layer, 1, filled=where))
            working.subtract(index, self.box, layer)
        return removal


class DeadLineSearch:
    """Proposes the dead lines of each axis along which no stripes have been removed."""

    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.done = [one.shear for one in removals if isinstance(one, StripeRemoval)]

    def propose(self) -> Iterator[DeadLineCandidate]:
        for shear in Shear(False), Shear(True):
            if shear not in self.done and (dead := dead_lines(self.working, self.working.lead, shear)).any():
                yield DeadLineCandidate(self.working, self.working.whole, shear, dead, self.forced)

    def settle(self) -> None:
        """Do nothing, since each line is filled from its neighbours alone."""
