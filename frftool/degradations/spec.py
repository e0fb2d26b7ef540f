"""SPEC strings: `key=value,key=value`."""

from collections.abc import Sequence
from typing import Any, NoReturn

from frftool.errors import OptionError, named
from frftool.lengths import as_metres

# Far beyond any useful length, angle or amplitude, yet its square still fits single precision.
LARGEST_VALUE = 1e12
ANY_NUMBER = -LARGEST_VALUE, LARGEST_VALUE

Bounds = tuple[float, float] | range  # the lowest and highest number, or the whole numbers, that a key may have


class Spec:
    """The values in one SPEC. `subject` names it in errors."""

    def __init__(self, subject: str, text: str, keys: Sequence[str]) -> None:
        self._context = f"{subject} '{text}'"
        self._values: dict[str, str] = {}
        if not isinstance(text, str):
            self.refuse("it must be a string of key=value pairs")
        for item in filter(str.strip, text.split(",")):
            key, equals, value = (part.strip() for part in item.partition("="))
            if not equals:
                self.refuse(f"'{key}' is not key=value")
            if key not in keys:
                self.refuse(f"'{key}' is none of the keys {', '.join(keys)}")
            if key in self._values:
                self.refuse(f"{key} is given twice")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def is_auto(self, key: str) -> bool:
        """Whether the value is left to be found."""
        return self._values.get(key) == "auto"

    def refuse(self, cause: str) -> NoReturn:
        raise OptionError(f"{self._context}: {cause}")

    def number(self, key: str, default: float | None = None) -> float:
        """Return a key's number. Without a default, the key is required."""
        if key not in self:
            return self.refuse(f"{key} is missing") if default is None else default
        try:
            value = float(self._values[key])
        except ValueError:
            self.refuse(f"{key} must be a number")
        if not abs(value) <= LARGEST_VALUE:
            self.refuse(f"{key} must be a number within {LARGEST_VALUE:g} of 0")
        return value

    def within(self, key: str, default: float, low: float, high: float) -> float:
        value = self.number(key, default)
        if key in self and not low <= value <= high:
            self.refuse(f"{key} must be from {low:g} to {high:g}")
        return value

    def given(self, **bounds: Bounds) -> dict[str, Any]:
        """Return the numbers of those keys that the SPEC has, each checked against its bounds."""
        return {key: self._bounded(key, allowed) for key, allowed in bounds.items() if key in self}

    def _bounded(self, key: str, allowed: Bounds) -> float:
        value = self.within(key, 0, allowed[0], allowed[-1])
        if isinstance(allowed, range) and value != int(value):
            self.refuse(f"{key} must be a whole number")
        return int(value) if isinstance(allowed, range) else value

    def length(self, key: str) -> float:
        """Return a required length, which is written with its unit, in metres."""
        if key not in self:
            self.refuse(f"{key} is missing")
        with named(self._context):
            return as_metres(self._values[key], key)

    def nonzero(self, key: str) -> float:
        value = self.number(key)
        if abs(value) < 1 / LARGEST_VALUE:
            self.refuse(f"{key} must not be 0")
        return value

    def word(self, key: str, choices: Sequence[str]) -> str:
        """Return a key's word, which must be one of `choices`. The first choice is the default."""
        value = self._values.get(key, choices[0])
        if value not in choices:
            self.refuse(f"{key} is {' or '.join(choices)}")
        return value

    def one_of(self, *keys: str) -> str | None:
        """Return which of these mutually exclusive keys is given, or None."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            self.refuse(f"give only one of {' and '.join(given)}")
        return given[0] if given else None
