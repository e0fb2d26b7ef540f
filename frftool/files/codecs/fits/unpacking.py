"""Unpacks a gzipped FITS file unit by unit, so that one past a limit is refused before its data reach the disk."""

import math
import warnings
from collections.abc import Callable
from typing import Any, BinaryIO

from astropy.io import fits

from frftool.errors import FrftoolError

RECORD_BYTES, CARD_BYTES = 2880, 80
PIECE_BYTES = 1 << 20
MAX_HEADER_BYTES = 1 << 24  # beyond this, what is being read is no header


def unpack(packed: BinaryIO, plain: BinaryIO, max_bytes: float, check: Callable[[Any], None]) -> None:
    """Copy the unpacked stream to `plain`. `check` gets each header first, and raises to refuse its unit."""

    def admit(size: int) -> None:
        if plain.tell() + size > max_bytes:
            raise FrftoolError("it unpacks to more than its pixels may take; see --max-pixels")

    while (header := _next_header(packed, plain)) is not None:
        check(header)
        admit(size := _data_bytes(header))
        while size > 0 and (content := packed.read(min(size, PIECE_BYTES))):
            size -= plain.write(content)
    # FITS allows any records after the last unit. Damaged ones are copied too, for astropy to describe.
    while content := packed.read(PIECE_BYTES):
        admit(len(content))
        plain.write(content)


def _next_header(packed: BinaryIO, plain: BinaryIO) -> Any:
    """Copy the next header and return it, or return None at the first record that shows it to be none."""
    cards = bytearray()
    while len(cards) < MAX_HEADER_BYTES and plain.write(record := packed.read(RECORD_BYTES)):
        cards += record
        if not cards.startswith((b"SIMPLE", b"XTENSION")):
            break
        if any(record[start : start + 8] == b"END     " for start in range(0, len(record), CARD_BYTES)):
            with warnings.catch_warnings(action="ignore"):
                return fits.Header.fromstring(cards.decode("latin-1"))
    return None


def _data_bytes(header: Any) -> int:
    """Return the size of a unit's data with its padding, by section 4.4.1 of the FITS standard."""
    lengths = [header[f"NAXIS{axis + 1}"] for axis in range(header["NAXIS"])]
    # The first length of random groups is 0, and does not count.
    values = math.prod(lengths[1:] if header.get("GROUPS") else lengths) if lengths else 0
    size = abs(header["BITPIX"]) // 8 * header.get("GCOUNT", 1) * (header.get("PCOUNT", 0) + values)
    return int(size + -size % RECORD_BYTES)
