"""Sizes beyond which a file is more likely damaged or hostile than meant."""

MAX_PIXELS = 1_000_000_000  # over all pages; a 6 x 9 cm negative at 4800 dpi has 190 million
