"""EXIF data of a picture that is turned. It is edited in place, since makers' notes hold offsets into it."""

import struct
from contextlib import suppress

ORIENTATION, CAMERA_DIRECTORY = 274, 34665
WIDTHS, HEIGHTS = (256, 40962), (257, 40963)
RESOLUTIONS = (282, 283), (41486, 41487)  # along x and y: of the picture, and of the sensor
THUMBNAIL_START, THUMBNAIL_LENGTH = 513, 514
SHORT, LONG = 3, 4  # types of a value
ENTRY_BYTES = 12


class _Directory:
    """One directory of EXIF data. `entries` gives each tag's place, and `link` that of the next directory's offset."""

    def __init__(self, content: bytearray, offset: int) -> None:
        self.content, self.order = content, "<" if content.startswith(b"II") else ">"
        self.entries: dict[int, int] = {}
        self.link = len(content)
        with suppress(struct.error):
            self.link = offset + 2 + ENTRY_BYTES * self.read("H", offset) if offset else len(content)
            places = range(offset + 2, min(self.link, len(content) - ENTRY_BYTES + 1), ENTRY_BYTES) if offset else ()
            self.entries = {self.read("H", place): place for place in places}

    @classmethod
    def first(cls, exif: bytes) -> "_Directory":
        return cls(bytearray(exif), int.from_bytes(exif[4:8], "little" if exif.startswith(b"II") else "big"))

    def read(self, letter: str, place: int) -> int:
        return int(struct.unpack_from(self.order + letter, self.content, place)[0])

    def number(self, tag: int, default: int = 0) -> int:
        if (place := self.entries.get(tag)) is None:
            return default
        return self.read("H" if self.read("H", place + 2) == SHORT else "I", place + 8)

    def set(self, tag: int, value: int) -> None:
        """Change a tag's whole number, if the directory has that tag."""
        if (place := self.entries.get(tag)) is not None:
            is_short = self.read("H", place + 2) == SHORT and value < 1 << 16
            layout, kind = ("HIH2x", SHORT) if is_short else ("HII", LONG)
            struct.pack_into(self.order + layout, self.content, place + 2, kind, 1, value)

    def swap(self, one: int, other: int) -> None:
        if one in self.entries and other in self.entries:
            a, b = (slice(self.entries[tag] + 2, self.entries[tag] + ENTRY_BYTES) for tag in (one, other))
            self.content[a], self.content[b] = self.content[b], self.content[a]

    def drop_thumbnail(self) -> None:
        """Unlink the directory that follows this one, and blank its picture."""
        with suppress(struct.error):
            following = _Directory(self.content, self.read("I", self.link))
            struct.pack_into("I", self.content, self.link, 0)
            start = following.number(THUMBNAIL_START)
            place = slice(start, start + following.number(THUMBNAIL_LENGTH))
            if self.content.startswith(b"\xff\xd8", start):
                self.content[place] = bytes(len(self.content[place]))


def exif_orientation(exif: bytes | None) -> int:
    return _Directory.first(exif or b"").number(ORIENTATION, 1)


def turned_exif(exif: bytes, orientation: int, shape: tuple[int, ...], *, is_transposed: bool) -> bytes:
    """Return the data for a picture that was turned, and now has this `orientation` and `shape`.

    The thumbnail is dropped, since it shares the picture's orientation tag and would be shown the wrong way up.
    """
    first = _Directory.first(exif)
    first.set(ORIENTATION, orientation)
    for directory in first, _Directory(first.content, first.number(CAMERA_DIRECTORY)):
        for tag in *HEIGHTS, *WIDTHS:
            directory.set(tag, shape[tag in WIDTHS])
        for pair in RESOLUTIONS if is_transposed else ():
            directory.swap(*pair)
    first.drop_thumbnail()
    return bytes(first.content)
