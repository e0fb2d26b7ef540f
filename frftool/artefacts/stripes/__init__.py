"""Stripes: a sensor's columns and rows, a scanner's lines, shadows in a light sheet and curtains behind an ion beam.

Stripes of any profile focus on one line of the domain (0, 1), or of that domain on turned axes. `direction` finds the
line, and `shear` stands the stripes upright. `slopes` sums the differences across them over short bands of rows,
weighting each by how plain the picture is there. `spectrum` estimates from those sums how long and how wide the stripes
are, and `fitting` solves for them as offsets and gains. `measurements` turns a fit into the numbers that the judge
sees. `dead` finds and fills lines that hold no picture. `search` proposes each direction to the loop and removes its
stripes, and `lone` does the same for dead lines that come without stripes.
"""

from frftool.artefacts.candidate import Search
from frftool.artefacts.stripes.lone import DeadLineSearch
from frftool.artefacts.stripes.search import StripeSearch

SEARCHES: tuple[type[Search], ...] = StripeSearch, DeadLineSearch
