"""Faults of a readout that keep exactly to the pixel grid, as nothing that came through the optics does.

`scars` finds and levels the short runs in which a probe microscope's tip, or a scanner's line, has jumped. `seams`
finds and measures the steps between a sensor's amplifiers, and `amplifiers` solves for the offset of each.
"""

from frftool.artefacts.readout.amplifiers import AmplifierSearch
from frftool.artefacts.readout.scars import ScarSearch

__all__ = ["AmplifierSearch", "ScarSearch"]
