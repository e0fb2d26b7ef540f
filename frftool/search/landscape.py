"""What a search needs to know about the filter whose domain it seeks."""

from collections.abc import Iterable
from typing import Protocol

from frftool.transforms import Domain


class Landscape(Protocol):
    """The error that one filter leaves, in every domain."""

    shape: tuple[int, ...]
    """Of the samples that one trial works on: height, width and any more."""
    is_real: bool
    is_settled: bool
    error_before: float

    def error(self, domain: Domain) -> float: ...

    def errors(self, orders_x: Iterable[float], ay: float) -> list[float]: ...

    def foci(self) -> list[Domain]:
        """Domains whose valleys may be too narrow for a grid."""
