"""The loop for a large picture, most of whose pixels need only be read, reduced and written.

`resolution` says which pyramid level holds the fringes. The loop runs there, and `enlarged` brings back what it found.
"""

from collections.abc import Iterable
from functools import partial

from frftool.arrays import Array
from frftool.artefacts.candidate import Removal, Search
from frftool.artefacts.controls import Controls
from frftool.artefacts.fringes.learned.search import RegionSearch
from frftool.artefacts.fringes.local.search import LocalSearch, restart_if_finer
from frftool.artefacts.fringes.tracks.search import TrackSearch
from frftool.artefacts.large import resolution
from frftool.artefacts.large.enlarged import Enlarged, enlarged_suspect, subtract_enlarged
from frftool.artefacts.loop import SEARCHES, run_loop
from frftool.artefacts.suspects import worth_naming
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Suspect


def run_reduced(
    working: WorkingCopy, controls: Controls, progress: Progress
) -> tuple[list[Removal], list[Suspect], Iterable[tuple[int, Box, Array]]]:
    """Fringes are sought on the coarsest pyramid level that holds them.

    What was removed there comes last, as layers of full size.
    """
    loop = partial(run_loop, controls=controls, progress=progress)
    others = {kind: searches for kind, searches in SEARCHES.items() if kind != "fringes"}
    earlier, suspects = loop(working, kinds=others, progress=silent)
    step = resolution.first_step(working)
    while step > 1:
        removals, left = loop(
            reduced := working.reduced(step), kinds={"fringes": [TrackSearch, LocalSearch]}, earlier=earlier
        )
        step = min([step, *(one.needed_step(step, working.shape) for one in removals[len(earlier) :])])
        if step == reduced.step:
            break
    else:
        removals, left = loop(working, kinds={"fringes": SEARCHES["fringes"]}, earlier=earlier)
        return removals, suspects + left, ()
    # The remover and the local filter can each go down to finer levels by itself, if it is given the whole picture.
    finer: list[type[Search]] = []
    if resolution.remover_needs_finer(working, step):
        finer = [RegionSearch]
    elif restart_if_finer(working, reduced, removals[len(earlier) :]):
        finer = [LocalSearch]
    else:
        removals, more = loop(reduced, kinds={"fringes": [RegionSearch]}, earlier=removals)
        left += more
    suspects += [enlarged_suspect(suspect, step, working) for suspect in left]
    enlarged = [Enlarged.of(removal, reduced, working) for removal in removals[len(earlier) :] if removal.layers]
    removals, layers = [*earlier, *enlarged], subtract_enlarged(enlarged, working)
    if finer:
        layers = iter(list(layers))
        removals, left = loop(working, kinds={"fringes": finer}, earlier=removals)
        suspects += left
    return removals, worth_naming(suspects, [working.region_of(one.box) for one in removals if one.layers]), layers
