"""The options of a restoration, which are checked before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from frftool.artefacts.controls import MAX_COMPONENTS, Controls, as_kinds, as_mask
from frftool.deblurring.blur_model import BlurModel
from frftool.degradations.psf import as_psf_grid
from frftool.errors import OptionError
from frftool.filters.circuit import MOST_FILTERS, Wiring
from frftool.transforms import Domain
from frftool.transforms.fast import as_order
from frftool.transforms.oblique import as_angles

METHODS = ("auto", "single", "series", "parallel", "linear")
DEFAULT_STAGES = 3
JOINTS = {"series": "*", "parallel": "+"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The keywords that `restore` and `learn_filter` share, unchecked. `restore` describes them."""

    blur: str | None = None
    psf: ArrayLike | None = None
    noise: float | None = None
    order: float | tuple[float, float] | None = None
    angles: tuple[float, float] | None = None
    method: str = "auto"
    stages: int | None = None
    circuit: str | None = None
    strength: float = 1.0
    sensitivity: float = 1.0
    max_components: int = MAX_COMPONENTS
    mask: ArrayLike | None = None
    region: ArrayLike | None = None
    remove: str | Sequence[str] | None = None
    keep: str | Sequence[str] | None = None
    centre: tuple[float, float] | None = None


@dataclass(frozen=True)
class Request:
    """The options, parsed and checked against each other. `domain` is the first filter's, if an order was given."""

    method: str
    domain: Domain | None
    stages: int | None
    blur_model: BlurModel
    controls: Controls
    has_reference: bool
    circuit: str | None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], has_reference: bool, given: Options) -> "Request":
        """Check the options for a picture of this `shape`, which only the mask and the region depend on."""
        psf = None if given.psf is None else as_psf_grid(given.psf)
        blur_model = BlurModel(given.blur, psf, given.noise, given.strength)
        mask = as_mask(given.mask, given.region, shape)
        kinds = as_kinds(given.remove), as_kinds(given.keep)
        controls = Controls(given.sensitivity, given.max_components, mask, *kinds, given.centre)
        method = "circuit" if given.circuit is not None and given.method == "auto" else given.method
        domain = as_domain(given.order, given.angles)
        return cls(method, domain, given.stages, blur_model, controls, has_reference, given.circuit)

    def __post_init__(self) -> None:
        if self.circuit is not None:
            Wiring.parse(self.circuit)
            if self.method != "circuit":
                raise OptionError("a circuit is a method of its own, so give only one of them")
        elif self.method not in METHODS:
            raise OptionError(f"the method is one of {', '.join(METHODS)}, not {self.method!r}")
        if self.stages is not None and self.method not in JOINTS:
            raise OptionError("only the methods series and parallel have a number of stages")
        if self.stages is not None and not (isinstance(self.stages, Integral) and 1 <= self.stages <= MOST_FILTERS):
            raise OptionError(f"the number of stages is from 1 to {MOST_FILTERS}, not {self.stages!r}")
        if self.has_reference and self.blur_model.is_given:
            raise OptionError("statistics come from a reference or from a blur and noise, not from both")
        if self.method == "linear" and (self.domain is not None or not self.blur_model.is_given):
            raise OptionError("the method linear needs a blur, a PSF or a noise level, and takes no order")
        if not self.controls.wants("fringes") and (self.domain is not None or self.method not in ("auto", "linear")):
            raise OptionError("a filter removes whatever focuses in its domain, so it cannot be told to keep fringes")
        if self.blur_model.strength != 1 and not self.blur_model.is_given:
            raise OptionError("the strength needs a blur, a PSF or a noise level; for fringes, set the sensitivity")

    @property
    def mode(self) -> str:
        return "reference" if self.has_reference else "model" if self.blur_model.is_given else "blind"

    @property
    def is_free(self) -> bool:
        """Whether the user fixed neither the method nor the order, so that the best means may be chosen."""
        return self.method == "auto" and self.domain is None

    @property
    def wiring(self) -> Wiring:
        """The circuit that the method stands for. For "auto", as when learning from many pairs, it is a series."""
        count = self.stages or (DEFAULT_STAGES if self.method in JOINTS or self.is_free else 1)
        return Wiring.parse(JOINTS.get(self.method, "*").join("f" * count) if self.circuit is None else self.circuit)


def as_domain(order: object, angles: object) -> Domain | None:
    if order is None:
        if angles is not None:
            raise OptionError("angles give the axes of an order, so they need one")
        return None
    orders = list(order) if np.iterable(order) and not isinstance(order, str | bytes) else [order, order]
    if len(orders) != 2:
        raise OptionError(f"the order is one number or the pair (ax, ay), not {len(orders)} numbers")
    return Domain(as_order(orders[0]), as_order(orders[1]), *as_angles((0, 0) if angles is None else angles))
