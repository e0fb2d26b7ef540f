"""What a blur is, and the SPEC strings that name one."""

from collections.abc import Callable
from typing import Protocol

from frftool.arrays import Array
from frftool.degradations.motion import MotionBlur
from frftool.errors import OptionError


class Blur(Protocol):
    """A linear map on the first two axes of a picture, which keeps its shape."""

    def apply(self, image: Array) -> Array: ...

    def adjoint(self, image: Array) -> Array: ...


KINDS: dict[str, Callable[[str], Blur]] = {"motion": MotionBlur.from_spec}


def parse_blur(text: str) -> Blur:
    """From `kind:key=value,...`."""
    kind, _, settings = str(text).partition(":")
    if kind not in KINDS:
        raise OptionError(f"blur '{text}': it must start with {' or '.join(f'{name}:' for name in KINDS)}")
    return KINDS[kind](settings)
