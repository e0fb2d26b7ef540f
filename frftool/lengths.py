"""Lengths as users write them."""

import math
import re
from numbers import Real

from frftool.errors import OptionError

METRES = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
LENGTH = re.compile(rf"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*({'|'.join(METRES)})\s*", re.ASCII)
MIN_METRES, MAX_METRES = 1e-15, 1e9  # between them, no product of three lengths overflows


def as_metres(length: object, name: str, *, may_be_zero: bool = False) -> float:
    """Return a length in metres, from a number of metres or text such as "530nm". An error calls it `name`."""
    if isinstance(length, str):
        if not (match := LENGTH.fullmatch(length)):
            raise OptionError(
                f"the {name} is a length with its unit, as in 530nm, 2.2um, 1.5mm or 0.01m, not {length!r}"
            )
        metres = float(match[1]) * METRES[match[2]]
    else:
        metres = float(length) if isinstance(length, Real) else math.nan
    if not (MIN_METRES <= metres <= MAX_METRES or (may_be_zero and metres == 0)):
        raise OptionError(f"the {name} is a positive length, not {length!r}")
    return metres
