"""Fringes: Newton's rings, laser and etalon fringes, dust rings and moiré.

`tracks` follows each system that one phase surface can hold, and `model` fits and subtracts it. Then `local` filters
what no surface holds, tile by tile: crossing moiré, many faint fringes, winding ones, and the remains of a fit.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.fringes.local.search import LocalSearch
from frftool.artefacts.fringes.tracks.search import TrackSearch

SEARCHES: tuple[type[Search], ...] = TrackSearch, LocalSearch
