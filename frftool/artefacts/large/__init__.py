"""The loop for a large picture, most of whose pixels need only be read, reduced and written.

`resolution` says which pyramid level holds the fringes. The loop runs there, and `enlarged` brings back what it found.
"""

from collections.abc import Iterable
from functools import partial

from frftool.arrays import Array
from frftool.artefacts.candidate import Removal
from frftool.artefacts.controls import Controls
from frftool.artefacts.fringes.local.search import Filtered, LocalSearch
from frftool.artefacts.large import resolution
from frftool.artefacts.large.enlarged import Enlarged, enlarged_suspect, subtract_enlarged
from frftool.artefacts.loop import SEARCHES, run_loop
from frftool.artefacts.patch import Box
from frftool.artefacts.suspects import worth_naming
from frftool.artefacts.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Suspect


def run_reduced(
    working: WorkingCopy, controls: Controls, progress: Progress
) -> tuple[list[Removal], list[Suspect], Iterable[tuple[int, Box, Array]]]:
    """Fringes are sought on the coarsest pyramid level that holds them.

    What was removed there comes last, as layers of full size.
    """
    loop = partial(run_loop, controls=controls, progress=progress)
    others, kinds = dict(SEARCHES), {"fringes": SEARCHES["fringes"]}
    del others["fringes"]
    earlier, suspects = loop(working, kinds=others, progress=silent)
    step = resolution.first_step(working)
    while step > 1:
        removals, left = loop(reduced := working.reduced(step), kinds=kinds, earlier=earlier)
        found = removals[len(earlier) :]
        if (step := resolution.needed_step(working, step, found)) == reduced.step:
            break
    else:
        removals, left = loop(working, kinds=kinds, earlier=earlier)
        return removals, suspects + left, ()
    suspects += [enlarged_suspect(suspect, step, working) for suspect in left]
    # The local filter can go down to finer levels by itself, so then it starts again on the whole picture.
    if is_finer := resolution.has_finer_fringes(working, step, found):
        for removal in (removal for removal in found if isinstance(removal, Filtered)):
            removal.undo(reduced)
    enlarged = [Enlarged.of(removal, reduced, working) for removal in found if removal.layers]
    if not is_finer:
        return [*earlier, *enlarged], suspects, subtract_enlarged(enlarged, working)
    layers = list(subtract_enlarged(enlarged, working))
    removals, left = loop(working, kinds={"fringes": [LocalSearch]}, earlier=[*earlier, *enlarged])
    return removals, worth_naming(suspects + left, [working.region_of(one.box) for one in removals]), layers
