"""The items of a HEIF container: coded pictures and blocks of metadata, with their properties and references."""

import io
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from frftool.errors import FrftoolError
from frftool.files.codecs.boxes import FileBox, box_at, boxes_in, framed

FULL_BOX = bytes(4)  # the version and the flags with which most boxes begin
ESSENTIAL_PROPERTIES = b"av1C", b"clap", b"irot", b"imir"  # a reader that does not know one must give up
IN_DATA_BOX = 1  # a construction method: offsets count from the `idat` box, not from the file's start


@dataclass
class Item:
    """`kind` is the item's type, and `name` may be followed by a MIME type. `references` lead to other items."""

    kind: bytes
    name: bytes = b"\0"
    content: bytes = b""
    properties: list[FileBox] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def first(self, kind: bytes, start: bytes | tuple[bytes, ...] = b"") -> bytes:
        """Return the body of the first property of this kind that begins with `start`, or nothing."""
        return next((body for one, body in self.properties if one == kind and body.startswith(start)), b"")


class _Fields(io.BytesIO):
    """The body of a box that has a version and flags, read one big-endian number after another."""

    def __init__(self, body: bytes) -> None:
        super().__init__(body)
        self.version, self.flags = self.number(1), self.number(3)

    def number(self, size: int) -> int:
        if len(content := self.read(size)) < size:
            raise FrftoolError("it is cut short or damaged")
        return int.from_bytes(content, "big")

    def index(self, wide_from: int) -> int:
        """Read an item's number or a count, which has four bytes from this version of the box on, and two before."""
        return self.number(4 if self.version >= wide_from else 2)


def read_items(content: bytes) -> tuple[dict[int, Item], int]:
    """Return the items by their numbers, and the number of the primary picture."""
    meta, items = box_at(content, b"meta")[len(FULL_BOX) :], {}
    (listing := _Fields(box_at(meta, b"iinf"))).index(1)
    for entry in (_Fields(body) for _, body in boxes_in(listing.read())):
        number, _ = entry.index(3), entry.number(2)
        items[number] = Item(entry.read(4), entry.read())
    room = len(content)
    for number, method, offset, length in _extents(_Fields(box_at(meta, b"iloc"))):
        source = box_at(meta, b"idat") if method == IN_DATA_BOX else content
        piece = source[offset : offset + length if length else None]
        # Tiles may share their data, but a small file must not unfold into all of the memory.
        if number in items and (room := room - len(piece)) >= 0:
            items[number].content += piece
    properties, links = list(boxes_in(box_at(meta, b"iprp", b"ipco"))), _Fields(box_at(meta, b"iprp", b"ipma"))
    size = 1 + links.flags % 2
    for _ in range(links.number(4)):
        item = items.get(links.index(1), Item(b""))
        places = [links.number(size) % (1 << 8 * size - 1) for _ in range(links.number(1))]
        item.properties += [properties[place - 1] for place in places if place]
    references = _Fields(box_at(meta, b"iref") or FULL_BOX)
    for kind, body in boxes_in(references.read()):
        fields = _Fields(bytes([references.version, 0, 0, 0]) + body)
        item = items.get(fields.index(1), Item(b""))
        item.references[kind] = [fields.index(1) for _ in range(fields.number(2))]
    return items, _Fields(box_at(meta, b"pitm")).index(1)


def _extents(table: _Fields) -> Iterator[tuple[int, int, int, int]]:
    """Yield the item's number, the construction method, the offset and the length of each piece of data."""
    (offset_size, length_size), (base_size, index_size) = divmod(table.number(1), 16), divmod(table.number(1), 16)
    for _ in range(table.index(2)):
        number, method = table.index(2), table.number(2) % 16 if table.version else 0
        _, base = table.number(2), table.number(base_size)
        for _ in range(table.number(2) if length_size else min(table.number(2), 1)):
            table.number(index_size if table.version else 0)
            yield number, method, base + table.number(offset_size), table.number(length_size)


def written(file_type: bytes, items: Mapping[int, Item], primary: int) -> bytes:
    """Return a whole file of these items. `file_type` is the body of its first box."""
    properties = list(dict.fromkeys(one for item in items.values() for one in item.properties))
    entries, links, references = [], [], []
    for number, item in items.items():
        entries.append((b"infe", struct.pack(">B3xHH", 2, number, 0) + item.kind + item.name))
        places = [properties.index(one) + 1 + 128 * (one[0] in ESSENTIAL_PROPERTIES) for one in item.properties]
        links += [struct.pack(">HB", number, len(places)) + bytes(places)] * bool(places)
        references += [
            (kind, struct.pack(f">{len(others) + 2}H", number, len(others), *others))
            for kind, others in item.references.items()
        ]
    associations = FULL_BOX + struct.pack(">I", len(links)) + b"".join(links)

    def head(offset: int) -> bytes:
        """Return all that comes before the items' data, which begins at `offset`."""
        locations = FULL_BOX + struct.pack(">BBH", 0x44, 0, len(items))
        for number, item in items.items():
            locations += struct.pack(">HHHII", number, 0, 1, offset, len(item.content))
            offset += len(item.content)
        meta = [
            (b"hdlr", FULL_BOX + bytes(4) + b"pict" + bytes(13)),
            (b"pitm", FULL_BOX + struct.pack(">H", primary)),
            (b"iloc", locations),
            (b"iinf", FULL_BOX + struct.pack(">H", len(items)) + framed(entries)),
            *[(b"iref", FULL_BOX + framed(references))] * bool(references),
            (b"iprp", framed([(b"ipco", framed(properties)), (b"ipma", associations)])),
        ]
        return framed([(b"ftyp", file_type), (b"meta", FULL_BOX + framed(meta))])

    return head(len(head(0)) + 8) + framed([(b"mdat", b"".join(item.content for item in items.values()))])
