"""What a restoration was asked to do, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np

from frftool.artefacts.controls import Controls, as_kinds, as_mask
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


@dataclass(frozen=True)
class Request:
    method: str
    domain: Domain | None
    stages: int | None
    blur_model: BlurModel
    controls: Controls
    has_reference: bool
    circuit: str | None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], has_reference: bool, options: Mapping[str, Any]) -> "Request":
        """From the arguments of `restore`, whose signature is the one list of the options and their defaults."""
        given = SimpleNamespace(**options)
        psf = None if given.psf is None else as_psf_grid(given.psf)
        blur_model = BlurModel(given.blur, psf, given.noise, given.strength)
        mask = as_mask(given.mask, given.region, shape)
        controls = Controls(given.sensitivity, given.max_components, mask, as_kinds(given.remove), as_kinds(given.keep))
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
        """Whether any means will do."""
        return self.method == "auto" and self.domain is None

    @property
    def wiring(self) -> Wiring:
        """Single, series and parallel are circuits too. What is learned freely from many pairs is a series."""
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
