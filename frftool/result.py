"""What a restoration returns: the picture and the stages that made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from frftool.arrays import Array


@dataclass(frozen=True)
class Stage:
    """One step of a restoration and the fractional domain that it worked in.

    `kind` is "filter" for a multiplicative filter, or the shape of a removed fringe system.
    `found` describes the step in plain terms, as numbers, strings and lists that JSON can hold.
    """

    ax: float
    ay: float
    theta1: float = 0.0
    theta2: float = 0.0
    kind: str = "filter"
    found: Mapping[str, Any] = field(default_factory=dict)


Outcome = tuple[Array, tuple[Stage, ...]]
"""A picture and the stages that made it. With no stages, it may be the input array itself."""


@dataclass(frozen=True)
class Restoration:
    """The restored picture and how it was made. The errors are known only with a reference."""

    image: Array
    stages: tuple[Stage, ...]
    mode: str
    method: str
    mse_before: float | None = None
    mse_after: float | None = None

    @property
    def changed(self) -> bool:
        return bool(self.stages)
