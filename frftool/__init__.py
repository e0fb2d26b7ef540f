"""Image restoration by filtering in fractional Fourier domains."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from frftool.degradations import degrade as degrade
    from frftool.errors import FrftoolError as FrftoolError
    from frftool.errors import OptionError as OptionError
    from frftool.files.filters import load_filter as load_filter
    from frftool.files.filters import save_filter as save_filter
    from frftool.metrics import Comparison as Comparison
    from frftool.metrics import compare as compare
    from frftool.restoration import learn_filter as learn_filter
    from frftool.restoration import restore as restore
    from frftool.result import LearnedFilter as LearnedFilter
    from frftool.result import Restoration as Restoration
    from frftool.result import Stage as Stage
    from frftool.result import Suspect as Suspect
    from frftool.search import ErrorGrid as ErrorGrid
    from frftool.search import error_grid as error_grid
    from frftool.transforms import frft as frft
    from frftool.transforms import frft2 as frft2
    from frftool.transforms import ifrft as ifrft
    from frftool.transforms import ifrft2 as ifrft2
    from frftool.transforms import ilct as ilct
    from frftool.transforms import ilct2 as ilct2
    from frftool.transforms import lct as lct
    from frftool.transforms import lct2 as lct2
    from frftool.transforms import view as view
    from frftool.transforms.convolution import fractional_convolve as fractional_convolve
    from frftool.transforms.decomposition import decompose as decompose
    from frftool.transforms.optics import optical_system as optical_system
    from frftool.transforms.phase_space import ambiguity as ambiguity
    from frftool.transforms.phase_space import order_representation as order_representation
    from frftool.transforms.phase_space import polar_representation as polar_representation
    from frftool.transforms.phase_space import wigner as wigner

# Each name loads on first use, so that the command line starts without numpy.
_HOMES = {
    "Comparison": "metrics",
    "ErrorGrid": "search",
    "FrftoolError": "errors",
    "LearnedFilter": "result",
    "OptionError": "errors",
    "Restoration": "result",
    "Stage": "result",
    "Suspect": "result",
    "ambiguity": "transforms.phase_space",
    "compare": "metrics",
    "decompose": "transforms.decomposition",
    "degrade": "degradations",
    "error_grid": "search",
    "fractional_convolve": "transforms.convolution",
    "frft": "transforms",
    "frft2": "transforms",
    "ifrft": "transforms",
    "ifrft2": "transforms",
    "ilct": "transforms",
    "ilct2": "transforms",
    "lct": "transforms",
    "lct2": "transforms",
    "learn_filter": "restoration",
    "load_filter": "files.filters",
    "optical_system": "transforms.optics",
    "order_representation": "transforms.phase_space",
    "polar_representation": "transforms.phase_space",
    "restore": "restoration",
    "save_filter": "files.filters",
    "view": "transforms",
    "wigner": "transforms.phase_space",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'frftool' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"frftool.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
