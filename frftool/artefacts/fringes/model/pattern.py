"""The one model of a fringe system in one channel:

    layer = gain(brightness) * support * (sum over k of Re(envelope_k * exp(i k phase)) + profile(phase))

An exact chirp is its simplest case: a quadratic phase, one constant envelope, no profile and a constant gain.
"""

from dataclasses import dataclass, field

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.profile import Profile
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.gain import Gain
from frftool.pixels.boxes import strips
from frftool.pixels.cells import Patch
from frftool.threads import parallel_map


@dataclass(frozen=True)
class Pattern:
    """`support` and the `envelopes`, which are keyed by harmonic, have one value for each cell of the patch."""

    patch: Patch
    phase: Surface
    support: Array
    envelopes: dict[int, Array] = field(default_factory=dict)
    profile: Profile | None = None
    gain: Gain = field(default_factory=Gain)

    @property
    def is_elaborate(self) -> bool:
        return bool(self.gain.arch) or len(self.envelopes) > 3

    def _waves(self, y: Array, x: Array) -> Array:
        phase = self.phase(y, x, np.float32)
        waves = np.zeros_like(phase) if self.profile is None else self.profile(phase)
        for harmonic, envelope in self.envelopes.items():
            if np.iscomplexobj(envelope):
                waves -= self._spread(envelope.imag, y, x) * np.sin(harmonic * phase)
            waves += self._spread(envelope.real, y, x) * np.cos(harmonic * phase)
        return np.asarray(waves * self._spread(self.support, y, x))

    def quadratures(self) -> Array:
        """Before the gain: the pattern over its box, and its first harmonic a quarter of a fringe on."""
        box = self.patch.box
        y, x = np.arange(box.top, box.bottom), np.arange(box.left, box.right)
        turned = Pattern(self.patch, self.phase.scaled(1, np.pi / 2), self.support, {1: self.envelopes[1]})
        return np.stack([self._waves(y, x), turned._waves(y, x)])

    def _spread(self, cells: Array, y: Array, x: Array) -> Array | np.float32:
        return np.float32(cells.flat[0]) if cells.min() == cells.max() else self.patch.spread(cells, y, x)

    def layer(self, observed: Array, step: int = 1) -> Array:
        """The fringes in `observed`, which holds every `step`-th pixel of the patch's box."""
        box = self.patch.box
        y, x = np.arange(box.top, box.bottom, step), np.arange(box.left, box.right, step)
        layer = np.empty(observed.shape, np.float32)

        def render(rows: slice) -> None:
            layer[rows] = self.gain.layer(observed[rows], self._waves(y[rows], x))

        parallel_map(render, strips(layer.shape))
        return layer
