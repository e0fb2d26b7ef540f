"""Blind detection and removal of fringes. docs/fringes.md walks through the method."""

from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.fringes.canvas import Canvas
from frftool.fringes.controls import Controls
from frftool.fringes.describe import describe
from frftool.fringes.finder import Finder
from frftool.fringes.patch import SMALLEST_LEVEL
from frftool.fringes.stored import StoredFringes, Wave
from frftool.progress import Progress, silent
from frftool.result import Outcome

DEFAULTS = Controls()


def remove_fringes(image: Array, controls: Controls = DEFAULTS, progress: Progress = silent) -> Outcome:
    """The picture without its fringes, and one stage for each system removed. With none, it is the picture itself.

    Pixels that are not finite stay as they are.
    """
    if not controls.max_components:
        return Outcome(image)
    canvas = Canvas(image, controls.mask)
    if not canvas.channels or min(canvas.shape) < SMALLEST_LEVEL:
        return Outcome(image)
    # The matrices are too small to gain from threads, and one thread makes the sums repeatable.
    with threadpool_limits(1, "blas"):
        systems = Finder(canvas, controls.sensitivity, controls.max_components, progress).run()
        stages = tuple(describe(system, canvas) for system in systems)
    if not systems:
        return Outcome(image)
    waves = [tuple(Wave.of(part, canvas) for part in system.parts) for system in systems]
    restored = canvas.without([(part.channel, part.box, part.layer) for system in systems for part in system.parts])
    return Outcome(restored, stages, (StoredFringes(tuple(zip(stages, waves, strict=True))),))
