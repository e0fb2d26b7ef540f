"""Known ways to spoil a picture: blurs with their adjoints, fringes and noise."""

from frftool.degradations.combined import degrade

__all__ = ["degrade"]
