"""The error of one filter over a grid of domains."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Protocol

import numpy as np

from frftool.arrays import Array
from frftool.errors import OptionError
from frftool.progress import Progress
from frftool.threads import parallel_map, thread_count
from frftool.transforms import Domain
from frftool.transforms.fast import as_order

DEFAULT_STEP = 0.1
FULL_RANGE = (-1.0, 1.0)
# A million domains take an hour even for a small picture; asking for more is a slip of the finger.
MOST_ORDERS = 1001
# Each domain in work holds about 80 bytes a sample, so larger pictures take theirs one at a time.
MOST_SAMPLES_IN_WORK = 1 << 24


class ErrorSurface(Protocol):
    """The error that one filter leaves, in every domain."""

    shape: tuple[int, ...]
    """The height, width and any further axes of the samples that one trial works on."""
    is_real: bool
    is_settled: bool
    """Whether it is plain that no filter will change the picture."""
    error_before: float

    def error(self, domain: Domain) -> float: ...

    def errors(self, orders_x: Iterable[float], ay: float) -> list[float]: ...

    def foci(self) -> list[Domain]:
        """Domains whose valleys may be too narrow for a grid."""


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


def grid_errors(surface: ErrorSurface, orders: Array, progress: Progress) -> Array:
    """The error at [iy, ix], with equivalent domains computed once."""

    def principal(order: float) -> float:
        order = round(math.remainder(order, 2), 12)
        return 1.0 if order == -1 else order

    def representative(ax: float, ay: float) -> tuple[float, float]:
        signs = (1, -1) if surface.is_real else (1,)
        return max((principal(sign * ay), principal(sign * ax)) for sign in signs)

    points = [representative(ax, ay) for ay in orders.tolist() for ax in orders.tolist()]
    rows: dict[float, list[float]] = {}
    for ay, ax in sorted(set(points)):
        rows.setdefault(ay, []).append(ax)

    errors: dict[tuple[float, float], float] = {}
    # Rows of one length go together, so that no thread waits for another.
    pending = sorted(rows, key=lambda ay: -len(rows[ay]))
    batch = max(1, min(thread_count(), MOST_SAMPLES_IN_WORK // math.prod(surface.shape)))
    for start in range(0, len(pending), batch):
        progress("Searching domains", start / len(pending))
        some = pending[start : start + batch]
        for ay, row in zip(some, parallel_map(lambda ay: surface.errors(rows[ay], ay), some), strict=True):
            errors.update({(ay, ax): error for ax, error in zip(rows[ay], row, strict=True)})
    progress("Searching domains", 1)
    return np.array([errors[point] for point in points]).reshape(len(orders), len(orders))
