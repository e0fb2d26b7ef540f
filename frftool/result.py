"""What a restoration returns: the picture, the stages that made it, and what it learned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from frftool.arrays import Array
from frftool.progress import Progress

Region = tuple[int, int, int, int]  # x, y, width and height in pixels


@dataclass(frozen=True)
class Stage:
    """One step of a restoration and the fractional domain that it worked in.

    `kind` is "filter" for a multiplicative filter, "deblur", "denoise", or the shape of a removed fringe system.
    `found` describes the step in plain terms, as numbers, strings and lists that JSON can hold.
    """

    ax: float
    ay: float
    theta1: float = 0.0
    theta2: float = 0.0
    kind: str = "filter"
    found: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Suspect:
    """Something that may be an artefact, and was left. `restore(remove=kind, region=region)` would take it out."""

    kind: str
    region: Region
    confidence: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A picture, and the `steps` that would do the same to another. With no stages it may be the input array itself."""

    image: Array
    stages: tuple[Stage, ...] = ()
    steps: tuple["Step", ...] = ()
    suspects: tuple[Suspect, ...] = ()

    def then(self, later: "Outcome") -> "Outcome":
        return Outcome(
            later.image, self.stages + later.stages, self.steps + later.steps, self.suspects + later.suspects
        )


class Step(Protocol):
    """Something learned, which needs no search to be used again."""

    def apply(self, image: Array, progress: Progress) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class LearnedFilter:
    """What a restoration learned, for other pictures of this `shape`: (height, width, channels).

    `remarks` are what a user should know of the learning, such as a flat that was left out.
    """

    shape: tuple[int, ...]
    method: str
    steps: tuple[Step, ...] = field(repr=False)
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Restoration:
    """The restored picture and how it was made. The errors are known only with a reference."""

    image: Array
    stages: tuple[Stage, ...]
    mode: str
    method: str
    filter: LearnedFilter
    mse_before: float | None = None
    mse_after: float | None = None
    suspects: tuple[Suspect, ...] = ()

    @property
    def changed(self) -> bool:
        return bool(self.stages)
