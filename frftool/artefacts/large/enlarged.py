"""What was removed from a reduced copy of a picture, in the terms of the picture itself."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer, Removal
from frftool.artefacts.fringes.model.describe import orders_and_angle
from frftool.artefacts.gain import Gain
from frftool.pixels.boxes import Box, strips
from frftool.pixels.pyramid import enlarge, interpolate
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage, Suspect

STRIP_ROWS = 128


@dataclass(eq=False)
class CoarseLayer(Layer):
    """Its box is in the full picture, but its `pixels` stay those of the `reduced` layer, which saves memory."""

    reduced: Layer

    def templates(self) -> tuple[Gain, Callable[[], Array]]:
        gain, templates = self.reduced.templates()
        return gain, lambda: np.stack([enlarge(one, self.step, self.box.shape) for one in templates()])


@dataclass(eq=False, kw_only=True)
class Enlarged(Removal):
    """`stage` describes it on the `reduced` copy."""

    stage: Stage
    reduced: WorkingCopy
    was_piece: bool

    @property
    def is_piece(self) -> bool:
        return self.was_piece

    @classmethod
    def of(cls, removal: Removal, reduced: WorkingCopy, working: WorkingCopy) -> "Enlarged":
        step = reduced.step
        layers: list[Layer] = [
            CoarseLayer(one.channel, one.box.enlarged(step, working.shape), one.pixels, step, one)
            for one in removal.layers
        ]
        stage = removal.describe(reduced)
        return cls(layers, removal.kind, removal.confidence, stage=stage, reduced=reduced, was_piece=removal.is_piece)

    def describe(self, working: WorkingCopy) -> Stage:
        stage, found, step = self.stage, dict(self.stage.found), self.reduced.step
        corner = np.array([working.box.left, working.box.top])
        found["spacing"] = [round(period * step, 2) for period in found["spacing"]]
        if found["centre"] is not None:
            found["centre"] = np.round(np.multiply(found["centre"], step) + corner, 2).tolist()
        if found["curvature"] is not None:
            found["curvature"] = [rate / step**2 for rate in found["curvature"]]
            curvature = np.array(found["curvature"])[[[0, 1], [1, 2]]]
            ours, theirs = (np.array(copy.image.shape[1::-1]) // 2 for copy in (working, self.reduced))
            frequency = np.divide(found["frequency"], step) + curvature @ (ours - corner - theirs * step)
            found["frequency"] = frequency.tolist()
            if (stage.ax, stage.ay) != (1, 1):
                ax, ay, angle = orders_and_angle(curvature, working.image.shape)
                stage = Stage(ax, ay, angle, angle, stage.kind)
        return replace(stage, found=found)


def enlarged_suspect(suspect: Suspect, step: int, working: WorkingCopy) -> Suspect:
    x, y, width, height = suspect.region
    return replace(suspect, region=working.region_of(Box(y, y + height, x, x + width).enlarged(step, working.shape)))


def subtract_enlarged(removals: Sequence[Enlarged], working: WorkingCopy) -> Iterator[tuple[int, Box, Array]]:
    """Takes the sum of their layers from each channel, and yields it in strips.

    Where fringes follow the brightness, they do so pixel by pixel, or they would leave a seam along every edge.
    """
    for index, channel in enumerate(working.channels):
        layers = [one for removal in removals for one in removal.layers if one.channel == index]
        if not layers:
            continue
        reduced, box = removals[0].reduced, Box.enclosing([one.box for one in layers])
        beneath = reduced.channels[index]
        total, slope = np.zeros((2, *reduced.shape), np.float32)
        for one in (one.reduced for one in layers if isinstance(one, CoarseLayer)):
            total[one.box.slices] += one.pixels
            slope[one.box.slices] += one.pixels * one.templates()[0].relative_slope(beneath[one.box.slices])
        if clipping := reduced.clippings[index]:
            # A layer is unbounded where the picture is clipped, but what inpainting left of it is not.
            total[clipping.where] -= clipping.added
            slope[clipping.where] = 0
        slope /= 1 + np.maximum(slope, -0.5)
        offset, follows_light = total - slope * (beneath + total), slope.any()
        for rows in strips(box.shape, STRIP_ROWS):
            strip = Box(box.top + rows.start, box.top + rows.stop, box.left, box.right)
            y, x = np.arange(strip.top, strip.bottom) / reduced.step, np.arange(box.left, box.right) / reduced.step
            pixels = interpolate(offset, y, x)
            if follows_light:
                pixels += interpolate(slope, y, x) * channel[strip.slices]
            channel[strip.slices] -= pixels
            yield index, strip, pixels
        working.refresh(index)
