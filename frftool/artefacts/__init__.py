"""Blind removal of artefacts. docs/fringes.md walks through the method.

`removing` makes a `working_copy` of the picture. The `loop`, on a reduced copy if it is `large`, asks each kind's
searches for candidates (`candidate` says what they offer).
The `judge` turns a candidate's measurements, such as those of `transparency`, into a confidence. What it
accepts is subtracted as layers, which `verify` cuts back or undoes; what it doubts goes to `suspects`. `stored` fits
the same layers to later frames. `content` is the model of a picture without artefacts that all of them share.
"""

from frftool.artefacts.controls import DEFAULTS, Controls
from frftool.artefacts.removing import remove_artefacts

__all__ = ["DEFAULTS", "Controls", "remove_artefacts"]
