"""What the loop asks of each kind of artefact: a search, its candidates, and their removals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.gain import Gain
from frftool.pixels.boxes import Box
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

Measurements = dict[str, float]
TESTS = "tests"  # the entry of evidence that needs no fitted judge: each measurement is a statistic over its limit


@dataclass(eq=False)
class Layer:
    """An artefact's share of one channel. It is subtracted from the working copy for as long as it exists.

    It still shows on the pyramid level that keeps every `step`-th pixel.
    """

    channel: int
    box: Box
    pixels: Array
    step: int
    filled: Array | None = field(default=None, kw_only=True)  # pixels that held no picture, and have been given one

    @property
    def strength(self) -> float:
        """The RMS of the pixels that are not zero."""
        energy = np.einsum("ij,ij->i", self.pixels, self.pixels).sum(dtype=float)
        return float(np.sqrt(energy / max(np.count_nonzero(self.pixels), 1)))

    def templates(self) -> tuple[Gain, Callable[[], Array]]:
        """What fits the layer to other frames: its gain with brightness, and the patterns that add up to it."""
        return Gain(), lambda: self.pixels[None]


@dataclass(eq=False)
class Removal(ABC):
    """An artefact that has been taken out. With no layers left, it has been undone or merged into another."""

    layers: list[Layer] = field(default_factory=list)
    kind: str = ""
    confidence: float = 0.0
    is_kept: bool = field(default=False, kw_only=True)  # hidden from later searches only, and put back at the end
    is_unproved: bool = field(default=False, kw_only=True)  # taken on the user's word alone
    recurs: ClassVar[bool] = True  # whether other frames of the instrument have the same layers
    is_verified: ClassVar[bool] = True  # False if it changes too few differences for their roughness to tell anything
    answers: ClassVar[frozenset[str]] = frozenset()  # words of `remove` that it uses up, so that the rest needs proof

    @abstractmethod
    def describe(self, working: WorkingCopy) -> Stage:
        """The artefact's domain and shape. The loop adds its strength, region and confidence."""

    def needed_step(self, step: int, shape: tuple[int, ...]) -> int:
        """The coarsest level of a picture of this shape that holds the artefact, as found on the level `step`."""
        return step

    @property
    def strength(self) -> float:
        return max((layer.strength for layer in self.layers), default=0)

    @property
    def is_piece(self) -> bool:
        """Whether such an artefact seldom comes alone, unlike one regular pattern over the whole frame."""
        return False

    @property
    def fills(self) -> bool:
        """Whether it gives a value to pixels that held no picture, such as a dead column's."""
        return any(layer.filled is not None for layer in self.layers)

    @property
    def box(self) -> Box:
        return Box.enclosing([layer.box for layer in self.layers])

    def absorb(self, other: Self) -> None:
        """Take over the layers of another removal that proved to be part of the same artefact."""
        self.layers, other.layers = self.layers + other.layers, []

    def undo(self, working: WorkingCopy) -> None:
        for layer in self.layers:
            working.subtract(layer.channel, layer.box, -layer.pixels)
        self.layers = []


def stripe_stage(form: str, runs: float | None = None, **found: Any) -> Stage:
    """The stage of an artefact that users know as stripes. Straight ones `run` at so many degrees from +x."""
    empty = dict.fromkeys(["centre", "spacing", "harmonics", "frequency", "curvature", "direction", "runs"])
    found = empty | {"form": form, "length": 0, "gain": 0.0, "dead_lines": 0} | found
    if runs is None:
        return Stage(0.0, 0.0, kind="stripes", found=found)
    turn, along_rows = round((runs + 45) % 90 - 45, 2), not 45 <= runs < 135
    found |= {"runs": runs, "direction": (runs + 90) % 180}
    return Stage(float(along_rows), float(not along_rows), turn, turn, "stripes", found)


class Evidence(NamedTuple):
    """Measurements, and the name of the judge's entry for them. Unless `final`, costlier ones follow."""

    entry: str
    measurements: Mapping[str, float]
    final: bool = True


class Candidate(Protocol):
    """A suspected artefact."""

    @property
    def box(self) -> Box: ...

    @property
    def is_forced(self) -> bool:
        """Whether the user said to remove just this, so that it needs no proof."""

    def evidence(self) -> Iterator[Evidence]:
        """The cheapest evidence first, so that most candidates cost little. It ends early if one comes to nothing."""

    def remove(self) -> Removal:
        """Subtract the artefact from the working copy."""


class Search(Protocol):
    """Finds the candidates of one kind in one picture."""

    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        """`removals` grows as the loop goes on. `forced` is the user's word that this kind is there."""

    def propose(self) -> Iterator[Candidate]:
        """Each candidate is sought in the working copy as the ones before it have left it."""

    def settle(self) -> None:
        """Improve the removals together, now that all are known."""
