"""Rings in a tomographic slice: each detector element's error, smeared around the axis of rotation.

`sectors` folds the picture's radial slopes into polar cells, and draws a polar grid back onto the pixels, so the
picture itself is never resampled. `centre` finds the point that makes the rings straightest in those cells. `proof`
tests that they are a detector's, and not a tube, a tree's or Newton's. `fitting` solves for them, leaving out the
subject's own circular edges, which `edges` finds. `search` offers them to the loop.
"""

from frftool.artefacts.rings.search import SliceRingSearch

__all__ = ["SliceRingSearch"]
