"""Refocusing holograms. docs/holograms.md walks through the method.

`illumination` reduces the frame to one normalised plane. `optics` converts distances and orders to a spread: wavelength
times distance over pitch squared, in square pixels. `fineness` is wavelength over pitch, or 0 if unknown.

For an in-line hologram, `focus` finds the spread from the spectrum's `rings` and from the measures in `sharpness`, and
`twin` solves for the object. For an off-axis one, `sideband` demodulates the wave, `focus` goes by `sharpness` alone,
and `phase` removes the tilt. `reconstruction` runs these steps and words their doubts, for the public `refocusing`.
"""

from frftool.holograms.refocusing import Depth, Refocusing, refocus

__all__ = ["Depth", "Refocusing", "refocus"]
