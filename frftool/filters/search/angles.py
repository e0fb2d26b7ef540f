"""The best domain on oblique axes, over both orders and both angles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frftool.arrays import Array
from frftool.filters.search.grid import ErrorSurface
from frftool.filters.search.valleys import Valley
from frftool.progress import Progress
from frftool.threads import parallel_map
from frftool.transforms import Domain
from frftool.transforms.oblique import are_open

PARAMETERS = "ax", "ay", "theta1", "theta2"
OBLIQUE_MOVES, OBLIQUE_HALVINGS = 30, 5  # the most moves of a compass search, and halvings of its stride
BROAD_STRIDE = 0.08  # of an order; an angle's stride is as many quarter turns
LEAST_OBLIQUE_SHARE = 0.02  # of the error that a separable domain leaves, which an oblique one must remove
SWEPT_ANGLES = np.arange(-30.0, 31)  # degrees around the optimum


@dataclass(frozen=True, eq=False)
class ObliqueOptimum:
    """`sweeps` has rows of (theta1, theta2, mse): theta1 is varied around the optimum, and then theta2."""

    ax: float
    ay: float
    theta1: float
    theta2: float
    mse: float
    sweeps: Array

    def scaled(self, unit: float) -> "ObliqueOptimum":
        return replace(self, mse=self.mse * unit, sweeps=self.sweeps * [1, 1, unit])


def best_oblique(surface: ErrorSurface, upright: Valley, starts: list[Domain], progress: Progress) -> ObliqueOptimum:
    """Descend from the best separable domain, and from the best of the `starts`, which lie in narrow valleys."""
    progress("Searching angles", 0)
    ends = [_descend(surface, Domain(upright.ax, upright.ay), BROAD_STRIDE)]
    if starts:
        ends.append(_descend(surface, min(starts, key=surface.error), 1 / max(surface.shape[:2])))
    error, best = min(ends, key=lambda end: end[0])
    progress("Searching angles", 0.7)
    swept = [_moved(best, name, float(turn)) for name in PARAMETERS[2:] for turn in SWEPT_ANGLES]
    swept = [domain for domain in swept if are_open(domain.theta1, domain.theta2)]
    rows = [(one.theta1, one.theta2, mse) for one, mse in zip(swept, parallel_map(surface.error, swept), strict=True)]
    return ObliqueOptimum(best.ax, best.ay, best.theta1, best.theta2, error, np.array(rows))


def best_turned(surface: ErrorSurface, upright: Domain, foci: list[Domain]) -> Domain:
    """Descend over orders and angles from the best of a separable domain and some oblique `foci`.

    The separable one is kept unless the end is clearly better, since a turned domain is slower and has more luck.
    """
    error, start = min(((surface.error(one), one) for one in (upright, *foci)), key=lambda tried: tried[0])
    if error >= surface.error_before:
        return upright
    least, best = _descend(surface, start, BROAD_STRIDE if start is upright else 1 / max(surface.shape[:2]))
    return best if least < (1 - LEAST_OBLIQUE_SHARE) * surface.error(upright) else upright


def _moved(domain: Domain, name: str, amount: float) -> Domain:
    return replace(domain, **{name: getattr(domain, name) + amount})


def _descend(surface: ErrorSurface, best: Domain, stride: float) -> tuple[float, Domain]:
    """Return the error and the domain at which a compass search over both orders and both angles ends."""
    error, finest = surface.error(best), math.ldexp(stride, -OBLIQUE_HALVINGS)
    for _ in range(OBLIQUE_MOVES):
        steps = zip(PARAMETERS, (stride, stride, 90 * stride, 90 * stride), strict=True)
        around = [_moved(best, name, sign * step) for name, step in steps for sign in (1, -1)]
        around = [domain for domain in around if are_open(domain.theta1, domain.theta2)]
        least, nearby = min(zip(parallel_map(surface.error, around), around, strict=True), key=lambda pair: pair[0])
        if least < error:
            error, best = least, nearby
        elif (stride := stride / 2) <= finest:
            break
    return error, best
