"""Fringes: Newton's rings, laser and etalon fringes, dust rings and moiré.

`tracks` follows each system that one phase surface can hold, and `model` fits and subtracts it. Then the `learned`
remover takes what no surface holds: crossing moiré, many faint fringes, winding ones, and the remains of a fit.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.fringes.learned.search import RegionSearch
from frftool.artefacts.fringes.tracks.search import TrackSearch

SEARCHES: tuple[type[Search], ...] = TrackSearch, RegionSearch
