"""The error that one optimal filter leaves, over a grid of fractional domains."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.artefacts import remove_artefacts
from frftool.errors import FrftoolError
from frftool.filters.circuit import Circuit, Wiring
from frftool.filters.optimal import Pair, as_reference
from frftool.filters.search.angles import ObliqueOptimum, best_oblique
from frftool.filters.search.grid import DEFAULT_STEP, FULL_RANGE, ErrorSurface, grid_errors, grid_orders
from frftool.filters.search.valleys import VALLEYS_LISTED, Valley, best_valleys
from frftool.filters.smooth.learning import NextFilter
from frftool.progress import Progress, silent
from frftool.restoration.methods import estimated_pair, simulated
from frftool.restoration.request import Options, Request
from frftool.transforms import Domain
from frftool.transforms.oblique import are_open

MOST_CHIRPS = 4  # whose domains are offered as starts to the search on oblique axes
LINE_CHIRP_RATIO = 0.05  # of a phase curvature's eigenvalues, below which the chirp runs along one direction
Kind = Literal["measured", "predicted", "estimated"]


@dataclass(frozen=True, eq=False)
class ErrorGrid:
    """The error that one optimal filter leaves in each fractional domain of a grid.

    Attributes
    ----------
    ax, ay : ndarray, shape (N,)
        The orders along x and y.
    mse : ndarray, shape (N, N)
        `mse[iy, ix]` is the mean squared error in the domain (`ax[ix]`, `ay[iy]`).
    kind : {"measured", "predicted", "estimated"}
        Measured against a reference, predicted from a blur and noise, or estimated from the picture alone.
    fourier_mse : float
        The error at order 1, which is the ordinary Fourier domain.
    best : tuple
        One to five distinct minima, refined off the grid, best first. Each has `ax`, `ay` and `mse`.
    nonseparable : object or None
        If it was asked for, the best domain on oblique axes: `ax`, `ay`, `theta1` and `theta2` in degrees, `mse`, and
        `sweeps` with rows of (theta1, theta2, mse).

    Examples
    --------
    >>> import numpy as np, frftool
    >>> grid = frftool.error_grid(np.eye(8), reference=np.eye(8), step=1)
    >>> grid.kind, grid.ax.tolist(), grid.best[0].mse
    ('measured', [-1.0, 0.0, 1.0], 0.0)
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
    """Compute the error of `restore(..., method="single")` at every pair of orders, and find its minima.

    The filter is that of Kutay, Ozaktas, Arikan and Onural (1997), "Optimal filtering in fractional Fourier domains".

    Parameters
    ----------
    image : array_like, shape (H, W) or (H, W, C)
        The degraded picture, real or complex.
    reference : array_like, optional
        A clean copy, against which the error is measured.
    blur, psf, noise : optional
        As for `restore`. The error is then predicted. With neither these nor a reference, it is estimated.
    step : float
        The spacing of the orders.
    order_range : (float, float)
        The lowest and the highest order along each axis. Both are on the grid.
    nonseparable : bool
        Whether to search for the best domain on oblique axes too.
    progress : callable, optional
        As for `restore`.

    Returns
    -------
    ErrorGrid
        The mean squared errors, and the best domains.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> clean = np.outer(np.hanning(8), np.hanning(8))
    >>> noisy = frftool.degrade(clean, noise=0.1)
    >>> frftool.error_grid(noisy, reference=clean, step=0.1, order_range=(0.9, 1)).mse.shape
    (2, 2)
    """
    orders, picture = grid_orders(step, order_range), as_picture(image)
    blur_model = Request.of(picture.shape, reference is not None, Options(blur=blur, psf=psf, noise=noise)).blur_model
    if not blur_model.is_given:
        clean = None if reference is None else as_reference(reference, picture)
        pair = estimated_pair(picture, None, progress) if clean is None else Pair(picture, clean)
        starts = _chirp_domains(pair.excess) if nonseparable else None
        return _grid(pair, orders, "estimated" if reference is None else "measured", starts, 1, progress)
    if (simulation := simulated(picture, blur_model, progress)[0]) is None:
        raise FrftoolError("it has no detail, blur or noise from which to predict an error")
    trial = NextFilter(simulation.split(), Circuit(Wiring(place=0)), 0, simulation.exact)
    return _grid(trial, orders, "predicted", [] if nonseparable else None, simulation.scale**2, progress)


def _grid(
    trial: ErrorSurface, orders: Array, kind: Kind, starts: list[Domain] | None, unit: float, progress: Progress
) -> ErrorGrid:
    """Compute the grid, with errors multiplied by `unit`. Unless `starts` is None, oblique axes are searched too."""
    mse = grid_errors(trial, orders, progress)
    valleys = best_valleys(trial, orders, mse, VALLEYS_LISTED, progress)
    oblique = None if starts is None else best_oblique(trial, valleys[0], starts, progress).scaled(unit)
    best = tuple(replace(valley, mse=valley.mse * unit) for valley in valleys)
    return ErrorGrid(orders, orders.copy(), mse * unit, kind, trial.error(Domain(1, 1)) * unit, best, oblique)


def _chirp_domains(excess: Array) -> list[Domain]:
    """Return each chirp's own domain, and for two line chirps the domain that has one along each axis."""
    stages = [stage for stage in remove_artefacts(excess).stages if any(stage.found["curvature"] or ())][:MOST_CHIRPS]
    domains = [Domain(s * one.ax, s * one.ay, one.theta1, one.theta2) for one in stages for s in (1, -1)]
    roots, lines = np.sqrt(excess.shape[1::-1]), []
    for stage in stages:
        rates, axes = np.linalg.eigh(np.array(stage.found["curvature"])[[[0, 1], [1, 2]]] * np.outer(roots, roots))
        weak, strong = np.argsort(np.abs(rates))
        if abs(rates[weak]) < LINE_CHIRP_RATIO * abs(rates[strong]):
            angle = math.remainder(math.degrees(math.atan2(*axes[::-1, strong])), 180)
            lines.append((angle, math.atan(1 / abs(rates[strong])) * 2 / math.pi))
    for (first, ax), (second, ay) in combinations(sorted(lines, key=lambda line: abs(line[0])), 2):
        if are_open(first, second - 90):
            angles = first, math.remainder(second - 90, 180)
            domains += [Domain(s * ax, t * ay, *angles) for s, t in product((1, -1), repeat=2)]
    return domains
