"""Pictures of complex arrays."""

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.errors import OptionError

VIEWS = ("magnitude", "log", "phase")
# A photograph's spectrum spans about five decades from its mean down to its grain.
LOG_RANGE = 1e5


def view(array: ArrayLike, kind: str) -> Array:
    """Real values in 0..1: the magnitude over its peak, its top five decades, or the phase from -pi to pi.

    Samples that are not finite are shown like zeros.
    """
    if kind not in VIEWS:
        raise OptionError(f"a view is one of {', '.join(VIEWS)}, not {kind!r}")
    values = np.asarray(array)
    values = np.where(np.isfinite(values), values, 0.0)
    if kind == "phase":
        return np.asarray(np.clip(np.angle(values) / (2 * np.pi) + 0.5, 0, 1))
    magnitude = np.abs(values)
    magnitude /= magnitude.max(initial=0) or 1
    if kind == "log":
        magnitude = np.minimum(np.log1p(LOG_RANGE * magnitude) / float(np.log1p(LOG_RANGE)), 1)
    return np.asarray(magnitude)
