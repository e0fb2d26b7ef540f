"""Filters in series, each learned on what the one before it left."""

from collections.abc import Callable
from dataclasses import dataclass

from frftool.arrays import Array
from frftool.filters.multiplicative import Filter
from frftool.filters.optimal import Pair
from frftool.filters.statistics import WINDOW_SAMPLES, mean_squared_error
from frftool.transforms import Domain

# Any filter removes 1/WINDOW_SAMPLES of the error by chance, and a chain of such filters would copy the reference
# bit by bit. The best of a search is luckier still, so a further link must remove four times as much.
LEAST_LINK_SHARE = 4 / WINDOW_SAMPLES
# What is left 100 dB below the first error is rounding.
SMALLEST_SHARE_LEFT = 1e-10


@dataclass(frozen=True, eq=False)
class Link:
    """A filter of a chain, and the share of the error before it that it removed."""

    filter: Filter
    share_removed: float


def learn_chain(pair: Pair, choose: Callable[[Pair], Domain], most_links: int) -> tuple[Array, list[Link]]:
    """Filter in the domain that `choose` picks for as long as that helps. Returns the picture and the links."""
    image, floor = pair.image, SMALLEST_SHARE_LEFT * pair.error_before
    links: list[Link] = []
    while learned := pair.learn(choose(pair)):
        image = learned.apply(image)
        error = mean_squared_error(image, pair.target)
        links.append(Link(learned, 1 - error / pair.error_before))
        if len(links) == most_links or error <= floor:
            break
        pair = Pair(image, pair.target, LEAST_LINK_SHARE)
    return image, links
