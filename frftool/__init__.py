"""Image restoration by filtering in fractional Fourier domains."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from frftool.errors import FrftoolError as FrftoolError
    from frftool.result import Restoration as Restoration
    from frftool.result import Stage as Stage

# Each name loads on first use, so that the command line starts without numpy.
_HOMES = {
    "FrftoolError": "errors",
    "Restoration": "result",
    "Stage": "result",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'frftool' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"frftool.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
