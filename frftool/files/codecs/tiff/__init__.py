"""TIFF and linear DNG. tifffile gives the stored numbers, and this package gives them their meaning.

`inventory` lists a file's image file directories (IFDs) and says which are pictures. `pages` turns their numbers into
light and back, with `ycbcr` for that colour model, and `metadata` and `exif` read the tags that other formats can take.
`rewriting` copies the file and replaces the changed samples, with `editor` for the directories and `ome` for references
to other files. `new_file` writes pictures that came from another format.
"""

from frftool.files.codecs.tiff.new_file import encode
from frftool.files.codecs.tiff.pages import decode
from frftool.files.codecs.tiff.rewriting import rewrite

__all__ = ["decode", "encode", "rewrite"]
