"""Fringes: Newton's rings, laser and etalon fringes, dust rings and moiré.

`tracks` follows each system that one phase surface can hold, and `model` fits and subtracts it. The `local` filter then
takes faint and crossing fringes tile by tile, and the `learned` remover what is left, such as a real screen's moiré.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.fringes.learned.search import RegionSearch
from frftool.artefacts.fringes.local.search import LocalSearch
from frftool.artefacts.fringes.tracks.search import TrackSearch

SEARCHES: tuple[type[Search], ...] = TrackSearch, LocalSearch, RegionSearch
