"""Fringes that were found once, for other frames from the same instrument.

They are kept as plain pixels, which no change of the model can outdate. Each frame has its own fit of their contrast
and phase, so drifting fringes are followed and absent ones are left alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.content import Content, detail_floor
from frftool.artefacts.fringes.model.pattern import Gain, Pattern
from frftool.artefacts.fringes.model.system import Part
from frftool.artefacts.patch import Box
from frftool.artefacts.working_copy import WorkingCopy
from frftool.progress import Progress
from frftool.result import Outcome, Stage

EVERY_CHANNEL = -1
PASSES = 3
REWEIGHTINGS = 3
LEAST_CONTRAST = 0.15  # of the stored one; content alone fits less


@dataclass(frozen=True, eq=False)
class Wave:
    """One system in one real channel, in the picture's units.

    `pixels()` is (n, height, width): the pattern, and if it can drift the pattern a quarter of a fringe on.
    """

    channel: int
    box: Box
    gain: Gain
    pixels: Callable[[], Array]

    @classmethod
    def of(cls, part: Part, working: WorkingCopy) -> "Wave":
        top, left, scale = working.box.top, working.box.left, working.scale
        box = Box(part.box.top + top, part.box.bottom + top, part.box.left + left, part.box.right + left)
        share = 1 if working.mask is None else working.mask[part.box.slices]
        channel = EVERY_CHANNEL if working.grey else part.channel
        if isinstance(pattern := part.model, Pattern):
            gain = pattern.gain.in_units(-working.low / scale, 1 / scale)
            return cls(channel, box, gain, lambda: pattern.quadratures() * share * scale)
        return cls(channel, box, Gain(), lambda: part.layer[None] * share * scale)


@dataclass(frozen=True, eq=False)
class StoredFringes:
    systems: tuple[tuple[Stage, tuple[Wave, ...]], ...]

    def apply(self, image: Array, progress: Progress) -> Outcome:
        working = WorkingCopy(image, None)
        count = len(working.channels)
        parts = [
            (number, wave, index)
            for number, (_, waves) in enumerate(self.systems)
            for wave in waves
            for index in range(count)
            if wave.channel in (index, EVERY_CHANNEL)
        ]
        layers = [np.zeros(wave.box.shape, np.float32) for _, wave, _ in parts]
        passes = PASSES if len(self.systems) > 1 or any(working.clippings) else 1
        for turn in range(passes):
            progress("fitting stored fringes", turn / passes)
            for (_, wave, index), layer in zip(parts, layers, strict=True):
                working.channels[index][wave.box.slices] += layer
                layer[...] = _fitted(wave, working, index, working.known if turn else working.trusted(index))
                working.subtract(index, wave.box, layer)
        stages = []
        for number, (stage, _) in enumerate(self.systems):
            sizes = [
                layer[layer != 0].std()
                for part, layer in zip(parts, layers, strict=True)
                if part[0] == number and layer.any()
            ]
            if sizes:
                stages.append(replace(stage, found={**stage.found, "strength": float(max(sizes)) * working.scale}))
        if not stages:
            return Outcome(image, (), (self,))
        removed = [(index, wave.box, layer) for (_, wave, index), layer in zip(parts, layers, strict=True)]
        return Outcome(working.without(removed), tuple(stages), (self,))


def _fitted(wave: Wave, working: WorkingCopy, index: int, known: Array | None) -> Array:
    observed = working.channels[index][wave.box.slices]
    known = None if known is None else known[wave.box.slices]
    gain, pixels = wave.gain.in_units(working.low, working.scale), (wave.pixels() / working.scale).astype(np.float32)
    amounts, layer = np.zeros(len(pixels), np.float32), np.zeros_like(observed)
    for _ in range(REWEIGHTINGS + 1):
        residual = observed - layer
        content, basis = Content(residual, known, detail_floor(residual)), pixels * gain(residual)
        normal = np.array([np.tensordot(basis, content.pull_of(one)) for one in basis], float)
        amounts += np.linalg.lstsq(normal, np.tensordot(basis, content.pull), rcond=1e-4)[0]
        layer = gain.layer(observed, np.tensordot(amounts, pixels, 1))
    return layer if np.linalg.norm(amounts) > LEAST_CONTRAST else np.zeros_like(layer)
