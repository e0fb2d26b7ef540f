"""The linear canonical transform (handbook section 14.8), as a rotation, a scaling and a chirp."""

import math

import numpy as np
from numpy.typing import ArrayLike

from frftool.errors import OptionError
from frftool.transforms.plan import Plan, centred_dft, chirp, convolution
from frftool.transforms.rotation import rotation

DETERMINANT_TOLERANCE = 1e-6  # room for entries typed to seven digits
MAX_MATRIX_ENTRY = 1e6
MAX_STRETCH = 1.5  # in one step; the shears of a larger one would throw the signal out of the frame


def canonical(size: int, abcd: ArrayLike) -> Plan:
    """Return the plan of the transform with this matrix. No step divides by B, so B = 0 is no special case."""
    a, b, c, d = _entries(abcd)
    # Adding zero turns -0.0 into 0.0, which would pick the other sign of the half turn.
    stretch, angle = math.hypot(a, b), math.atan2(b + 0.0, a)
    order = 2 * angle / math.pi
    quarter = centred_dft(size) if order > 0 else centred_dft(size).inverse()
    turn = quarter.then(rotation(size, order - math.copysign(1, order))) if abs(order) > 1.5 else rotation(size, order)
    last = np.exp(-0.5j * angle) * chirp(size, (a * c + b * d) / stretch**2)
    return turn.then(scaling(size, stretch)).then(Plan((last,)))


def scaling(size: int, stretch: float) -> Plan:
    """Return the plan from f(x) to f(x / stretch) / sqrt(stretch), for a positive stretch, by shears of phase space."""
    plan, count = Plan(), math.ceil(round(abs(math.log(stretch, MAX_STRETCH)), 14))
    for _ in range(count):
        step = stretch ** (1 / count)
        distance = math.sqrt(abs(step - 1) / step)
        power = (step - 1) / distance
        for rate, spread in (power, distance), (-power / step, -distance * step):
            plan = plan.then(Plan((chirp(size, rate),))).then(convolution(chirp(size, -spread)))
    return plan


def _entries(abcd: ArrayLike) -> list[float]:
    """Return A, B, C and D, or raise an `OptionError` if they are no valid matrix."""
    try:
        a, b, c, d = entries = np.asarray(abcd).astype(float, casting="same_kind").ravel().tolist()
    except (TypeError, ValueError, RuntimeError):  # The last is for a tensor that wants a gradient.
        raise OptionError(f"the matrix is four real numbers A, B, C, D, not {abcd!r}") from None
    if not all(abs(entry) <= MAX_MATRIX_ENTRY for entry in entries):
        raise OptionError(f"the matrix's entries must lie within {MAX_MATRIX_ENTRY:g} of 0")
    if abs(a * d - b * c - 1) > DETERMINANT_TOLERANCE:
        raise OptionError(f"the matrix's determinant AD - BC must be 1, not {a * d - b * c:.9g}")
    return list(entries)
