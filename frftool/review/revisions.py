"""Brings a page up to date after its results were changed, as its script changes them. Nothing is restored here."""

from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from frftool.errors import FrftoolError
from frftool.files import FileError, Picture, stream_pages
from frftool.files.volumes.volume import Selection
from frftool.review.collector import Draft, modified, naming_page
from frftool.review.document import read_entries
from frftool.review.entries import paths_of, revised_entry
from frftool.review.views import picture_views


def refresh(page: Path, max_pixels: int) -> tuple[list[str], list[str]]:
    """Draw again each result that is newer than the page. Return the names of those, and the errors of any that failed.

    A result that cannot be read keeps its old entry, which is marked so that it is tried again next time.
    """
    redrawn, errors = list[str](), list[str]()
    with naming_page(page), closing(Draft(page)) as draft:
        try:
            for entry in read_entries(page):
                try:
                    latest = _latest(entry, page, max_pixels)
                    redrawn += [entry["output"]] * (latest is not entry)
                except FrftoolError as error:
                    errors.append(str(error))
                    latest = entry | {"isOutdated": True}
                draft.add(latest)
        except FrftoolError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise FileError(f"{page}: it is damaged") from error
        if not draft.index:
            raise FileError(f"{page}: it is no review page of this release; restore --report makes one")
        if redrawn:
            draft.write()
    return redrawn, errors


def _latest(entry: dict[str, Any], page: Path, max_pixels: int) -> dict[str, Any]:
    """The entry itself, or a new one if its result has changed."""
    source, output = paths_of(entry)
    if not (old := entry["picture"]) or output is None:
        return entry
    if not output.exists():
        raise FileError(f"{output}: it is missing; run this in the folder where the batch ran")
    if not entry.pop("isOutdated", False) and modified(output) <= modified(page):
        return entry
    dataset, axes, channel_axis = entry["selection"]
    # A result in another format does not have the input's dataset, so its name is only a hint.
    selection = Selection(None, axes and tuple(axes), channel_axis, hint=dataset)
    original, result = (_page_of(path, old["page"], selection, max_pixels) for path in (source or output, output))
    if original.colours.shape[:2] != result.colours.shape[:2]:
        raise FileError(f"{output}: it no longer has the size of {source}")
    is_changed = not np.array_equal(original.colours, result.colours, equal_nan=True)
    views = picture_views(
        original, result.colours if is_changed else None, is_rescaled=old["isRescaled"] and is_changed
    )
    # Copying a folder makes its files newer without changing them.
    if old["pages"] == 1 and [{**tile, "window": list(tile["window"])} for tile in views["tiles"]] == old["tiles"]:
        return entry
    return revised_entry(entry, old | views | {"isChanged": is_changed or source is None, "found": old["found"]})


def _page_of(path: Path, number: int, selection: Selection, max_pixels: int) -> Picture:
    for picture in islice(stream_pages(path, max_pixels=max_pixels, selection=selection), number - 1, number):
        return picture
    raise FileError(f"{path}: it no longer has a page {number}")
