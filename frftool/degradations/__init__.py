"""Known ways to spoil a picture: blurs with their adjoints, fringes, stripes, halftone and noise."""

from frftool.degradations.combined import degrade

__all__ = ["degrade"]
