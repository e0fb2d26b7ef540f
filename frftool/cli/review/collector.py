"""Gathers a batch's entries on disk, so that its length costs no memory, and writes each page once it is complete."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from frftool.cli.batch.job import Report
from frftool.cli.batch.outputs import Inputs
from frftool.cli.batch.planning import Task
from frftool.cli.review.entries import Entry, entry_of, names_of, rank_of
from frftool.cli.review.remedies import Remedies, working_folder
from frftool.files.access import FileError, guarded
from frftool.plots.review.document import entry_line, parse_entry, read_entry_lines, write_document


class _Place(NamedTuple):
    """Of a line in a spool. Sorting puts them in the order of the list, and equals in the order of the inputs."""

    rank: tuple[int, bool]
    offset: int


class _Page:
    """The entries of one page, in a nameless file beside it."""

    def __init__(self, path: Path, spool: IO[bytes]) -> None:
        self.path, self.spool, self.places = path, spool, list[_Place]()
        self.earlier: dict[tuple[str, str], int] | None = None

    def add(self, entry: Entry) -> None:
        self.places.append(_Place(rank_of(entry), self._stored(entry)))

    def lines(self) -> Iterator[bytes]:
        return (self._line(place.offset) for place in sorted(self.places))

    def earlier_entry(self, task: Task) -> Entry | None:
        """What the page that this one replaces says of a skipped file, unless the file has changed since."""
        if self.earlier is None:
            self.earlier = {}
            # A page that is missing or damaged has nothing to tell.
            with suppress(ValueError, KeyError, TypeError):
                for entry in map(parse_entry, read_entry_lines(self.path)):
                    if entry["picture"]:
                        self.earlier[entry["name"], entry["output"]] = self._stored(entry)
        names = names_of(task)
        if (offset := self.earlier.get((names["name"], names["output"]))) is None:
            return None
        with suppress(OSError):
            if max(map(os.path.getmtime, (task.source, str(task.output)))) <= self.path.stat().st_mtime:
                return dict(parse_entry(self._line(offset)), isEarlier=True)
        return None

    def _stored(self, entry: Entry) -> int:
        line, offset = entry_line(entry), self.spool.seek(0, os.SEEK_END)
        self.spool.write(line)
        return offset

    def _line(self, offset: int) -> bytes:
        self.spool.seek(offset)
        return self.spool.readline()


class Collector:
    """Takes the reports in the order of the tasks. A page that fails is named once, and the batch goes on."""

    def __init__(self, tasks: Sequence[Task], also_read: Iterable[Path | None], max_pixels: int) -> None:
        self._inputs = Inputs.of([*also_read, *(path for task in tasks for path in task.inputs)])
        self._remedies = Remedies(tasks, max_pixels)
        self._awaited = Counter(task.page for task in tasks)
        self._open: dict[Path, _Page] = {}

    def __call__(self, task: Task, report: Report) -> None:
        if task.page is None or not self._awaited[task.page]:
            return
        self._awaited[task.page] -= 1
        try:
            self._add(task.page, task, report)
        except (OSError, FileError) as error:
            self._awaited[task.page] = 0
            if isinstance(error, FileError):
                raise
            raise FileError(f"{task.page}: cannot write it: {str(error.strerror or error).lower()}") from error
        finally:
            if not self._awaited[task.page]:
                self._close(task.page)

    def close(self) -> None:
        for path in list(self._open):
            self._close(path)

    def _add(self, path: Path, task: Task, report: Report) -> None:
        if path not in self._open:
            self._open[path] = _Page(path, tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115 - see _close
        page = self._open[path]
        entry = (page.earlier_entry(task) if task.skip else None) or entry_of(task, report)
        if entry["picture"]:
            entry |= {"starts": self._remedies.starts(task, entry["picture"]), "folder": working_folder(path)}
        page.add(entry)
        if not self._awaited[path]:
            with guarded(self._inputs.protect):
                write_document(path, page.lines())

    def _close(self, path: Path) -> None:
        if page := self._open.pop(path, None):
            # What a full disk has refused would be tried once more.
            with suppress(OSError):
                page.spool.close()
