"""Figures of results. They need matplotlib, so each module loads on first use.

`report` draws a restoration, `hologram` a refocusing, `heatmap` an error grid and `phase_space` one line of a picture.
Each returns a figure, which `saving` writes. `focus` computes a stage's fractional domain, and `display` scales values
for the eye. These two need no matplotlib, and the review page uses them too.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
