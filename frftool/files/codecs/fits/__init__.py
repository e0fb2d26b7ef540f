"""FITS through astropy: plain, gzipped or tile-compressed.

`images` decides which header and data units (HDUs) are pictures, and reads each plane, or each three colour planes, as
a page, with the rows in stored order. `unpacking` first takes off any gzip, and `capture` reads how each picture was
taken. `writing` rewrites only the planes that changed, with the `error_planes` that flats must rescale, and copies
every other HDU byte for byte. It also makes new files.
"""

from frftool.errors import FrftoolError

try:
    import astropy
except ImportError:
    raise FrftoolError("FITS needs astropy: pip install 'frftool[fits]'") from None

from frftool.files.codecs.fits.images import decode
from frftool.files.codecs.fits.writing import encode, rewrite

# astropy logs its remarks on stdout.
astropy.log.setLevel("ERROR")

__all__ = ["decode", "encode", "rewrite"]
