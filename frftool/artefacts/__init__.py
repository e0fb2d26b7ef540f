"""Blind removal of artefacts. docs/fringes.md walks through the method.

`removing` makes a working copy of the picture, and `controls` holds what the user said. The `loop`, on a reduced copy
if the picture is `large`, asks each kind's searches for candidates; `candidate` says what they offer. Users know
`rings`, `bands` and `readout` as stripes too. The `judge` turns a candidate's measurements into a confidence, by a
model in `weights`. What it accepts is subtracted as layers, which may follow the brightness by a `gain`, and which
`verify` cuts back or undoes. What it doubts goes to `suspects`. `kept` gives back stripes that the user wants, and
`left` measures each pattern again in the result.
`stored` fits the same layers to later frames, and `mosaic` takes a Bayer frame through plane by plane.
"""

from frftool.artefacts.controls import DEFAULTS, Controls
from frftool.artefacts.removing import remove_artefacts

__all__ = ["DEFAULTS", "Controls", "remove_artefacts"]
