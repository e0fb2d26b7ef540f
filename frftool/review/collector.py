"""Gathers a batch's entries on disk, so that its length costs no memory, and writes each page once it is complete."""

import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

from frftool.files.access import FileError, writing
from frftool.review.document import entry_line, parse_entry, read_entries, write_document
from frftool.review.entries import ReviewedFile, entry_of, rank_of
from frftool.review.remedies import shell_words
from frftool.review.zooms import DIGEST_LENGTH

TILE_NAME = re.compile(rf"[0-9a-f]{{{DIGEST_LENGTH}}}\.webp")


def modified(path: Path) -> float:
    """When a file was last written, or the latest file in a folder that is one picture, as a Zarr array is."""
    return max(one.stat().st_mtime for one in (path, *(path.rglob("*") if path.is_dir() else ())))


@contextmanager
def naming_page(page: Path) -> Iterator[None]:
    """Turn an `OSError` into a `FileError` that names the page."""
    try:
        yield
    except OSError as error:
        raise FileError(f"{page}: cannot write it: {str(error.strerror or error).lower()}") from error


class Draft:
    """A page that is not written yet. Its entries wait in a nameless file beside it, one on each line.

    The tiles of large pictures go into a folder named after the page. Each tile is named after its content, so the
    page that is being replaced stays whole until the new one is there.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.spool = path, tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115 - `close` closes it
        self.folder, self.tiles = path.with_name(f"{path.stem}_files"), set[str]()
        # Each entry's rank and offset. Sorting these keeps entries of equal rank in the order of the inputs.
        self.index: list[tuple[tuple[int, bool], int]] = []

    def add(self, entry: dict[str, Any]) -> None:
        if entry["picture"]:
            picture: dict[str, Any] = dict(entry["picture"], folder=quote(os.fsencode(self.folder.name)))
            for name, content in picture.pop("files", {}).items():
                self.folder.mkdir(exist_ok=True)
                with writing(self.folder / name) as handle:
                    handle.write(content)
            urls = (tile.get(side, "") for tile in picture["tiles"] for side in ("before", "after"))
            self.tiles.update(filter(TILE_NAME.fullmatch, urls))
            entry = entry | {"picture": picture}
        self.index.append((rank_of(entry), self._store(entry)))

    def write(self) -> None:
        """Write the page, and delete the tiles that only earlier pages of its name showed."""
        write_document(self.path, (self._line(offset) for _, offset in sorted(self.index)))
        with suppress(OSError):
            stale = [
                one for one in self.folder.iterdir() if TILE_NAME.fullmatch(one.name) and one.name not in self.tiles
            ]
            for tile in stale:
                tile.unlink()
            if stale and not self.tiles:
                self.folder.rmdir()

    def close(self) -> None:
        # Closing tries again to write what a full disk has refused.
        with suppress(OSError):
            self.spool.close()

    def earlier_entry(self, file: ReviewedFile, skipped: dict[str, Any]) -> dict[str, Any]:
        """The entry that the page being replaced has for a skipped file, or `skipped` if none is up to date."""
        offset = self._earlier_offsets.get((skipped["name"], skipped["output"]))
        with suppress(OSError):
            changed = max(modified(Path(one)) for one in (file.source, str(file.output)))
            if offset is not None and changed <= modified(self.path):
                return dict(parse_entry(self._line(offset)), isEarlier=True)
        return skipped

    @cached_property
    def _earlier_offsets(self) -> dict[tuple[str, str], int]:
        """Copy the old page's entries into the spool, and return their offsets by the names of input and output."""
        offsets = {}
        # A page that is missing or damaged has nothing to tell.
        with suppress(ValueError, KeyError, TypeError):
            for entry in read_entries(self.path):
                if entry["picture"] and not entry.get("isOutdated"):
                    offsets[entry["name"], entry["output"]] = self._store(entry)
        return offsets

    def _store(self, entry: dict[str, Any]) -> int:
        line, offset = entry_line(entry), self.spool.seek(0, os.SEEK_END)
        self.spool.write(line)
        return offset

    def _line(self, offset: int) -> bytes:
        self.spool.seek(offset)
        return self.spool.readline()


class Collector:
    """Takes a batch's files in the order of the inputs, and writes a page when the last of its files has come.

    `pages` names the page of each input.
    """

    def __init__(self, pages: Iterable[Path | None], max_pixels: int) -> None:
        self._max_pixels = max_pixels
        self._awaited = Counter(pages)
        self._drafts: dict[Path, Draft] = {}

    def add(self, page: Path, file: ReviewedFile) -> None:
        """List the file on this page. A page that cannot be written raises once, and its later files are ignored."""
        if not self._awaited[page]:
            return
        # The count stays at 0 if this fails.
        remaining, self._awaited[page] = self._awaited[page] - 1, 0
        try:
            with naming_page(page):
                draft = self._drafts[page] = self._drafts.get(page) or Draft(page)
                draft.add(self._entry(draft, file))
                if not remaining:
                    draft.write()
            self._awaited[page] = remaining
        finally:
            if not self._awaited[page]:
                self._close(page)

    def close(self) -> None:
        """Discard the pages that are incomplete."""
        for page in list(self._drafts):
            self._close(page)

    def _entry(self, draft: Draft, file: ReviewedFile) -> dict[str, Any]:
        entry = entry_of(file)
        if entry["status"] == "skipped":
            entry = draft.earlier_entry(file, entry)
        if entry["picture"]:
            entry |= {"shell": shell_words(file, entry["picture"], draft.path, self._max_pixels)}
        return entry

    def _close(self, page: Path) -> None:
        if draft := self._drafts.pop(page, None):
            draft.close()
