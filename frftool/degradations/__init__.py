"""Known ways to degrade a picture: blurs with their adjoints, fringes, stripes, halftone and noise.

`combined` holds `degrade`, which applies any of them in turn. Each is set by a SPEC string, which `spec` parses. `blur`
is the linear operator, and `lenses` and `psf` build one from a SPEC or from measured point spread functions. `model`
joins a blur with the noise and the picture's spectrum, for the methods that restore. `chirps` and `noise` are added to
the picture. `film`, `screen`, `laser`, `press`, `stripes` and `hologram` each simulate one instrument, with the helpers
in `fields`; the training examples come from their `random` settings.
"""

from frftool.degradations.combined import degrade

__all__ = ["degrade"]
