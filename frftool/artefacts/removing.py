"""From a picture to the outcome of the loop: its working copy, the stages, and the steps for other pictures."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts import halftone
from frftool.artefacts.candidate import Removal
from frftool.artefacts.controls import DEFAULTS, KINDS, Controls
from frftool.artefacts.kept import give_back_stripes, is_mostly_stripes
from frftool.artefacts.large import resolution, run_reduced
from frftool.artefacts.large.enlarged import Enlarged
from frftool.artefacts.left import with_share_left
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
        centre = controls.centre and (controls.centre[0] / 2, controls.centre[1] / 2)
        halved = replace(controls, mask=mask, centre=centre)
        return on_planes(image, lambda planes: remove_artefacts(planes, halved, progress))
    working = WorkingCopy(image, controls.mask)
    if not working.channels or min(working.shape) < SMALLEST_LEVEL:
        return Outcome(image)
    # The matrices are too small to gain from threads, and one thread makes the sums repeatable.
    with threadpool_limits(1, "blas"):
        is_large = controls.wants("fringes") and resolution.is_worth_reducing(working)
        removals, suspects, enlarged = (
            run_reduced(working, controls, progress) if is_large else (*run_loop(working, controls, progress), ())
        )
        for removal in removals if "stripes" in controls.keep else ():
            removal.is_kept |= not isinstance(removal, Enlarged) and is_mostly_stripes(removal)
        kept, removals = ([one for one in removals if one.is_kept == is_kept] for is_kept in (True, False))
        stages = tuple(_stage(removal, working) for removal in removals)
    if not removals:
        return Outcome(image, suspects=tuple(suspects))
    for removal in kept:
        removal.undo(working)
    sought = frozenset(removal.kind for removal in removals if not removal.recurs)
    systems = tuple(
        (stage, tuple(StoredWave.of(layer, working) for layer in removal.layers))
        for stage, removal in zip(stages, removals, strict=True)
        if removal.recurs
    )
    steps: list[Step] = [SearchAgain(sought, controls.centre if "stripes" in sought else None)] * bool(sought)
    steps += [StoredPatterns(systems)] * bool(systems)
    layers = [layer for removal in removals if not isinstance(removal, Enlarged) for layer in removal.layers]
    filled = [(layer.channel, layer.filled) for layer in layers if layer.filled is not None]
    restored = working.without(chain(((one.channel, one.box, one.pixels) for one in layers), enlarged), filled)
    if "stripes" in controls.keep:
        give_back_stripes(image, restored)
    stages = tuple(stage if "left" in stage.found else with_share_left(stage, image, restored) for stage in stages)
    return Outcome(restored, stages, tuple(steps), tuple(suspects))


@dataclass(frozen=True, eq=False)
class SearchAgain:
    """The step for kinds whose pattern is each picture's own, so that none can be stored."""

    kinds: frozenset[str]
    centre: tuple[float, float] | None = None

    def apply(self, image: Array, progress: Progress) -> Outcome:
        controls = Controls(centre=self.centre, skip=frozenset(KINDS) - self.kinds)
        return replace(remove_artefacts(image, controls, progress), steps=(self,))


def _stage(removal: Removal, working: WorkingCopy) -> Stage:
    stage = removal.describe(working)
    common = {
        "strength": removal.strength * working.scale,
        "region": list(working.region_of(removal.box)),
        "confidence": round(removal.confidence, 3),
        "forced": removal.is_unproved,
    }
    return replace(stage, found={**stage.found, **common})
