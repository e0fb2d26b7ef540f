"""Stripes: a sensor's columns and rows, a scanner's lines, shadows in a light sheet and curtains behind an ion beam.

Stripes of any profile focus on one line of the domain (0, 1), or of its oblique twin. `direction` finds that line, and
`shear` stands the stripes upright. `slopes` averages the slopes across them over short bands, trusting each by how
plain the picture is there. `spectrum` tells from those how long and how wide the stripes are, and `fitting` solves for
them, as offsets and as gains. `dead` fills lines that hold no picture. `search` offers each direction to the judge,
with its `measurements`, and `lone` offers dead lines that come without stripes.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.stripes.lone import DeadLineSearch
from frftool.artefacts.stripes.search import StripeSearch

SEARCHES: tuple[type[Search], ...] = StripeSearch, DeadLineSearch
