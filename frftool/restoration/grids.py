"""The error of the single optimal filter over a grid of domains, by what is known of the picture."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.artefacts import remove_artefacts
from frftool.deblurring.blur_model import BlurModel
from frftool.degradations.psf import as_psf_grid
from frftool.errors import FrftoolError, OptionError
from frftool.filters.circuit import Circuit, Wiring
from frftool.filters.optimal import Pair, as_reference
from frftool.filters.search.angles import ObliqueOptimum, best_oblique
from frftool.filters.search.grid import DEFAULT_STEP, FULL_RANGE, Landscape, grid_errors, grid_orders
from frftool.filters.search.valleys import VALLEYS_LISTED, Valley, best_valleys
from frftool.filters.smooth.learning import NextFilter
from frftool.progress import Progress, silent
from frftool.restoration.methods import estimated_pair, simulated
from frftool.transforms import Domain
from frftool.transforms.oblique import are_open

MOST_CHIRPS = 4
LINE_CHIRP = 0.05  # ratio of a curvature's eigenvalues below which it has one direction
Kind = Literal["measured", "predicted", "estimated"]


@dataclass(frozen=True, eq=False)
class ErrorGrid:
    """`mse[iy, ix]` is the error that the single optimal filter leaves in the domain (`ax[ix]`, `ay[iy]`).

    It is "measured" against a reference, "predicted" from a model, or "estimated" from the picture alone.
    `fourier_mse` is the error at order 1, and `best` lists distinct valleys, refined off the grid, best first.
    """

    ax: Array
    ay: Array
    mse: Array
    kind: Kind
    fourier_mse: float
    best: tuple[Valley, ...]
    nonseparable: ObliqueOptimum | None = None


def error_grid(
    image: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    blur: str | None = None,
    psf: ArrayLike | None = None,
    noise: float | None = None,
    step: float = DEFAULT_STEP,
    order_range: tuple[float, float] = FULL_RANGE,
    nonseparable: bool = False,
    progress: Progress = silent,
) -> ErrorGrid:
    """The error of `restore(..., method="single")` at every pair of orders, both ends of the range included.

    `nonseparable` also searches for the best domain on oblique axes.
    """
    orders, picture = grid_orders(step, order_range), as_picture(image)
    blur_model = BlurModel(blur, None if psf is None else as_psf_grid(psf), noise)
    if not blur_model.is_given:
        pair = (
            estimated_pair(picture, None, progress)
            if reference is None
            else Pair(picture, as_reference(reference, picture))
        )
        starts = _chirp_domains(pair.excess) if nonseparable else None
        return _grid(pair, orders, "estimated" if reference is None else "measured", starts, 1, progress)
    if reference is not None:
        raise OptionError("statistics come from a reference or from a blur and noise, not from both")
    if (simulation := simulated(picture, blur_model, progress)[0]) is None:
        raise FrftoolError("it has no detail, blur or noise from which to predict an error")
    trial = NextFilter(simulation.lesson(), Circuit(Wiring(place=0)), 0, simulation.exact)
    return _grid(trial, orders, "predicted", [] if nonseparable else None, simulation.scale**2, progress)


def _grid(
    trial: Landscape, orders: Array, kind: Kind, starts: list[Domain] | None, unit: float, progress: Progress
) -> ErrorGrid:
    """With `starts`, oblique axes are searched too."""
    mse = grid_errors(trial, orders, progress)
    valleys = best_valleys(trial, orders, mse, VALLEYS_LISTED, progress)
    oblique = None if starts is None else best_oblique(trial, valleys[0], starts, progress).scaled(unit)
    best = tuple(replace(valley, mse=valley.mse * unit) for valley in valleys)
    return ErrorGrid(orders, orders.copy(), mse * unit, kind, trial.error(Domain(1, 1)) * unit, best, oblique)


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
