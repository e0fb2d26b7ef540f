"""Pictures and error grids on disk. Every error names its file, and every write is atomic."""

from frftool.files.access import FileError
from frftool.files.picture import Picture, read_pages, read_picture, write_pages, write_picture, write_unchanged

__all__ = ["FileError", "Picture", "read_pages", "read_picture", "write_pages", "write_picture", "write_unchanged"]
