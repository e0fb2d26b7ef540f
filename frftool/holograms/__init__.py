"""Refocusing holograms. docs/holograms.md walks through the method.

`illumination` makes one plane of the frame, and `optics` turns lengths and orders into spreads. In line, `focus` finds
the distance by the spectrum's `rings` and by `sharpness`, and `twin` solves for the object. Off axis, `sideband` gives
the wave, `focus` goes by its `steepness`, and `phase` takes off the tilt. `refocusing` joins them.
"""

from frftool.holograms.refocusing import Depth, Refocusing, refocus

__all__ = ["Depth", "Refocusing", "refocus"]
