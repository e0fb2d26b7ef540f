"""The best domain on oblique axes, over both orders and both angles."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from frftool.arrays import Array
from frftool.artefacts import remove_artefacts
from frftool.progress import Progress
from frftool.search.landscape import Landscape
from frftool.search.valleys import Valley
from frftool.threads import parallel_map
from frftool.transforms import Domain
from frftool.transforms.oblique import are_open

PARAMETERS = "ax", "ay", "theta1", "theta2"
MOST_CHIRPS = 4
MOST_MOVES = 30
HALVINGS = 5
BROAD_STRIDE = 0.08  # of an order; an angle's stride is as many quarter turns
SWEEP = np.arange(-30.0, 31)  # degrees around the optimum
LINE_CHIRP = 0.05  # ratio of a curvature's eigenvalues below which it has one direction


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


def best_oblique(landscape: Landscape, upright: Valley, excess: Array | None, progress: Progress) -> ObliqueOptimum:
    """From the best separable domain, and from the chirps in `excess`, whose valleys no descent could find."""
    progress("Searching angles", 0)
    ends = [_descend(landscape, Domain(upright.ax, upright.ay), BROAD_STRIDE)]
    if starts := [] if excess is None else _chirp_domains(excess):
        ends.append(_descend(landscape, min(starts, key=landscape.error), 1 / max(landscape.shape[:2])))
    error, best = min(ends, key=lambda end: end[0])
    progress("Searching angles", 0.7)
    swept = [_moved(best, name, float(turn)) for name in PARAMETERS[2:] for turn in SWEEP]
    swept = [domain for domain in swept if are_open(domain.theta1, domain.theta2)]
    rows = [(one.theta1, one.theta2, mse) for one, mse in zip(swept, parallel_map(landscape.error, swept), strict=True)]
    return ObliqueOptimum(best.ax, best.ay, best.theta1, best.theta2, error, np.array(rows))


def _moved(domain: Domain, name: str, amount: float) -> Domain:
    return replace(domain, **{name: getattr(domain, name) + amount})


def _descend(landscape: Landscape, best: Domain, stride: float) -> tuple[float, Domain]:
    error, finest = landscape.error(best), math.ldexp(stride, -HALVINGS)
    for _ in range(MOST_MOVES):
        steps = zip(PARAMETERS, (stride, stride, 90 * stride, 90 * stride), strict=True)
        around = [_moved(best, name, sign * step) for name, step in steps for sign in (1, -1)]
        around = [domain for domain in around if are_open(domain.theta1, domain.theta2)]
        least, nearby = min(zip(parallel_map(landscape.error, around), around, strict=True), key=lambda pair: pair[0])
        if least < error:
            error, best = least, nearby
        elif (stride := stride / 2) <= finest:
            break
    return error, best


def _chirp_domains(excess: Array) -> list[Domain]:
    """Each chirp's own domain, and for two line chirps the domain that has one along each axis."""
    stages = [stage for stage in remove_artefacts(excess).stages if any(stage.found["curvature"] or ())][:MOST_CHIRPS]
    domains = [Domain(s * one.ax, s * one.ay, one.theta1, one.theta2) for one in stages for s in (1, -1)]
    roots, lines = np.sqrt(excess.shape[1::-1]), []
    for stage in stages:
        rates, axes = np.linalg.eigh(np.array(stage.found["curvature"])[[[0, 1], [1, 2]]] * np.outer(roots, roots))
        weak, strong = np.argsort(np.abs(rates))
        if abs(rates[weak]) < LINE_CHIRP * abs(rates[strong]):
            angle = math.remainder(math.degrees(math.atan2(*axes[::-1, strong])), 180)
            lines.append((angle, math.atan(1 / abs(rates[strong])) * 2 / math.pi))
    for (first, ax), (second, ay) in combinations(sorted(lines, key=lambda line: abs(line[0])), 2):
        if are_open(first, second - 90):
            domains += [
                Domain(s * ax, t * ay, first, math.remainder(second - 90, 180)) for s, t in product((1, -1), repeat=2)
            ]
    return domains
