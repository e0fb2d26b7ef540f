"""Pictures, error grids and learned filters on disk. Every error names its file, and every write is atomic.

To read a picture, `formats` recognises the file, and the format's module in `codecs` decodes each page to a `raster`
of stored samples. `picture` turns those into the engine's values, with the arithmetic in `samples`. To write one,
`saving` has `conversion` make rasters again and tally what the format cannot hold. A TIFF or FITS file that keeps its
format is copied, and only the changed samples are rewritten, so that whatever else it holds stays. `filters` and
`grids` store saved filters and error grids, and read NPZ through `archive`. Every file is opened through `access`.
`budget` checks every size before its memory is taken, `exif` keeps a turned picture's tags true, and `unreadable` names
the kinds of file that must be converted first.

The arrays of HDF5, Zarr, MRC and `.npy` stacks are streamed by `volumes`. `picture` gives their planes as pages, and
`saving_volumes` puts those back. `library` has the public `read` and `write`, which give and take whole arrays.

A new picture format starts in `formats`.
"""

from frftool.files.access import FileError
from frftool.files.picture import Picture, read_pages, read_picture, stream_pages
from frftool.files.saving import write_pages, write_picture

__all__ = ["FileError", "Picture", "read_pages", "read_picture", "stream_pages", "write_pages", "write_picture"]
