"""Pictures, error grids and learned filters on disk. Every error names its file, and every write is atomic.

`formats` tells a file's format, whose module in `codecs` gives each page as a `raster` of stored samples. `picture`
turns those into the engine's values, and `saving` goes the other way. A TIFF or FITS file that keeps its format is
copied, and only the samples that changed are rewritten, so that whatever else it holds stays. All go through `access`.
"""

from frftool.files.access import FileError
from frftool.files.picture import Picture, read_pages, read_picture, stream_pages
from frftool.files.saving import write_pages, write_picture

__all__ = ["FileError", "Picture", "read_pages", "read_picture", "stream_pages", "write_pages", "write_picture"]
