"""One file's entry on the page: what was done to it, how far to trust that, and why."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from frftool.files import Picture
from frftool.files.volumes.volume import Selection
from frftool.result import Restoration
from frftool.review.views import picture_views
from frftool.review.wording import describe_doubts, describe_removal, headline, printable
from frftool.review.zooms import digest

STATUSES = "failed", "revised", "doubtful", "restored", "unchanged", "skipped"  # in the order of the page's list
# Limits on a message and on a list of them, in UTF-8, since a stack of a thousand pages must fit in 1 MB too.
MAX_LINE_BYTES, MAX_LIST_BYTES = 2_000, 16_000
MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-f]+(?=>)")  # a decoder's message may hold one, which differs in each run


@dataclass
class Reviewer:
    """Gathers the review of one file while its pages are restored.

    Only one page of a stack is drawn: the first doubtful one, or else the first that changed, or else the first.
    """

    views: dict[str, Any] = field(default_factory=dict)
    priority: int = -1

    def add_page(self, number: int, picture: Picture, result: Restoration) -> None:
        priority = 2 if describe_doubts(result) else int(result.changed)
        if priority > self.priority:
            after = result.image if result.changed else None
            is_rescaled = any(stage.kind in ("flats", "dark") for stage in result.stages)
            views = picture_views(picture, after, result.stages, result.suspects, is_rescaled=is_rescaled)
            self.priority, self.views = priority, views | {"page": number}

    def review(self, results: Sequence[Restoration]) -> dict[str, Any]:
        """The file's sentences and images, as plain data that can pass between processes."""
        findings, reasons = list[str](), list[str]()
        for number, result in enumerate(results, 1):
            page = f"Page {number}: " if len(results) > 1 else ""
            findings += [page + describe_removal(stage, result) for stage in result.stages]
            reasons += [page + reason for reason in describe_doubts(result)]
        picture = self.views | {"pages": len(results), "isChanged": any(result.changed for result in results)}
        return {"headline": headline(results), "findings": findings, "reasons": reasons, "picture": picture}


@dataclass(frozen=True)
class ReviewedFile:
    """What the page is told of one input. A file with neither a `review` nor an `error` was skipped.

    `name` is the input as the user gave it. A `source` or `output` that is no `Path` is a standard stream. `review`
    comes from a `Reviewer`. `warnings` make the result doubtful, and `minor_warnings` are only shown.
    `selection` is what the batch read of each file.
    """

    name: str
    source: str | Path
    output: str | Path | None
    review: Mapping[str, Any] | None
    error: str | None
    warnings: Sequence[str]
    minor_warnings: Sequence[str]
    selection: Selection = field(default_factory=Selection)

    @property
    def original(self) -> Path | None:
        """The input, unless it is a stream or a pipe, which cannot be read again."""
        return (
            self.source if isinstance(self.source, Path) and (self.source.is_file() or self.source.is_dir()) else None
        )


def entry_of(file: ReviewedFile) -> dict[str, Any]:
    """The fields that the page's scripts read. After a change to them, raise the number in `document.ENTRY_START`."""
    entry = {
        "name": printable(file.name) if isinstance(file.source, Path) else "standard input",
        "output": printable(str(file.output)) if isinstance(file.output, Path) else "standard output",
        # JSON cannot hold every byte that a file's name may have.
        "paths": [quote(os.fsencode(one)) if isinstance(one, Path) else None for one in (file.original, file.output)],
        "selection": [file.selection.dataset, file.selection.axes, file.selection.channel_axis],
        "findings": [],
        "reasons": [],
        "minorWarnings": _lines(file, file.minor_warnings),
        "isSuspect": False,
        "picture": None,
    }
    if file.error is not None:
        return entry | {"status": "failed", "headline": _lines(file, [file.error])[0]}
    if (review := file.review) is None:
        why = "Its result already existed, so it was not looked at in this run"
        return entry | {"status": "skipped", "headline": why}
    reasons = _lines(file, [*review["reasons"], *(f"Warning: {line}" for line in _lines(file, file.warnings))])
    return entry | {
        "status": "doubtful" if reasons else "restored" if review["picture"]["isChanged"] else "unchanged",
        "headline": review["headline"] + ("; with a warning" if file.warnings and not review["reasons"] else ""),
        "findings": _lines(file, review["findings"]),
        "reasons": reasons,
        "isSuspect": bool(review["reasons"]),
        "picture": review["picture"],
        "id": _identity(entry["paths"], review["picture"]),
    }


def revised_entry(earlier: Mapping[str, Any], picture: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of a result that was changed after the `earlier` entry was made."""
    words = "Its result was changed after the first review" if picture["isChanged"] else "It has the original's pixels"
    return {
        **earlier,
        **{key: [] for key in ("findings", "reasons", "minorWarnings")},
        "status": "revised",
        "headline": words,
        "isSuspect": False,
        "isEarlier": False,
        "picture": picture,
        "id": _identity(earlier["id"], picture),
    }


def paths_of(entry: Mapping[str, Any]) -> list[Path | None]:
    """The entry's input and output. None stands for a standard stream."""
    return [None if path is None else Path(os.fsdecode(unquote_to_bytes(path))) for path in entry["paths"]]


def _identity(origin: object, picture: Mapping[str, Any]) -> str:
    """The name under which a browser keeps the decisions about this very result."""
    return digest(json.dumps([origin, picture["tiles"]]).encode())


def rank_of(entry: Mapping[str, Any]) -> tuple[int, bool]:
    """The key that sorts the page's list. Doubts about the picture go before those that are only warnings."""
    return STATUSES.index(entry["status"]), not entry["isSuspect"]


def _lines(file: ReviewedFile, messages: Sequence[str]) -> list[str]:
    """The messages as printable lines of bounded size, without the input's name, which the page shows above them."""
    lines, size = list[str](), 0
    for message in messages:
        text = message.removeprefix(f"{file.name}: ").removeprefix(f"{file.source}: ")
        line = printable(MEMORY_ADDRESS.sub("", text)).encode()[:MAX_LINE_BYTES]
        if (size := size + len(line)) > MAX_LIST_BYTES:
            return [*lines, f"And {len(messages) - len(lines)} more, which --json lists."]
        lines.append(line.decode(errors="ignore"))
    return lines
