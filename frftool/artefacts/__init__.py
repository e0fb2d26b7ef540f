"""Blind detection and removal of fringes. docs/fringes.md walks through the method."""

from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts.controls import Controls
from frftool.artefacts.fringes.model.describe import describe
from frftool.artefacts.fringes.model.stored import StoredFringes, Wave
from frftool.artefacts.fringes.tracks.finder import Finder
from frftool.artefacts.patch import SMALLEST_LEVEL
from frftool.artefacts.working_copy import WorkingCopy
from frftool.progress import Progress, silent
from frftool.result import Outcome

DEFAULTS = Controls()


def remove_fringes(image: Array, controls: Controls = DEFAULTS, progress: Progress = silent) -> Outcome:
    """The picture without its fringes, and one stage for each system removed. With none, it is the picture itself.

    Pixels that are not finite stay as they are.
    """
    if not controls.max_components:
        return Outcome(image)
    working = WorkingCopy(image, controls.mask)
    if not working.channels or min(working.shape) < SMALLEST_LEVEL:
        return Outcome(image)
    # The matrices are too small to gain from threads, and one thread makes the sums repeatable.
    with threadpool_limits(1, "blas"):
        systems = Finder(working, controls.sensitivity, controls.max_components, progress).run()
        stages = tuple(describe(system, working) for system in systems)
    if not systems:
        return Outcome(image)
    waves = [tuple(Wave.of(part, working) for part in system.parts) for system in systems]
    restored = working.without([(part.channel, part.box, part.layer) for system in systems for part in system.parts])
    return Outcome(restored, stages, (StoredFringes(tuple(zip(stages, waves, strict=True))),))
