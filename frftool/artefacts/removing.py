"""From a picture to the outcome of the loop: its working copy, the stages, and the steps for other pictures."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts import halftone
from frftool.artefacts.candidate import Removal
from frftool.artefacts.controls import DEFAULTS, KINDS, Controls
from frftool.artefacts.large import resolution, run_reduced
from frftool.artefacts.large.enlarged import Enlarged
from frftool.artefacts.loop import run_loop
from frftool.artefacts.mosaic import on_planes
from frftool.artefacts.stored import StoredPatterns, StoredWave
from frftool.pixels.mosaic import as_planes, is_mosaic
from frftool.pixels.pyramid import SMALLEST_LEVEL
from frftool.pixels.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Outcome, Stage, Step


def remove_artefacts(image: Array, controls: Controls = DEFAULTS, progress: Progress = silent) -> Outcome:
    """The picture without its artefacts, and one stage for each. With none, it is the picture itself.

    Pixels that are not finite stay as they are. The mask says where to look; the caller says how fully to act.
    """
    if not controls.max_components:
        return Outcome(image)
    if is_mosaic(image) and not halftone.is_print(image):
        mask = None if controls.mask is None else np.nan_to_num(as_planes(controls.mask)).max(2)
        return on_planes(image, lambda planes: remove_artefacts(planes, replace(controls, mask=mask), progress))
    working = WorkingCopy(image, controls.mask)
    if not working.channels or min(working.shape) < SMALLEST_LEVEL:
        return Outcome(image)
    # The matrices are too small to gain from threads, and one thread makes the sums repeatable.
    with threadpool_limits(1, "blas"):
        is_large = controls.wants("fringes") and resolution.is_worth_reducing(working)
        removals, suspects, enlarged = (
            run_reduced(working, controls, progress) if is_large else (*run_loop(working, controls, progress), ())
        )
        stages = tuple(_stage(removal, working) for removal in removals)
    if not removals:
        return Outcome(image, suspects=tuple(suspects))
    sought = frozenset(removal.kind for removal in removals if not removal.recurs)
    systems = tuple(
        (stage, tuple(StoredWave.of(layer, working) for layer in removal.layers))
        for stage, removal in zip(stages, removals, strict=True)
        if removal.recurs
    )
    steps: list[Step] = [SearchAgain(sought)] * bool(sought)
    steps += [StoredPatterns(systems)] * bool(systems)
    layers = [layer for removal in removals if not isinstance(removal, Enlarged) for layer in removal.layers]
    filled = [(layer.channel, layer.filled) for layer in layers if layer.filled is not None]
    restored = working.without(chain(((one.channel, one.box, one.pixels) for one in layers), enlarged), filled)
    return Outcome(restored, stages, tuple(steps), tuple(suspects))


@dataclass(frozen=True, eq=False)
class SearchAgain:
    """The step for kinds whose pattern is each picture's own, so that none can be stored."""

    kinds: frozenset[str]

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return replace(remove_artefacts(image, Controls(keep=frozenset(KINDS) - self.kinds), progress), steps=(self,))


def _stage(removal: Removal, working: WorkingCopy) -> Stage:
    stage = removal.describe(working)
    common = {
        "strength": removal.strength * working.scale,
        "region": list(working.region_of(removal.box)),
        "confidence": round(removal.confidence, 3),
    }
    return replace(stage, found={**stage.found, **common})
