"""Fringes: Newton's rings, laser and etalon fringes, dust rings and moiré.

The `learned` remover looks first, and takes a photographed screen's moiré. In any other picture, `tracks` follows each
system that one phase surface can hold, and `model` fits and subtracts it. The `local` filter then takes what is
left in either, tile by tile: faint and crossing fringes, or the screen's own grid.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.fringes.learned.search import MoireSearch
from frftool.artefacts.fringes.local.search import LocalSearch
from frftool.artefacts.fringes.tracks.search import TrackSearch

SEARCHES: tuple[type[Search], ...] = MoireSearch, TrackSearch, LocalSearch
