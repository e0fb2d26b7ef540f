"""Stripes: a sensor's columns and rows, a scanner's lines, shadows in a light sheet and curtains behind an ion beam.

Stripes of any profile focus on one line of the domain (0, 1), or of that domain on turned axes. `direction` finds the
line, `shear` stands the stripes upright, and `model/` fits them. `measurements` turns a fit into the numbers that the
judge sees. `search` proposes each direction to the loop and removes its stripes, and then those of the `patches` in
which they are far stronger. `lines/` finds and mends single lines that have failed, and `lone` proposes those.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.stripes.lone import DeadLineSearch, FaultyLineSearch
from frftool.artefacts.stripes.search import StripeSearch

SEARCHES: tuple[type[Search], ...] = StripeSearch, DeadLineSearch, FaultyLineSearch
