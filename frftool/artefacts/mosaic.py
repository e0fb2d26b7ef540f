"""Blind removal on a Bayer mosaic, whose four planes are restored as four pictures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from frftool.arrays import Array
from frftool.pixels.mosaic import as_planes
from frftool.progress import Progress
from frftool.result import Outcome, Stage, Step


def on_planes(image: Array, restore: Callable[[Array], Outcome]) -> Outcome:
    """Run `restore` on a mosaic's four planes, and interleave the results.

    Places and sizes are reported in the mosaic's pixels. The orders stay those of a plane.
    """
    outcome, (height, width) = restore(as_planes(image)), image.shape[:2]

    def enlarged(region: list[int] | tuple[int, ...]) -> tuple[int, int, int, int]:
        x, y, across, down = (2 * number for number in region)
        return x, y, min(across, width - x), min(down, height - y)

    def in_frame(stage: Stage) -> Stage:
        factors = {"centre": 2, "spacing": 2, "length": 2, "frequency": 0.5, "curvature": 0.25}
        found = {key: np.multiply(stage.found[key], by).tolist() for key, by in factors.items() if stage.found.get(key)}
        found |= {"region": list(enlarged(stage.found["region"])), "mosaic": True}
        return replace(stage, found={**stage.found, **found})

    if outcome.stages:
        woven = outcome.image.reshape(*outcome.image.shape[:2], 2, 2).swapaxes(1, 2).reshape(2 * len(outcome.image), -1)
        image = woven[:height, :width].reshape(image.shape)
    suspects = tuple(replace(one, region=enlarged(one.region)) for one in outcome.suspects)
    steps = (MosaicStep(outcome.steps),) if outcome.steps else ()
    return Outcome(image, tuple(map(in_frame, outcome.stages)), steps, suspects)


@dataclass(frozen=True, eq=False)
class MosaicStep:
    """Steps that were learned on a mosaic's planes."""

    steps: tuple[Step, ...]

    def apply(self, image: Array, progress: Progress) -> Outcome:
        def advance(outcome: Outcome, step: Step) -> Outcome:
            return outcome.then(step.apply(outcome.image, progress))

        return on_planes(image, lambda planes: reduce(advance, self.steps, Outcome(planes)))
