"""TIFF and linear DNG. tifffile gives the stored numbers and leaves their meaning to us.

`inventory` lists a file's parts and says which are pictures. `pages` turns their numbers into light and back, with
the `metadata` that other formats can take. `rewriting` copies the file and replaces the changed samples, with `editor`
for the directories and `ome` for references to other files. `fresh` writes pictures that came from another format.
"""

from frftool.files.codecs.tiff.fresh import encode
from frftool.files.codecs.tiff.pages import decode
from frftool.files.codecs.tiff.rewriting import rewrite

__all__ = ["decode", "encode", "rewrite"]
