"""A fractional domain as a filter needs it: without the output chirp and scale, which no gain can tell apart."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from frftool.arrays import Array
from frftool.transforms.plan import Plan, centred_dft, chirp, convolution

# Dechirping focuses a sampled chirp exactly, even an aliased one, but folds the picture |cot| times over.
# Below this order (2.4 folds) the dual form takes over, which tends to the picture itself.
LEAST_DECHIRP_ORDER = 0.25


def principal_order(order: float) -> float:
    """The equivalent order in -1..1: orders 2 apart differ by a reflection, so they offer the same filters."""
    return math.remainder(order, 2)


@lru_cache(maxsize=128)
def axis_plan(size: int, order: float, shift: float = 0.0) -> Plan:
    """Into the domain along one axis, with its samples moved on by `shift` of their spacing."""
    order = principal_order(order)
    angle = order * math.pi / 2
    ramp = np.exp(-2j * np.pi * shift / size * (np.arange(size) - size // 2))
    if abs(order) < LEAST_DECHIRP_ORDER:
        return convolution(chirp(size, -math.tan(angle)) * ramp.conj()) if order or shift else Plan()
    dechirp = Plan((chirp(size, 1 / math.tan(angle)) * ramp,))
    return dechirp.then(centred_dft(size) if order > 0 else centred_dft(size).inverse())


@dataclass(frozen=True)
class Domain:
    """The unitary way into the domain of orders (ax, ay) and back, on the first two axes of an array.

    The shifts move the domain's samples by a fraction of their spacing, so that a focus can fall on one of them.
    """

    ax: float
    ay: float
    shift_x: float = 0.0
    shift_y: float = 0.0

    def forward(self, image: Array) -> Array:
        along_x, along_y = self._plans(image)
        return along_x.apply(along_y.apply(image, 0), 1, overwrite=True)

    def inverse(self, coefficients: Array) -> Array:
        along_x, along_y = self._plans(coefficients)
        return along_y.inverse().apply(along_x.inverse().apply(coefficients, 1), 0, overwrite=True)

    def _plans(self, array: Array) -> tuple[Plan, Plan]:
        return axis_plan(array.shape[1], self.ax, self.shift_x), axis_plan(array.shape[0], self.ay, self.shift_y)
