"""The loop for a large picture, most of whose pixels need only be read, reduced and written.

`resolution` says which pyramid level holds the fringes. The loop runs there, and `enlarged` brings back what it found.
"""

import ctypes
import sys
from collections.abc import Iterable
from functools import partial

from frftool.arrays import Array
from frftool.artefacts.candidate import Removal, Search
from frftool.artefacts.controls import Controls
from frftool.artefacts.fringes.learned.search import MoireSearch, has_moire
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


def _release_freed_memory() -> None:
    """The GNU C library keeps what threads have freed, which after the remover is hundreds of megabytes."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def run_reduced(
    working: WorkingCopy, controls: Controls, progress: Progress
) -> tuple[list[Removal], list[Suspect], Iterable[tuple[int, Box, Array]]]:
    """Fringes are sought on the coarsest pyramid level that holds them.

    What was removed there comes last, as layers of full size.
    """
    loop = partial(run_loop, controls=controls, progress=progress)
    # The remover goes down to the levels that it needs by itself, so it is given the whole picture.
    earlier, suspects = loop(working, kinds={**SEARCHES, "fringes": [MoireSearch]}, progress=silent)
    _release_freed_memory()
    if has_moire(earlier):
        removals, left = loop(working, kinds={"fringes": [LocalSearch]}, earlier=earlier)
        return removals, suspects + left, ()
    fitted: dict[str, list[type[Search]]] = {"fringes": [TrackSearch, LocalSearch]}
    step = resolution.first_step(working)
    while step > 1:
        removals, left = loop(reduced := working.reduced(step), kinds=fitted, earlier=earlier)
        step = min([step, *(one.needed_step(step, working.shape) for one in removals[len(earlier) :])])
        if step == reduced.step:
            break
    else:
        removals, left = loop(working, kinds=fitted, earlier=earlier)
        return removals, suspects + left, ()
    is_finer = restart_if_finer(working, reduced, removals[len(earlier) :])
    suspects += [enlarged_suspect(suspect, step, working) for suspect in left]
    enlarged = [Enlarged.of(removal, reduced, working) for removal in removals[len(earlier) :] if removal.layers]
    removals, layers = [*earlier, *enlarged], subtract_enlarged(enlarged, working)
    if is_finer:
        layers = iter(list(layers))
        removals, left = loop(working, kinds={"fringes": [LocalSearch]}, earlier=removals)
        suspects += left
    return removals, worth_naming(suspects, [working.region_of(one.box) for one in removals if one.layers]), layers
