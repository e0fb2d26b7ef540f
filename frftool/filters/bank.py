"""Filters in series or in parallel (handbook equations 14.103 and 14.104)."""

from dataclasses import dataclass
from typing import Literal

from frftool.arrays import Array
from frftool.filters.multiplicative import Filter, changed

Arrangement = Literal["series", "parallel"]


@dataclass(frozen=True, eq=False)
class Bank:
    """In series each filter takes what the last one left. In parallel all take the picture, and their outputs add.

    What no gain acts on, such as the picture's mean, passes once. A bank without filters changes nothing.
    """

    arrangement: Arrangement
    filters: tuple[Filter, ...]

    def apply(self, image: Array) -> Array:
        """For a float or complex picture, whose type is kept. Missing pixels stay as they are."""
        if not self.filters:
            return image.copy()
        if self.arrangement == "series":
            for stage in self.filters:
                image = stage.apply(image)
            return image
        change = self.filters[0].response(image, less=1)
        for channel in self.filters[1:]:
            change += channel.response(image)
        return changed(image, change)
