"""Chooses the domain for the next filter."""

from frftool.filters import Pair
from frftool.progress import Progress
from frftool.search.grid import DEFAULT_STEP, FULL_RANGE, VALLEYS_LISTED, grid_errors, grid_orders
from frftool.search.landscape import Landscape
from frftool.search.valleys import Valley, best_valleys, descend
from frftool.transforms import Domain

# Foci are found directly, so the grid only has to land in the broad valleys of noise and blur.
CHAIN_STEP = 0.25
# The valley of a blur can lie within a few hundredths of order 1.
BLUR_STRIDE = 0.02


def best_single(pair: Pair, progress: Progress) -> Domain:
    """The first domain that the default error grid lists."""
    return _deepest(pair, DEFAULT_STEP, VALLEYS_LISTED, progress)


def best_link(pair: Pair, progress: Progress) -> Domain:
    """A quicker search, for the many links of a chain."""
    return _deepest(pair, CHAIN_STEP, 1, progress)


def best_refined(landscape: Landscape, progress: Progress) -> Domain:
    """The quicker search, and then a finer descent."""
    rough = _deepest(landscape, CHAIN_STEP, 1, progress)
    best = descend(landscape, Valley(rough.ax, rough.ay, landscape.error(rough)), BLUR_STRIDE, *FULL_RANGE)
    return Domain(best.ax, best.ay)


def _deepest(landscape: Landscape, step: float, valleys: int, progress: Progress) -> Domain:
    orders = grid_orders(step, FULL_RANGE)
    best = best_valleys(landscape, orders, grid_errors(landscape, orders, progress), valleys, progress)[0]
    return Domain(best.ax, best.ay)
