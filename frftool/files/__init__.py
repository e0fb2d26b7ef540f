"""Pictures, error grids and learned filters on disk. Every error names its file, and every write is atomic."""

from frftool.files.access import FileError
from frftool.files.picture import Picture, read_pages, read_picture
from frftool.files.saving import write_pages, write_picture, write_unchanged

__all__ = ["FileError", "Picture", "read_pages", "read_picture", "write_pages", "write_picture", "write_unchanged"]
