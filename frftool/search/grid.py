"""The error of the single optimal filter over a grid of domains."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array, as_picture
from frftool.deblurring.knowledge import Knowledge
from frftool.deblurring.planes import Planes
from frftool.degradations.model import Model
from frftool.degradations.psf import as_psf_grid
from frftool.errors import FrftoolError, OptionError
from frftool.filters import Pair, as_reference
from frftool.filters.joint import NextFilter
from frftool.filters.simulation import Simulation
from frftool.filters.statistics import can_average
from frftool.progress import Progress, silent
from frftool.search.angles import ObliqueOptimum, best_oblique
from frftool.search.estimate import estimated_pair
from frftool.search.landscape import Landscape
from frftool.search.valleys import Valley, best_valleys
from frftool.threads import parallel_map, thread_count
from frftool.transforms import Domain
from frftool.transforms.fast import as_order

DEFAULT_STEP = 0.1
FULL_RANGE = (-1.0, 1.0)
# A million domains take an hour even for a small picture; asking for more is a slip of the finger.
MOST_ORDERS = 1001
VALLEYS_LISTED = 5
# Each domain in work holds about 80 bytes a sample, so larger pictures take theirs one at a time.
MOST_SAMPLES_IN_WORK = 1 << 24


@dataclass(frozen=True, eq=False)
class ErrorGrid:
    """`mse[iy, ix]` is the error that the single optimal filter leaves in the domain (`ax[ix]`, `ay[iy]`).

    It is "measured" against a reference, "predicted" from a model, or "estimated" from the picture alone.
    `fourier_mse` is the error at order 1, and `best` lists distinct valleys, refined off the grid, best first.
    """

    ax: Array
    ay: Array
    mse: Array
    kind: Literal["measured", "predicted", "estimated"]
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
    orders = grid_orders(step, order_range)
    picture = as_picture(image)
    knowledge = Knowledge(blur, None if psf is None else as_psf_grid(psf), noise)
    if knowledge.is_given:
        if reference is not None:
            raise OptionError("statistics come from a reference or from a blur and noise, not from both")
        planes = Planes(picture)
        model = knowledge.completed(planes, progress).model(planes)
        if model is None or not can_average(picture):
            raise FrftoolError("it has no detail, blur or noise from which to predict an error")
        is_real = picture.dtype.kind != "c"
        return predicted_grid(
            model, step=step, order_range=order_range, nonseparable=nonseparable, progress=progress, is_real=is_real
        )
    pair = (
        estimated_pair(picture, None, progress)
        if reference is None
        else Pair(picture, as_reference(reference, picture))
    )
    mse = grid_errors(pair, orders, progress)
    best = best_valleys(pair, orders, mse, VALLEYS_LISTED, progress)
    kind: Literal["measured", "estimated"] = "estimated" if reference is None else "measured"
    oblique = best_oblique(pair, best[0], pair.excess, progress) if nonseparable else None
    return ErrorGrid(orders, orders.copy(), mse, kind, pair.error(Domain(1, 1)), best, oblique)


def predicted_grid(
    model: Model,
    *,
    step: float = DEFAULT_STEP,
    order_range: tuple[float, float] = FULL_RANGE,
    nonseparable: bool = False,
    progress: Progress = silent,
    is_real: bool = True,
) -> ErrorGrid:
    """The expected error of the single filter that the model gives, at every pair of orders."""
    orders = grid_orders(step, order_range)
    simulation = Simulation(model, is_real)
    trial, unit = NextFilter(simulation.lesson(), [], "series", simulation.exact), simulation.scale**2
    mse = grid_errors(trial, orders, progress)
    valleys = best_valleys(trial, orders, mse, VALLEYS_LISTED, progress)
    best = tuple(replace(valley, mse=valley.mse * unit) for valley in valleys)
    oblique = best_oblique(trial, valleys[0], None, progress).scaled(unit) if nonseparable else None
    return ErrorGrid(orders, orders.copy(), mse * unit, "predicted", trial.error(Domain(1, 1)) * unit, best, oblique)


def grid_orders(step: float, order_range: tuple[float, float]) -> Array:
    """The orders along one axis. The last step is shorter where `step` does not divide the range."""
    if not isinstance(step, Real) or not 0 < step < math.inf:
        raise OptionError(f"the step is a positive number, not {step!r}")
    if not np.iterable(order_range) or len(ends := [as_order(end) for end in order_range]) != 2 or ends[0] > ends[1]:
        raise OptionError(f"the range is two orders, the lower first, not {order_range!r}")
    low, high = ends
    # The slack keeps 2 / 0.1 from counting as more than 20 steps.
    steps = (high - low) / step * (1 - 1e-9)
    if steps > MOST_ORDERS - 1:
        raise OptionError(f"a step of {step:g} from {low:g} to {high:g} gives more than {MOST_ORDERS} orders an axis")
    # Adding zero turns -0.0 into 0.0.
    return np.array([round(low + index * step, 12) + 0.0 for index in range(math.ceil(steps))] + [high])


def grid_errors(landscape: Landscape, orders: Array, progress: Progress) -> Array:
    """The error at [iy, ix], with equivalent domains computed once."""

    def principal(order: float) -> float:
        order = round(math.remainder(order, 2), 12)
        return 1.0 if order == -1 else order

    def representative(ax: float, ay: float) -> tuple[float, float]:
        signs = (1, -1) if landscape.is_real else (1,)
        return max((principal(sign * ay), principal(sign * ax)) for sign in signs)

    points = [representative(ax, ay) for ay in orders.tolist() for ax in orders.tolist()]
    rows: dict[float, list[float]] = {}
    for ay, ax in sorted(set(points)):
        rows.setdefault(ay, []).append(ax)

    errors: dict[tuple[float, float], float] = {}
    pending, batch = list(rows), max(1, min(thread_count(), MOST_SAMPLES_IN_WORK // math.prod(landscape.shape)))
    for start in range(0, len(pending), batch):
        progress("Searching domains", start / len(pending))
        some = pending[start : start + batch]
        for ay, row in zip(some, parallel_map(lambda ay: landscape.errors(rows[ay], ay), some), strict=True):
            errors.update({(ay, ax): error for ax, error in zip(rows[ay], row, strict=True)})
    progress("Searching domains", 1)
    return np.array([errors[point] for point in points]).reshape(len(orders), len(orders))
