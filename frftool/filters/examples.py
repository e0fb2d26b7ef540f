"""Banks of smooth complex gains at work on a stack of examples: their error, and its gradient."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.filters.bank import Arrangement, Bank
from frftool.filters.knots import gather, spread
from frftool.filters.multiplicative import Filter
from frftool.filters.seams import seamless, seamless_adjoint
from frftool.filters.statistics import power
from frftool.transforms import Domain
from frftool.transforms.domain import axis_plan


@dataclass(frozen=True, eq=False)
class SmoothFilter:
    """Adds to a picture its coefficients times a factor: `values` at knots, on top of any `exact` function of shape."""

    domain: Domain
    values: Array
    exact: Callable[[tuple[int, ...]], Array] | None = None

    def factor(self, shape: tuple[int, ...]) -> Array:
        factor = spread(self.values, shape)
        return factor if self.exact is None else np.asarray(factor + self.exact(shape).astype(factor.dtype))


def as_bank(filters: Sequence[SmoothFilter], arrangement: Arrangement, shape: tuple[int, ...], offset: Array) -> Bank:
    """For pictures of any shape. `offset` goes with the first filter."""
    stages = []
    for index, smooth in enumerate(filters):
        # In parallel, the picture itself passes through the first channel only.
        gain = smooth.factor(shape[:2]) + (1 if arrangement == "series" or not index else 0)
        stages.append(Filter(smooth.domain, gain[..., None], np.zeros_like(offset) if index else offset))
    return Bank(arrangement, tuple(stages))


@dataclass(frozen=True, eq=False)
class Examples:
    """Degraded planes (K, H, W) in single precision, and their excess over the clean ones.

    Only pixels where `counted` is 1 add to the error.
    """

    observed: Array
    excess: Array
    counted: Array | float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.observed.shape[1:]

    @property
    def is_real(self) -> bool:
        return self.observed.dtype.kind != "c"

    def forward(self, planes: Array, domain: Domain) -> Array:
        if domain.is_oblique:
            return self.forward(_on_planes(domain.straightened, planes), domain.upright)
        along_y = axis_plan(self.shape[0], domain.ay, domain.shift_y).apply(planes, 1)
        return axis_plan(self.shape[1], domain.ax, domain.shift_x).apply(along_y, 2, overwrite=True)

    def inverse(self, coefficients: Array, domain: Domain) -> Array:
        """Overwrites the coefficients."""
        upright = domain.upright
        along_y = axis_plan(self.shape[1], upright.ax, domain.shift_x).inverse().apply(coefficients, 2, overwrite=True)
        planes = axis_plan(self.shape[0], upright.ay, domain.shift_y).inverse().apply(along_y, 1, overwrite=True)
        planes = _on_planes(domain.slanted, planes)
        return np.ascontiguousarray(planes.real) if self.is_real else planes

    def run(self, filters: Sequence[SmoothFilter], arrangement: Arrangement) -> tuple[Array, list[Array]]:
        """What the filters add to the planes, and the coefficients that each of them took."""
        change, source, taken = np.zeros_like(self.observed), seamless(self.observed), list[Array]()
        for smooth in filters:
            if taken and arrangement == "series":
                source = seamless(self.observed + change)
            taken.append(self.forward(source, smooth.domain))
            change += self.inverse(taken[-1] * smooth.factor(self.shape), smooth.domain)
        return change, taken

    def left(self, change: Array) -> Array:
        """The excess that counts, after a change."""
        return np.asarray((self.excess + change) * self.counted)

    def error(self, filters: Sequence[SmoothFilter], arrangement: Arrangement) -> float:
        return mean_power(self.left(self.run(filters, arrangement)[0]))

    def gradient(self, filters: Sequence[SmoothFilter], arrangement: Arrangement) -> tuple[float, list[Array]]:
        """The error, and its derivatives by the real and imaginary parts of each filter's values."""
        change, taken = self.run(filters, arrangement)
        excess = self.left(change)
        error, slopes = mean_power(excess), []
        for smooth in reversed(filters):
            back = self.forward(excess, smooth.domain)
            slopes.append(gather((back * taken.pop().conj()).sum(0), smooth.values.shape) * (2 / excess.size))
            if taken and arrangement == "series":
                back *= smooth.factor(self.shape).conj()
                excess += seamless_adjoint(self.inverse(back, smooth.domain))
        return error, slopes[::-1]


def mean_power(array: Array) -> float:
    return float(power(array).mean(dtype=np.float64))


def _on_planes(action: Callable[[Array], Array], planes: Array) -> Array:
    """An action on (H, W, C) pictures, for a stack of planes."""
    return np.ascontiguousarray(np.moveaxis(action(np.moveaxis(planes, 0, 2)), 2, 0))
