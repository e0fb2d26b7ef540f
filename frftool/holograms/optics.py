"""Converts between a distance, a fractional order and a spread, given what the user knows of the set-up."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from frftool.errors import OptionError
from frftool.lengths import as_metres
from frftool.transforms.propagation import order_of, spread_of


@dataclass(frozen=True)
class Optics:
    """The wavelength and the pixel pitch in metres, or both None, and the frame's `width` in pixels."""

    wavelength: float | None
    pitch: float | None
    width: int

    @classmethod
    def of(cls, wavelength: object, pitch: object, width: int) -> "Optics":
        if wavelength is None and pitch is None:
            return cls(None, None, width)
        if wavelength is None or pitch is None:
            raise OptionError("the wavelength and the pitch go together")
        return cls(as_metres(wavelength, "wavelength"), as_metres(pitch, "pitch"), width)

    @property
    def fineness(self) -> float:
        """The wavelength over the pitch, or 0 if they are unknown, which selects Fresnel's approximation."""
        return self.wavelength / self.pitch if self.wavelength and self.pitch else 0.0

    def distance(self, spread: float) -> float | None:
        return spread * self.pitch / self.fineness if self.pitch else None

    def order(self, spread: float) -> float:
        return order_of(spread, self.width)

    def in_words(self, spread: float) -> str:
        """Return the spread as a distance in millimetres or, without the optics, as an order."""
        distance = self.distance(spread)
        return f"order {self.order(spread):.3g}" if distance is None else f"{1e3 * distance:.3g} mm"

    def _spread(self, length: object, name: str) -> float:
        metres = as_metres(length, name, may_be_zero=True)
        if self.pitch is None:
            raise OptionError(f"a {name} needs the wavelength and the pitch")
        return metres * self.fineness / self.pitch

    def given(self, distance: object, order: object, limits: object) -> tuple[float | None, tuple[float, float] | None]:
        """Return the spread that the user fixed, and the pair of spreads to search between. Either may be None."""
        if sum(one is not None for one in (distance, order, limits)) > 1:
            raise OptionError("a distance, an order and a range each say where to focus; give one of them")
        if order is not None:
            if not isinstance(order, Real) or not abs(float(order)) < 1:
                raise OptionError(f"the order of a hologram lies between 0 and 1, not {order!r}")
            return spread_of(abs(float(order)), self.width), None
        if limits is None:
            return None if distance is None else self._spread(distance, "distance"), None
        ends = limits.split(",") if isinstance(limits, str) else list(limits) if np.iterable(limits) else []
        spreads = [self._spread(end, "range") for end in ends]
        if len(spreads) != 2 or spreads[0] >= spreads[1]:
            raise OptionError(f"the range is a nearer and a farther length, not {limits!r}")
        return None, (spreads[0], spreads[1])
