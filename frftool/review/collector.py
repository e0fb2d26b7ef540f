"""Gathers a batch's entries on disk, so that its length costs no memory, and writes each page once it is complete."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from frftool.files.access import FileError
from frftool.review.document import entry_line, parse_entry, read_entries, write_document
from frftool.review.entries import ReviewedFile, entry_of, rank_of
from frftool.review.remedies import Remedies, working_folder


class _Draft:
    """A page that is not written yet. Its entries wait in a nameless file beside it, one on each line."""

    def __init__(self, path: Path) -> None:
        self.path, self.spool = path, tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115 - the Collector closes it
        # Each entry's rank and offset. Sorting these keeps entries of equal rank in the order of the inputs.
        self.index: list[tuple[tuple[int, bool], int]] = []

    def add(self, entry: dict[str, Any]) -> None:
        self.index.append((rank_of(entry), self._store(entry)))

    def write(self) -> None:
        write_document(self.path, (self._line(offset) for _, offset in sorted(self.index)))

    def earlier_entry(self, file: ReviewedFile, skipped: dict[str, Any]) -> dict[str, Any]:
        """The entry that the page being replaced has for a skipped file, or `skipped` if none is up to date."""
        offset = self._earlier_offsets.get((skipped["name"], skipped["output"]))
        with suppress(OSError):
            changed = max(map(os.path.getmtime, (file.source, str(file.output))))
            if offset is not None and changed <= self.path.stat().st_mtime:
                return dict(parse_entry(self._line(offset)), isEarlier=True)
        return skipped

    @cached_property
    def _earlier_offsets(self) -> dict[tuple[str, str], int]:
        """Copy the old page's entries into the spool, and return their offsets by the names of input and output."""
        offsets = {}
        # A page that is missing or damaged has nothing to tell.
        with suppress(ValueError, KeyError, TypeError):
            for entry in read_entries(self.path):
                if entry["picture"]:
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

    `pages` names the page of each input, and `outputs` are all the other files that the batch writes.
    """

    def __init__(self, pages: Iterable[Path | None], outputs: Iterable[str | Path | None], max_pixels: int) -> None:
        self._remedies = Remedies([path for path in outputs if isinstance(path, Path)], max_pixels)
        self._awaited = Counter(pages)
        self._drafts: dict[Path, _Draft] = {}

    def add(self, page: Path, file: ReviewedFile) -> None:
        """List the file on this page. A page that cannot be written raises once, and its later files are ignored."""
        if not self._awaited[page]:
            return
        # The count stays at 0 if this fails.
        remaining, self._awaited[page] = self._awaited[page] - 1, 0
        try:
            draft = self._drafts[page] = self._drafts.get(page) or _Draft(page)
            draft.add(self._entry(draft, file))
            if not remaining:
                draft.write()
            self._awaited[page] = remaining
        except OSError as error:
            raise FileError(f"{page}: cannot write it: {str(error.strerror or error).lower()}") from error
        finally:
            if not self._awaited[page]:
                self._close(page)

    def close(self) -> None:
        """Discard the pages that are incomplete."""
        for page in list(self._drafts):
            self._close(page)

    def _entry(self, draft: _Draft, file: ReviewedFile) -> dict[str, Any]:
        entry = entry_of(file)
        if entry["status"] == "skipped":
            entry = draft.earlier_entry(file, entry)
        if entry["picture"]:
            entry |= {"starts": self._remedies.starts(file, entry["picture"]), "folder": working_folder(draft.path)}
        return entry

    def _close(self, page: Path) -> None:
        if draft := self._drafts.pop(page, None):
            # Closing tries again to write what a full disk has refused.
            with suppress(OSError):
                draft.spool.close()
