"""Halftone: the dots of a printed picture, and the moiré that they leave in a coarse scan.

`lattice` finds each ink's screen. `dots` follows it across the sheet, and learns the dots' shape at every tone.
`descreen` subtracts them, with `grain` for what is left and `moire` for harmonics that alias. `search` offers the
screens to the judge, with its `measurements`.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.halftone.search import HalftoneSearch, is_print

__all__ = ["SEARCHES", "is_print"]

SEARCHES: tuple[type[Search], ...] = (HalftoneSearch,)
