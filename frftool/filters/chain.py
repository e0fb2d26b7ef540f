"""Filters in series, each learned on what the one before it left."""

from collections.abc import Callable
from dataclasses import dataclass

from frftool.arrays import Array
from frftool.filters import rules
from frftool.filters.focus import aligned, find_foci, strongest_plane
from frftool.filters.multiplicative import Filter
from frftool.filters.optimal import Pair
from frftool.filters.statistics import WINDOW_SAMPLES
from frftool.transforms import Domain

# A filter can remove 1/WINDOW_SAMPLES of the error by chance, and the best of a search is luckier still.
LEAST_LINK_SHARE = 4 / WINDOW_SAMPLES
# A notch touches a few samples and gains nothing by chance, so it may be kept for far less.
LEAST_NOTCH_SHARE = 0.005
# What is left 100 dB below the first error is rounding.
SMALLEST_SHARE_LEFT = 1e-10
# These bound the time. A chain nearly always ends earlier, at the first link that does not help.
MOST_NOTCHES = 12
MOST_BROAD_LINKS = 6


@dataclass(frozen=True, eq=False)
class Link:
    """A filter of a chain, and the share of the error before it that it removed."""

    filter: Filter
    share_removed: float


class Chain:
    """Grows by one filter at a time. `pair` holds the picture as the links so far have left it."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.links: list[Link] = []
        self._floor = SMALLEST_SHARE_LEFT * pair.error_before

    @property
    def image(self) -> Array:
        return self.pair.image

    @property
    def _is_complete(self) -> bool:
        return self.pair.is_settled or self.pair.error_before <= self._floor

    def add(self, domain: Domain, pair: Pair | None = None) -> bool:
        """Append the optimal filter in a domain if it helps. `pair` is the present one under another rule."""
        pair = pair or self.pair
        learned = None if self._is_complete else pair.learn(domain)
        if learned is None:
            return False
        self.pair = Pair(learned.apply(pair.image), pair.target, self.pair.rule, self.pair.least_share)
        self.links.append(Link(learned, 1 - self.pair.error_before / pair.error_before))
        return True

    def add_notches(self, domain: Domain | None = None) -> None:
        """Take out the foci of one domain, or of any. This costs the picture next to nothing, so it goes first."""
        for _ in range(MOST_NOTCHES):
            if self._is_complete:
                return
            plane, pair = strongest_plane(self.pair.excess), self.pair.under(rules.notch, LEAST_NOTCH_SHARE)
            foci = find_foci(plane) if domain is None else [aligned(plane, domain)]
            if not self.add(min(foci, key=pair.error), pair):
                return

    def add_broad_links(self, choose: Callable[[Pair], Domain], most: int = MOST_BROAD_LINKS) -> None:
        """Filter in the domain that `choose` picks for as long as that helps. Only the first may turn phases."""
        for _ in range(most):
            if self.links:
                self.pair = self.pair.under(self.pair.rule, max(self.pair.least_share, LEAST_LINK_SHARE))
            if self._is_complete or not self.add(choose(self.pair)):
                return
            self.pair = self.pair.under(rules.additive, self.pair.least_share)
