"""Finds what the user left open of a motion blur, from one plane with white noise.

`lengths` finds the lengths along a known angle, from stretches of lines. `angle` finds the angle as well, from the
`periodograms` of tiles, and has `lengths` confirm it.
"""
