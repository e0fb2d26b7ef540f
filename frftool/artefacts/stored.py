"""Fringes that were found in one frame, stored for removal from other frames of the same instrument.

They are kept as plain pixels, which no change of the model can outdate. Each frame has its own fit of their contrast
and phase, so drifting fringes are followed and absent ones are left alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer
from frftool.artefacts.gain import Gain
from frftool.artefacts.left import with_share_left
from frftool.pixels.boxes import Box
from frftool.pixels.content import Content, detail_floor
from frftool.pixels.working_copy import WorkingCopy
from frftool.progress import Progress
from frftool.result import Outcome, Stage

EVERY_CHANNEL = -1  # the channel of a wave that was found in a grey picture
JOINT_PASSES = 3  # over all waves, when systems or clipped pixels make each fit depend on the others
REWEIGHTINGS = 3  # of the least-squares fit, after its first solution
# A pattern is present if its fit reaches both. Content alone can reach the contrast of a faint pattern.
PRESENT_CONTRAST = 0.15  # share of the stored contrast
PRESENT_SCORE = 6.0  # standard deviations


@dataclass(frozen=True, eq=False)
class StoredWave:
    """One fringe system in one real channel, in the picture's units.

    `pixels()` is (n, height, width): the pattern and, if it can drift, the pattern shifted by a quarter of a fringe.
    """

    channel: int
    box: Box
    gain: Gain
    pixels: Callable[[], Array]

    @classmethod
    def of(cls, layer: Layer, working: WorkingCopy) -> "StoredWave":
        left, top, width, height = working.region_of(layer.box)
        gain, templates = layer.templates()
        scale = working.scale
        share = 1 if working.mask is None else working.mask[layer.box.slices] > 0
        return cls(
            EVERY_CHANNEL if working.grey else layer.channel,
            Box(top, top + height, left, left + width),
            gain.in_units(-working.low / scale, 1 / scale),
            lambda: templates() * share * scale,
        )


@dataclass(frozen=True, eq=False)
class StoredPatterns:
    """A step that fits stored fringes to a new frame. Each system is its first report and its waves."""

    systems: tuple[tuple[Stage, tuple[StoredWave, ...]], ...]

    def apply(self, image: Array, progress: Progress) -> Outcome:
        # One thread makes the sums repeatable.
        with threadpool_limits(1, "blas"):
            return self._applied(image, progress)

    def _applied(self, image: Array, progress: Progress) -> Outcome:
        working = WorkingCopy(image, None, whole=True)
        count = len(working.channels)
        parts = [
            (number, wave, index)
            for number, (_, waves) in enumerate(self.systems)
            for wave in waves
            for index in range(count)
            if wave.channel in (index, EVERY_CHANNEL)
        ]
        layers = [np.zeros(wave.box.shape, np.float32) for _, wave, _ in parts]
        passes = JOINT_PASSES if len(self.systems) > 1 or any(working.clippings) else 1
        for turn in range(passes):
            progress("fitting stored fringes", turn / passes)
            for (_, wave, index), layer in zip(parts, layers, strict=True):
                working.channels[index][wave.box.slices] += layer
                layer[...] = _fitted(wave, working, index, working.known if turn else working.trusted(index))
                working.subtract(index, wave.box, layer)
        stages = []
        for number, (stage, _) in enumerate(self.systems):
            own = (layer for part, layer in zip(parts, layers, strict=True) if part[0] == number)
            if sizes := [layer[layer != 0].std() for layer in own if layer.any()]:
                stages.append(replace(stage, found={**stage.found, "strength": float(max(sizes)) * working.scale}))
        if not stages:
            return Outcome(image, (), (self,))
        removed = [(index, wave.box, layer) for (_, wave, index), layer in zip(parts, layers, strict=True)]
        restored = working.without(removed)
        return Outcome(restored, tuple(with_share_left(stage, image, restored) for stage in stages), (self,))


def _fitted(wave: StoredWave, working: WorkingCopy, index: int, known: Array | None) -> Array:
    """Return the wave's layer in one channel, by reweighted least squares, or zeros if the wave is absent."""
    observed = working.channels[index][wave.box.slices]
    known = None if known is None else known[wave.box.slices]
    gain, pixels = wave.gain.in_units(working.low, working.scale), (wave.pixels() / working.scale).astype(np.float32)
    amounts, layer = np.zeros(len(pixels), np.float32), np.zeros_like(observed)
    for _ in range(REWEIGHTINGS + 1):
        residual = observed - layer
        content, basis = Content(residual, known, detail_floor(residual)), pixels * gain(residual)
        normal = np.array([np.tensordot(basis, content.gradient_of(one)) for one in basis], float)
        amounts += np.linalg.lstsq(normal, np.tensordot(basis, content.gradient), rcond=1e-4)[0]
        layer = gain.layer(observed, np.tensordot(amounts, pixels, 1))
    is_there = np.linalg.norm(amounts) > PRESENT_CONTRAST and amounts @ normal @ amounts > PRESENT_SCORE**2
    return layer if is_there else np.zeros_like(layer)
