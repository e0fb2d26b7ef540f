"""Circuits of smooth complex gains at work on a stack of examples: their error, and its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from frftool.arrays import Array
from frftool.filters.circuit import Circuit
from frftool.filters.single import Filter, seamless, seamless_adjoint
from frftool.filters.smooth.gains import SmoothFilter, gather
from frftool.filters.statistics import power
from frftool.transforms import Domain
from frftool.transforms.domain import axis_plan


def as_filters(smooth: Circuit[SmoothFilter], shape: tuple[int, ...], offset: Array) -> Circuit[Filter]:
    """Sample smooth gains as ordinary filters for pictures of this `shape`. The first one adds the `offset`."""
    filters: dict[int, Filter] = {}
    for place, one in smooth.filters.items():
        carries = smooth.feed(place, offset, lambda _, taken, __: taken)[1]
        filters[place] = Filter(one.domain, one.factor(shape[:2])[..., None] + carries, offset * (not filters))
    return Circuit(smooth.plan, filters)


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
        """Transform back to planes, overwriting the coefficients."""
        upright = domain.upright
        along_y = axis_plan(self.shape[1], upright.ax, domain.shift_x).inverse().apply(coefficients, 2, overwrite=True)
        planes = axis_plan(self.shape[0], upright.ay, domain.shift_y).inverse().apply(along_y, 1, overwrite=True)
        planes = _on_planes(domain.slanted, planes)
        return np.ascontiguousarray(planes.real) if self.is_real else planes

    def through(self, smooth: SmoothFilter, source: Array, carries: bool, taken: list[Array] | None = None) -> Array:
        """Apply one filter to the planes `source`. Its input coefficients are appended to `taken`, if that is given."""
        coefficients = self.forward(seamless(source), smooth.domain)
        if taken is not None:
            taken.append(coefficients)
        change = self.inverse(coefficients * smooth.factor(self.shape), smooth.domain)
        return source + change if carries else change

    def left(self, circuit: Circuit[SmoothFilter], taken: list[Array] | None = None) -> Array:
        """Return the excess that the circuit leaves, with zero at the pixels that do not count."""
        change = circuit.run(self.observed, partial(self.through, taken=taken)) - self.observed
        return np.asarray((self.excess + change) * self.counted)

    def gradient(self, circuit: Circuit[SmoothFilter]) -> tuple[float, list[Array]]:
        """The error, and its derivatives by the real and imaginary parts of each filter's values."""
        taken: list[Array] = []
        excess, slopes = self.left(circuit, taken), {}
        coefficients = dict(zip(circuit.filters, taken, strict=True))

        def adjoint(place: int, gradient: Array, carries: bool) -> Array:
            smooth = circuit.filters[place]
            back = self.forward(gradient, smooth.domain)
            cross = (back * coefficients.pop(place).conj()).sum(0)
            slopes[place] = gather(cross, smooth.values.shape) * (2 / gradient.size)
            if not coefficients:
                return gradient
            back *= smooth.factor(self.shape).conj()
            return np.asarray(seamless_adjoint(self.inverse(back, smooth.domain)) + carries * gradient)

        circuit.wiring.run(excess, adjoint, backward=True)
        return mean_power(excess), [slopes[place] for place in circuit.filters]


def mean_power(array: Array) -> float:
    return float(power(array).mean(dtype=np.float64))


def _on_planes(action: Callable[[Array], Array], planes: Array) -> Array:
    """An action on (H, W, C) pictures, for a stack of planes."""
    return np.ascontiguousarray(np.moveaxis(action(np.moveaxis(planes, 0, 2)), 2, 0))
