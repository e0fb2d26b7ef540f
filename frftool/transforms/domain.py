"""A fractional domain for filtering. It omits the transform's output chirp and scale, which a gain cannot see."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from frftool.arrays import Array
from frftool.transforms.oblique import from_oblique, oblique_coordinates, to_oblique
from frftool.transforms.plan import Plan, centred_dft, chirp, convolution
from frftool.transforms.tensors import complex_type

# Dechirping focuses a sampled chirp exactly, even an aliased one, but folds the picture |cot| times over.
# Below this order (2.4 folds) a chirp convolution is used, which tends to the identity at order 0.
LEAST_DECHIRP_ORDER = 0.25


def principal_order(order: float) -> float:
    """Return the equivalent order in -1..1. Orders 2 apart differ by a reflection, and offer the same filters."""
    return math.remainder(order, 2)


@lru_cache(maxsize=128)
def axis_plan(size: int, order: float, shift: float = 0.0) -> Plan:
    """Return the plan into the domain of this order along one axis, up to a phase at each sample.

    `shift` moves the domain's samples by that share of their spacing.
    """
    order = principal_order(order)
    angle = order * math.pi / 2
    ramp = np.exp(-2j * np.pi * shift / size * (np.arange(size) - size // 2))
    if abs(order) < LEAST_DECHIRP_ORDER:
        return convolution(chirp(size, -math.tan(angle)) * ramp.conj()) if order or shift else Plan()
    dechirp = Plan((chirp(size, 1 / math.tan(angle)) * ramp,))
    plan = dechirp.then(centred_dft(size) if order > 0 else centred_dft(size).inverse())
    return Plan((*plan.factors[:-1], None), plan.signs)


@dataclass(frozen=True)
class Domain:
    """A unitary transform into the domain of orders (ax, ay) and back, on the first two axes of an array.

    With the angles `theta1` and `theta2`, in degrees, the orders act along the axes of the nonseparable transform.
    The shifts move the domain's samples by a fraction of their spacing, so that a focus can fall on one of them.
    """

    ax: float
    ay: float
    theta1: float = 0.0
    theta2: float = 0.0
    shift_x: float = 0.0
    shift_y: float = 0.0

    def forward(self, image: Array) -> Array:
        along_x, along_y = self._plans(image)
        return along_x.apply(along_y.apply(self.straightened(image), 0), 1, overwrite=True)

    def inverse(self, coefficients: Array, *, overwrite: bool = False) -> Array:
        along_x, along_y = self._plans(coefficients)
        rows = along_x.inverse().apply(coefficients, 1, overwrite=overwrite)
        return self.slanted(along_y.inverse().apply(rows, 0, overwrite=True))

    @property
    def is_oblique(self) -> bool:
        return bool(self.theta1 or self.theta2)

    @property
    def upright(self) -> "Domain":
        """The separable domain that completes the transform of a `straightened` picture."""
        orders = {"ax": 1.0, "ay": 1.0} if self._dechirps else {}
        return replace(self, theta1=0.0, theta2=0.0, **orders) if self.is_oblique else self

    def straightened(self, image: Array) -> Array:
        """Apply the nonseparable part of the transform: a dechirp, or else the change to oblique axes."""
        if not self.is_oblique:
            return image
        return image * self._dechirp(image) if self._dechirps else to_oblique(image, (self.theta1, self.theta2))

    def slanted(self, image: Array) -> Array:
        """Undo `straightened`."""
        if not self.is_oblique:
            return image
        return (
            image * self._dechirp(image).conj() if self._dechirps else from_oblique(image, (self.theta1, self.theta2))
        )

    @property
    def _dechirps(self) -> bool:
        """Whether both orders are large enough to dechirp.

        No axes then need to turn, since the dechirped spectrum in (u, v) is the one in (x, y) rearranged.
        """
        return min(abs(principal_order(self.ax)), abs(principal_order(self.ay))) >= LEAST_DECHIRP_ORDER

    def _dechirp(self, image: Array) -> Array:
        """Return the chirp along the oblique axes by which the picture is multiplied."""
        u, v = oblique_coordinates(image.shape, (self.theta1, self.theta2))
        phase = np.pi * (u**2 / math.tan(self.ax * math.pi / 2) + v**2 / math.tan(self.ay * math.pi / 2))
        # Whole turns come off in double precision; the sines are then quick in single.
        turns = phase / (2 * np.pi)
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.finfo(complex_type(image)).dtype)
        return np.asarray(np.cos(phase) + 1j * np.sin(phase)).reshape(*phase.shape, *[1] * (image.ndim - 2))

    def _plans(self, array: Array) -> tuple[Plan, Plan]:
        upright = self.upright
        return axis_plan(array.shape[1], upright.ax, self.shift_x), axis_plan(array.shape[0], upright.ay, self.shift_y)
