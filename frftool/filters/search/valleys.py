"""The best domains, refined between the points of a grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter

from frftool.arrays import Array
from frftool.filters.search.foci import same_domain
from frftool.filters.search.grid import DEFAULT_STEP, FULL_RANGE, ErrorSurface, grid_errors, grid_orders
from frftool.progress import Progress
from frftool.threads import parallel_map
from frftool.transforms import Domain

# A descent halves its stride this often. Valleys too narrow for that belong to foci, which are found directly.
HALVINGS = 4
MOST_MOVES = 12  # of one descent
# Domains closer than this share one valley.
VALLEY_WIDTH = 0.05
VALLEYS_LISTED = 5
# Foci are found directly, so the grid only has to land in the broad valleys of noise and blur.
COARSE_ORDER_STEP = 0.25
# The valley of a blur can lie within a few hundredths of order 1.
BLUR_STRIDE = 0.02


@dataclass(frozen=True)
class Valley:
    """A domain at a local minimum of the error, and the error there."""

    ax: float
    ay: float
    mse: float


def best_valleys(
    surface: ErrorSurface, orders: Array, mse: Array, count: int, progress: Progress
) -> tuple[Valley, ...]:
    """Up to `count` distinct valleys within the grid's range, best first; at least one."""
    low, high = float(orders[0]), float(orders[-1])
    if surface.is_settled:
        nearest_fourier = min(max(1.0, low), high)
        return (Valley(nearest_fourier, nearest_fourier, surface.error_before),)
    rows, columns = np.nonzero(mse == minimum_filter(mse, 3, mode="nearest"))
    stride = float(np.diff(orders).max(initial=0)) / 2
    minima = zip(orders[columns].tolist(), orders[rows].tolist(), mse[rows, columns].tolist(), strict=True)
    strides = {Valley(*minimum): stride for minimum in minima}
    for focus in surface.foci():
        for sign in (1, -1) if surface.is_real else (1,):
            ax, ay = (low + (sign * order - low) % 2 for order in (focus.ax, focus.ay))
            if max(ax, ay) <= high:
                strides[Valley(ax, ay, surface.error(Domain(ax, ay)))] = 1 / max(surface.shape[:2])
                break
    starts, refined = _distinct(list(strides), surface)[:count], []
    for done, start in enumerate(starts):
        progress("Refining domains", done / len(starts))
        refined.append(descend(surface, start, strides[start], low, high))
    progress("Refining domains", 1)
    if surface.is_real:
        refined = [_positive_twin(valley, low, high) for valley in refined]
    return tuple(_distinct(refined, surface))


def _positive_twin(valley: Valley, low: float, high: float) -> Valley:
    """A real picture has the same error at (-ax, -ay). Naming the one with positive ax keeps listings comparable."""
    # Subtracting from zero never gives -0.0.
    ax, ay = 0.0 - valley.ax, 0.0 - valley.ay
    is_better_name = (ax, ay) > (valley.ax, valley.ay) and low <= min(ax, ay) and max(ax, ay) <= high
    return Valley(ax, ay, valley.mse) if is_better_name else valley


def _distinct(valleys: list[Valley], surface: ErrorSurface) -> list[Valley]:
    kept: list[Valley] = []
    for valley in sorted(valleys, key=lambda valley: (valley.mse, -valley.ax, -valley.ay)):
        if kept and valley.mse >= surface.error_before:
            break
        here, others = Domain(valley.ax, valley.ay), (Domain(other.ax, other.ay) for other in kept)
        if not any(same_domain(here, other, VALLEY_WIDTH, mirrored=surface.is_real) for other in others):
            kept.append(valley)
    return kept


def descend(surface: ErrorSurface, best: Valley, stride: float, low: float, high: float) -> Valley:
    """A compass search, since the error is too rough at the scale of a sample for gradients."""

    def inside(order: float) -> float:
        # Orders repeat every 2, so a step off one end of a full range comes back in at the other.
        wrapped = order if low <= order <= high else low + (order - low) % 2
        return round(wrapped if wrapped <= high else min(max(order, low), high), 12)

    seen, finest = {(best.ax, best.ay)}, math.ldexp(stride, -HALVINGS)
    for _ in range(MOST_MOVES):
        if stride <= finest:
            break
        steps = (stride, 0), (-stride, 0), (0, stride), (0, -stride)
        around = sorted({(inside(best.ax + dx), inside(best.ay + dy)) for dx, dy in steps} - seen)
        seen.update(around)
        tried = parallel_map(lambda orders: Valley(*orders, surface.error(Domain(*orders))), around)
        nearby = min([best, *tried], key=lambda valley: valley.mse)
        best, stride = nearby, stride / 2 if nearby is best else stride
    return best


def best_single(surface: ErrorSurface, progress: Progress) -> Domain:
    """The first domain that the default error grid lists."""
    return _deepest(surface, DEFAULT_STEP, VALLEYS_LISTED, progress)


def best_coarse(surface: ErrorSurface, progress: Progress) -> Domain:
    """The best domain from a coarser grid, which is quick enough for the many filters of a circuit."""
    return _deepest(surface, COARSE_ORDER_STEP, 1, progress)


def best_refined(surface: ErrorSurface, progress: Progress) -> Domain:
    """The domain of `best_coarse`, after a finer descent."""
    rough = best_coarse(surface, progress)
    best = descend(surface, Valley(rough.ax, rough.ay, surface.error(rough)), BLUR_STRIDE, *FULL_RANGE)
    return Domain(best.ax, best.ay)


def _deepest(surface: ErrorSurface, step: float, valleys: int, progress: Progress) -> Domain:
    orders = grid_orders(step, FULL_RANGE)
    best = best_valleys(surface, orders, grid_errors(surface, orders, progress), valleys, progress)[0]
    return Domain(best.ax, best.ay)
