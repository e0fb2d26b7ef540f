"""The search for a slice's rings: one centre is the one candidate, and is fitted in every channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from frftool.artefacts.candidate import TESTS, Evidence, Layer, Removal, stripe_stage
from frftool.artefacts.left import share_left
from frftool.artefacts.rings.centre import correction, rough_centre
from frftool.artefacts.rings.edges import subject_edges
from frftool.artefacts.rings.fitting import ring_layer
from frftool.artefacts.rings.proof import ring_tests, shared_power
from frftool.artefacts.rings.sectors import Fold, Sectors
from frftool.errors import FrftoolError
from frftool.pixels.boxes import Box, central
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

LEAST_SIDE = 64  # pixels; fewer hold too few rings to prove themselves
SEARCHED_SIDE = 1024  # pixels of the picture's middle, in which the centre is sought
JUDGED_RADIUS, FIRST_RADIUS = 224, 160  # pixels around the centre, where rings are strongest
LEAST_CLARITY = 1.5  # of the rough centre; most photographs stay under it, and cost no more
GIVEN_ADVANTAGE = 1.8  # by which less significance will do, since few centres are tried and the user has seen rings
# Each refinement's reach in pixels, and its widest gap in sectors. Far from the centre only near sectors line up.
FIRST_REFINEMENT, *REFINEMENTS = (12.0, 4), (3.0, 8), (0.6, 10)


@dataclass(eq=False, kw_only=True)
class SliceRingRemoval(Removal):
    """`centre` is x + iy in the working copy."""

    centre: complex
    recurs: ClassVar[bool] = False
    answers: ClassVar[frozenset[str]] = frozenset({"rings", "stripes"})

    def describe(self, working: WorkingCopy) -> Stage:
        layer = self.layers[working.lead]
        after, known = working.channels[layer.channel], working.trusted(layer.channel)
        sectors = Sectors(working.shape, self.centre)
        folds = [sectors.fold(plane, known) for plane in (after + layer.pixels, after)]
        plain = ~subject_edges(folds[0])
        left = share_left(*(shared_power(Fold(one.slopes * plain, one.weights * plain)) for one in folds))
        centre = [round(self.centre.real + working.box.left, 2), round(self.centre.imag + working.box.top, 2)]
        return stripe_stage("rings", centre=centre, left=left)


@dataclass(eq=False)
class SliceRingCandidate:
    """Gathering the evidence makes the `centre` exact. If it `is_given`, the rings need only be there."""

    working: WorkingCopy
    box: Box
    centre: complex
    is_given: bool
    is_forced: bool = False

    def _fold(self, centre: complex, radius: int = JUDGED_RADIUS) -> Fold:
        working, (height, width) = self.working, self.working.shape
        nearest = np.clip([[centre.imag], [centre.real]], 0, [[height - 1], [width - 1]])
        box, known = Box.around(nearest[0], nearest[1], radius, working.shape), working.trusted(working.lead)
        sectors = Sectors(box.shape, centre - complex(box.left, box.top))
        return sectors.fold(working.channels[working.lead][box.slices], None if known is None else known[box.slices])

    def evidence(self) -> Iterator[Evidence]:
        if not self.is_given:
            # A round sample draws the rough centre toward its own, so the picture's middle is tried too.
            middle = complex(*(n / 2 for n in self.working.shape[::-1]))
            starts = [self.centre] + [middle] * (FIRST_REFINEMENT[0] / 2 < abs(middle - self.centre) < FIRST_RADIUS / 3)
            tries = [(*correction(self._fold(start, FIRST_RADIUS), *FIRST_REFINEMENT), start) for start in starts]
            self.centre = sum(max(tries, key=lambda one: one[0])[1:], 0j)
        for reach, gap in REFINEMENTS:
            self.centre += correction(self._fold(self.centre), reach, gap)[1]
        tests = ring_tests(self._fold(self.centre))
        yield Evidence(TESTS, {"significance": GIVEN_ADVANTAGE * tests["significance"]} if self.is_given else tests)

    def remove(self) -> Removal:
        working, removal = self.working, SliceRingRemoval(centre=self.centre)
        sectors = Sectors(working.shape, self.centre)
        for index, channel in enumerate(working.channels):
            removal.layers.append(Layer(index, self.box, ring_layer(channel, working.trusted(index), sectors), 1))
            working.subtract(index, self.box, removal.layers[-1].pixels)
        return removal


class SliceRingSearch:
    """Even on the user's word there must be rings, since that word may mean Newton's, or straight stripes."""

    def __init__(
        self, working: WorkingCopy, removals: Sequence[Removal], forced: bool, centre: tuple[float, float] | None = None
    ) -> None:
        self.working, self.forced, self.centre = working, forced, centre

    def propose(self) -> Iterator[SliceRingCandidate]:
        working = self.working
        if self.centre is not None:
            (x, y), (height, width) = self.centre, working.image.shape[:2]
            if not (-width <= x <= 2 * width and -height <= y <= 2 * height):
                raise FrftoolError(f"the centre {x:g},{y:g} lies far outside its {width} x {height} pixels")
            yield SliceRingCandidate(working, working.whole, complex(x - working.box.left, y - working.box.top), True)
        elif min(working.shape) >= LEAST_SIDE:
            box, known = central(working.whole, SEARCHED_SIDE), working.known
            plane = working.channels[working.lead][box.slices]
            centre, clarity = rough_centre(plane, None if known is None else known[box.slices])
            if clarity > LEAST_CLARITY or self.forced:
                yield SliceRingCandidate(working, working.whole, centre + complex(box.left, box.top), False)

    def settle(self) -> None:
        """Do nothing, since a slice has one centre."""
