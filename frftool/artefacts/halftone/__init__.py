"""Halftone: the dots of a printed picture, and the moiré that they leave in a coarse scan.

`lattice` finds each ink's screen in the spectrum. `dots` follows a screen's phase across the sheet, and learns the
dots' shape at every tone. `descreen` subtracts the dots, then calls `grain` to filter what is left and `moire` to fit
the harmonics that alias. `search` proposes all screens to the loop as one candidate, and `measurements` gives the
numbers that the judge sees.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.halftone.search import HalftoneSearch, is_print

__all__ = ["SEARCHES", "is_print"]

SEARCHES: tuple[type[Search], ...] = (HalftoneSearch,)
