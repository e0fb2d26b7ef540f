"""The search for halftone: all screens of a print are one candidate, and are removed together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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

JUDGED_MARGIN = 32  # pixels around the clearest tile that are judged with it
LEAST_MOSAIC_SPREAD = 0.05  # of a mosaic's four means, over the dots' amplitude; dots alone make less
INKS = "cyan", "magenta", "yellow"  # by the channel that each darkens


def _inks(lattices: Sequence[Lattice]) -> list[str]:
    """Name each screen's ink.

    Black over a strong colour darkens one channel most, so of two screens that seem one ink, the greyer is black.
    """
    inks = [INKS[one.mix.argmax()] if len(one.mix) == len(INKS) and not is_black(one) else "black" for one in lattices]
    twins = [index for index, ink in enumerate(inks) if inks.count(ink) > 1]
    if twins and "black" not in inks:
        inks[max(twins, key=lambda index: lattices[index].mix.min() / lattices[index].mix.max())] = "black"
    return inks


def _screen(ink: str, frequency: complex) -> dict[str, Any]:
    """Describe a screen for the report. Its angle runs from +x toward +y, and repeats after a quarter turn."""
    return {
        "frequency": abs(frequency),
        "period": 1 / abs(frequency),
        "angle": round(float(np.degrees(np.angle(frequency))), 1) % 90,
        "ink": ink,
    }


def _unclip(working: WorkingCopy, layer: Layer) -> None:
    """Unmark the clipped pixels under a layer. Solid ink and bare paper look clipped, but need no inpainting."""
    if clipping := working.clippings[layer.channel]:
        where = clipping.where & (layer.pixels == 0)
        observed = working.channels[layer.channel][where]
        working.clippings[layer.channel] = Clipping(where, observed) if where.any() else None


@dataclass(eq=False, kw_only=True)
class HalftoneRemoval(Removal):
    screens: list[dict[str, Any]]
    recurs: ClassVar[bool] = False

    def describe(self, working: WorkingCopy) -> Stage:
        """Report the screens, with the strongest one's spacing. A lattice focuses in the Fourier domain."""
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
    box: Box
    lattices: list[Lattice]
    is_forced: bool = False

    def evidence(self) -> Iterator[Evidence]:
        tile, channel = self.lattices[0].clearest, int(self.lattices[0].mix.argmax())
        rows, columns = np.array([tile.top, tile.bottom - 1]), np.array([tile.left, tile.right - 1])
        box = Box.around(rows, columns, JUDGED_MARGIN, self.working.shape)
        yield Evidence("halftone screen", measure(self.working.channels[channel][box.slices], self.lattices))

    def remove(self) -> Removal:
        descreening = Descreening(np.array(self.working.channels), self.lattices)
        layers = [Layer(index, self.box, pixels, 1) for index, pixels in enumerate(descreening.layers())]
        for layer in layers:
            _unclip(self.working, layer)
            self.working.subtract(layer.channel, layer.box, layer.pixels)
        inks = zip(_inks(self.lattices), descreening.inks, strict=True)
        return HalftoneRemoval(layers, screens=[_screen(ink, dots.frequency) for ink, dots in inks])


def is_print(image: Array) -> bool:
    """Whether a picture that looks like a sensor's mosaic is a scan of print, whose harmonics can mimic one."""
    working = WorkingCopy(image, None)
    if not working.channels or not (lattices := find_lattices(working.channels)):
        return False
    # A true mosaic's four planes differ in their means, even in a photograph of print.
    means = [working.channels[0][row::2, column::2].mean() for row, column in np.ndindex(2, 2)]
    is_mosaic = np.std(means) > LEAST_MOSAIC_SPREAD * lattices[0].power ** 0.5
    threshold = DEFAULTS.threshold()
    return not is_mosaic and judge(HalftoneCandidate(working, working.whole, lattices), threshold) >= threshold


class HalftoneSearch:
    def __init__(self, working: WorkingCopy, removals: Sequence[Removal], forced: bool) -> None:
        self.working, self.forced = working, forced

    def propose(self) -> Iterator[HalftoneCandidate]:
        channels = self.working.channels
        if lattices := find_lattices(channels) or (find_lattices(channels, forced=True) if self.forced else []):
            yield HalftoneCandidate(self.working, self.working.whole, lattices, self.forced)

    def settle(self) -> None:
        """Do nothing, since all inks were fitted together."""
