"""Blind removal: propose, judge, remove, verify."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts import fringes, halftone, stripes
from frftool.artefacts.candidate import Candidate, Removal, Search
from frftool.artefacts.controls import DEFAULTS, Controls
from frftool.artefacts.enlarged import Enlarged, subtract_enlarged
from frftool.artefacts.fringes import resolution
from frftool.artefacts.judge import judge
from frftool.artefacts.mosaic import as_planes, is_mosaic, on_planes
from frftool.artefacts.patch import SMALLEST_LEVEL, Box
from frftool.artefacts.stored import StoredPatterns, Wave
from frftool.artefacts.suspects import SUSPICIOUS, worth_naming
from frftool.artefacts.verify import is_visible, verify
from frftool.artefacts.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Outcome, Stage, Step, Suspect

# A screen or stripes cover the whole frame, and would hide fringes or pass for them. So they go first.
SEARCHES: Mapping[str, Sequence[type[Search]]] = {
    "halftone": halftone.SEARCHES,
    "stripes": stripes.SEARCHES,
    "fringes": fringes.SEARCHES,
}


def run_loop(
    working: WorkingCopy,
    controls: Controls,
    progress: Progress = silent,
    judge: Callable[[Candidate, float], float] = judge,
    kinds: Mapping[str, Sequence[type[Search]]] = SEARCHES,
) -> tuple[list[Removal], list[Suspect]]:
    """Subtract the artefacts from the working copy. Returns them, and what was suspected and left."""
    removals: list[Removal] = []
    suspects: list[Suspect] = []
    searches = [(kind, search) for kind, each in kinds.items() if controls.wants(kind) for search in each]
    for number, (kind, make_search) in enumerate(searches):
        search, earlier = make_search(working, removals, kind in controls.remove), len(removals)
        for tried, candidate in enumerate(search.propose()):
            progress(f"finding {kind}", (number + tried / (tried + 10)) / len(searches))
            if sum(bool(removal.layers) for removal in removals) >= controls.max_components:
                break
            threshold = controls.threshold(any(one.is_piece for one in removals))
            confidence = judge(candidate, threshold)
            if confidence >= threshold or candidate.is_vouched_for:
                removal = candidate.remove()
                removal.kind, removal.confidence = kind, confidence
                if not (removals or controls.remove or is_visible(removal, working)):
                    removal.undo(working)
                if verify(removal, working):
                    removals.append(removal)
            elif confidence >= SUSPICIOUS:
                suspects.append(Suspect(kind, working.region_of(candidate.box), round(confidence, 3)))
        search.settle()
        # Settling refits this search's removals, so each must pass again as it now is.
        removals[earlier:] = [removal for removal in removals[earlier:] if verify(removal, working)]
    return removals, worth_naming(suspects, [working.region_of(removal.box) for removal in removals])


def run_reduced(working: WorkingCopy, controls: Controls, progress: Progress) -> tuple[list[Removal], list[Suspect]]:
    """The loop for a large picture. Its fringes are sought on the coarsest pyramid level that holds them."""
    others, kinds = dict(SEARCHES), {"fringes": SEARCHES["fringes"]}
    del others["fringes"]
    removals, suspects = run_loop(working, controls, silent, kinds=others)
    controls = replace(controls, max_components=max(controls.max_components - len(removals), 0))
    step = resolution.first_step(working)
    while step > 1:
        found, left = run_loop(reduced := working.reduced(step), controls, progress, kinds=kinds)
        if (step := resolution.needed_step(working, step, found)) == reduced.step:
            boxes = (Box(y, y + height, x, x + width) for x, y, width, height in (one.region for one in left))
            regions = (working.region_of(box.enlarged(step, working.shape)) for box in boxes)
            suspects += [replace(one, region=region) for one, region in zip(left, regions, strict=True)]
            return [*removals, *(Enlarged.of(removal, reduced, working) for removal in found)], suspects
    found, left = run_loop(working, controls, progress, kinds=kinds)
    return removals + found, suspects + left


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
        removals, suspects = (run_reduced if is_large else run_loop)(working, controls, progress)
        stages = tuple(_stage(removal, working) for removal in removals)
    if not removals:
        return Outcome(image, suspects=tuple(suspects))
    sought = frozenset(removal.kind for removal in removals if not removal.recurs)
    systems = tuple(
        (stage, tuple(Wave.of(layer, working) for layer in removal.layers))
        for stage, removal in zip(stages, removals, strict=True)
        if removal.recurs
    )
    steps: list[Step] = [SearchAgain(sought)] * bool(sought)
    steps += [StoredPatterns(systems)] * bool(systems)
    layers = [layer for removal in removals if not isinstance(removal, Enlarged) for layer in removal.layers]
    enlarged = subtract_enlarged([removal for removal in removals if isinstance(removal, Enlarged)], working)
    filled = [(layer.channel, layer.filled) for layer in layers if layer.filled is not None]
    restored = working.without(chain(((one.channel, one.box, one.pixels) for one in layers), enlarged), filled)
    return Outcome(restored, stages, tuple(steps), tuple(suspects))


@dataclass(frozen=True, eq=False)
class SearchAgain:
    """The step for kinds whose pattern is each picture's own, so that none can be stored."""

    kinds: frozenset[str]

    def apply(self, image: Array, progress: Progress) -> Outcome:
        return replace(
            remove_artefacts(image, Controls(keep=frozenset(SEARCHES) - self.kinds), progress), steps=(self,)
        )


def _stage(removal: Removal, working: WorkingCopy) -> Stage:
    stage = removal.describe(working)
    common = {
        "strength": removal.strength * working.scale,
        "region": list(working.region_of(removal.box)),
        "confidence": round(removal.confidence, 3),
    }
    return replace(stage, found={**stage.found, **common})
