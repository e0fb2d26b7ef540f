"""Even bands near a picture's rows or columns: a flickering lamp's under a rolling shutter, and an X-ray grid's.

Wide bands can be told from shading only by their period. `carrier` finds it in the spectrum of the slopes. `model`
describes the bands by one waveform of any shape, on a phase that may bend a little, with a height that follows the
brightness. `fitting` folds the slopes at that phase to estimate it, and `surface` makes the smooth fields of phase and
height. `measurements` gives the numbers that the judge sees, and `search` offers each carrier to the loop.
"""

from frftool.artefacts.bands.search import BandSearch

__all__ = ["BandSearch"]
