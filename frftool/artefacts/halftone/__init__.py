"""To be written."""

from frftool.artefacts.candidate import Search

SEARCHES: tuple[type[Search], ...] = ()
