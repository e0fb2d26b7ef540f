"""Offers dead lines in a picture that has no other stripes. A collage's gutters and a drawn grid look like them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.stripes.dead import filled
from frftool.artefacts.stripes.search import Stripes, dead_in
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy

TINY = 1e-4  # of the picture's range


def _break_at(plane: Array, run: slice) -> float:
    """How much more the picture differs across these columns than over the same distance beside them."""
    left, right = run.start - 1, run.stop
    span = right - left
    pairs = np.array([[left, right], [left - span, left], [right, right + span]]).clip(0, plane.shape[1] - 1)
    across, *beside = np.abs(plane[:, pairs[:, 0]] - plane[:, pairs[:, 1]]).mean(0) + TINY
    return float(np.log(across / max(beside)))


@dataclass(eq=False)
class DeadLineCandidate:
    working: WorkingCopy
    shear: Shear
    dead: Array
    is_forced: bool = False

    @property
    def box(self) -> Box:
        return self.working.whole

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
            "log lines across them": np.log1p(dead_in(working, working.lead, Shear(not self.shear.across)).sum()),
            "log spread of their values": np.log(np.ptp(levels) + 0.01),
            "distance from mid grey": float(np.abs(levels.clip(0, 1) - 0.5).min()),
            "share of flat picture": float(np.mean(np.diff(plane[::4], axis=1) == 0)),
        }
        yield Evidence("dead lines", measurements)

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        return []

    def remove(self) -> Removal:
        working, turned = self.working, self.shear.turned
        removal = Stripes(shear=self.shear, length=len(turned(working.channels[0])), dead=int(self.dead.sum()))
        for index, channel in enumerate(working.channels):
            dead = self.dead & dead_in(working, index, self.shear)
            layer, where = np.zeros_like(channel), np.zeros(channel.shape, bool)
            turned(layer)[:, dead], turned(where)[:, dead] = turned(channel)[:, dead] - filled(turned(channel), dead), 1
            where = where if working.mask is None else where & (working.mask > 0)
            removal.layers.append(Layer(index, self.box, layer, 1, filled=where))
            working.subtract(index, self.box, layer)
        return removal


class DeadLineSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced
        self.done = [one.shear for one in removals if isinstance(one, Stripes)]

    def propose(self) -> Iterator[DeadLineCandidate]:
        for shear in Shear(False), Shear(True):
            if shear not in self.done and (dead := dead_in(self.working, self.working.lead, shear)).any():
                yield DeadLineCandidate(self.working, shear, dead, self.forced)

    def settle(self) -> None:
        """Each line is filled from its neighbours alone."""
