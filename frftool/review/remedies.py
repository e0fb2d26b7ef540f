"""What the page needs to write its script. Names are quoted here, so that the page adds only kinds and numbers."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frftool.files.formats import NPY, format_of_suffix
from frftool.files.volumes.volume import Selection
from frftool.limits import MAX_PIXELS
from frftool.review.entries import ReviewedFile


def shell_words(file: ReviewedFile, picture: Mapping[str, Any], page: Path, max_pixels: int) -> dict[str, Any] | None:
    """The words for one picture in the script, or None if its result is no file that the script could write over.

    The script runs where the batch ran. That is `folder`, or if the page lies inside it, `depth` levels above the
    page's own folder, which stays true when both are moved.
    """
    if not isinstance(file.output, Path):
        return None
    here, place = Path.cwd(), page.parent.resolve() / page.name
    is_inside = place.is_relative_to(here)
    # A container of another format does not have the input's dataset.
    is_renamed = file.selection.dataset and format_of_suffix(file.output) is not format_of_suffix(Path(file.source))
    return {
        "original": file.original and shell_word(file.original),
        "result": shell_word(file.output),
        # A stack in a .npy file would be read back as one picture with many channels.
        "isRereadable": not (is_renamed or (format_of_suffix(file.output) is NPY and picture["pages"] > 1)),
        "selection": _selection_words(file.selection),
        "options": "" if max_pixels == MAX_PIXELS else f" --max-pixels {max_pixels}",
        "page": shell_word(place.relative_to(here) if is_inside else place),
    } | ({"depth": len(place.relative_to(here).parts) - 1} if is_inside else {"folder": shell_word(here)})


def _selection_words(selection: Selection) -> str:
    """The options with which a command reads the same planes as the batch did, each after a space."""
    words = f" --dataset {shell_word('/' + selection.dataset.lstrip('/'))}" if selection.dataset else ""
    words += " --axes {},{}".format(*selection.axes) if selection.axes else ""
    return words + (f" --channel-axis {selection.channel_axis}" if selection.channel_axis is not None else "")


def shell_word(path: str | Path) -> str:
    """Quote a file name so that any POSIX shell hands it to frftool unchanged.

    The word is printable, so that it survives a page, a clipboard and a terminal.
    """
    name = os.fspath(path)
    # A leading dash would make it an option, and zsh expands a leading equals sign.
    name = f"./{name}" if name.startswith(("-", "=")) else name
    if name.isprintable():
        return shlex.quote(name)
    # Not every sh knows $'...'. Substitution drops final newlines, so those alone are typed as they are.
    body = name.rstrip("\n")
    spelt = re.sub(rb"[^\w ./-]", lambda byte: b"\\%03o" % byte[0][0], os.fsencode(body)).decode()
    return f"\"$(printf '{spelt}')\"" + (shlex.quote(name[len(body) :]) if body != name else "")
