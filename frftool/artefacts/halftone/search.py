"""Offers the screens of a print as one candidate, and takes them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Evidence, Layer, Removal
from frftool.artefacts.controls import DEFAULTS
from frftool.artefacts.halftone.descreen import Descreening, is_black
from frftool.artefacts.halftone.lattice import Lattice, find_lattices
from frftool.artefacts.halftone.measurements import measure
from frftool.artefacts.judge import judge
from frftool.pixels.boxes import Box
from frftool.pixels.clipping import Clipping
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

MARGIN = 32  # pixels around the clearest tile that are judged with it
FAINTEST_MOSAIC = 0.05  # of the dots' height; what they leak into the means of a mosaic's planes is less
INKS = "cyan", "magenta", "yellow"  # by the channel that each darkens


def _inks(lattices: Sequence[Lattice]) -> list[str]:
    """Black over a strong colour darkens one channel most, so of two screens that seem one ink the greyer is black."""
    inks = [INKS[one.mix.argmax()] if len(one.mix) == len(INKS) and not is_black(one) else "black" for one in lattices]
    twins = [index for index, ink in enumerate(inks) if inks.count(ink) > 1]
    if twins and "black" not in inks:
        inks[max(twins, key=lambda index: lattices[index].mix.min() / lattices[index].mix.max())] = "black"
    return inks


def _screen(ink: str, frequency: complex) -> dict[str, Any]:
    """The angle runs from +x toward +y. A square lattice is the same after a quarter turn."""
    return {
        "frequency": abs(frequency),
        "period": 1 / abs(frequency),
        "angle": round(float(np.degrees(np.angle(frequency))), 1) % 90,
        "ink": ink,
    }


def _unclip(working: WorkingCopy, layer: Layer) -> None:
    """Solid ink and bare paper between the dots look clipped, but they are the print itself and need no inpainting."""
    if clipping := working.clippings[layer.channel]:
        where = clipping.where & (layer.pixels == 0)
        observed = working.channels[layer.channel][where]
        working.clippings[layer.channel] = Clipping(where, observed) if where.any() else None


@dataclass(eq=False, kw_only=True)
class Halftone(Removal):
    screens: list[dict[str, Any]]
    recurs: ClassVar[bool] = False

    def describe(self, working: WorkingCopy) -> Stage:
        """A lattice focuses in the Fourier domain. The strongest screen stands for all."""
        first = self.screens[0]
        found = dict.fromkeys(["centre", "harmonics", "frequency", "curvature"]) | {
            "spacing": [first["period"]] * 2,
            "direction": first["angle"],
            "screens": self.screens,
        }
        return Stage(1.0, 1.0, kind="halftone", found=found)


@dataclass(eq=False)
class HalftoneCandidate:
    working: WorkingCopy
    lattices: list[Lattice]
    is_forced: bool = False
    sample: tuple[Array, Box, Array] = field(init=False)

    @property
    def box(self) -> Box:
        return self.working.whole

    def evidence(self) -> Iterator[Evidence]:
        tile, channel = self.lattices[0].clearest, int(self.lattices[0].mix.argmax())
        rows, columns = np.array([tile.top, tile.bottom - 1]), np.array([tile.left, tile.right - 1])
        box = Box.around(rows, columns, MARGIN, self.working.shape)
        measurements, pattern = measure(self.working.channels[channel][box.slices], self.lattices)
        self.sample = np.eye(len(self.working.channels))[channel], box, pattern
        yield Evidence("halftone screen", measurements)

    def sketch(self) -> list[tuple[Array, Box, Array]]:
        return [self.sample]

    def remove(self) -> Removal:
        descreening = Descreening(np.array(self.working.channels), self.lattices)
        layers = [Layer(index, self.box, pixels, 1) for index, pixels in enumerate(descreening.layers())]
        for layer in layers:
            _unclip(self.working, layer)
            self.working.subtract(layer.channel, layer.box, layer.pixels)
        inks = zip(_inks(self.lattices), descreening.inks, strict=True)
        return Halftone(layers, screens=[_screen(ink, dots.frequency) for ink, dots in inks])


def is_print(image: Array) -> bool:
    """Whether a picture that looks like a sensor's mosaic is a scan of print, whose harmonics can mimic one."""
    working = WorkingCopy(image, None)
    if not working.channels or not (lattices := find_lattices(working.channels)):
        return False
    # A true mosaic's four planes differ in their means, even in a photograph of print.
    means = [working.channels[0][row::2, column::2].mean() for row, column in np.ndindex(2, 2)]
    is_mosaic = np.std(means) > FAINTEST_MOSAIC * lattices[0].power ** 0.5
    threshold = DEFAULTS.threshold()
    return not is_mosaic and judge(HalftoneCandidate(working, lattices), threshold) >= threshold


class HalftoneSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced

    def propose(self) -> Iterator[HalftoneCandidate]:
        channels = self.working.channels
        if lattices := find_lattices(channels) or (find_lattices(channels, forced=True) if self.forced else []):
            yield HalftoneCandidate(self.working, lattices, self.forced)

    def settle(self) -> None:
        """All inks were fitted together."""
