"""The commands that a page offers. They are quoted here, so that its script adds only a kind and four numbers."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from frftool.files.formats import NPY, format_of_suffix, split_name
from frftool.limits import MAX_PIXELS
from frftool.review.entries import ReviewedFile
from frftool.review.wording import printable

# The script puts the kind and the box here in the new file's name. Neither they nor this text need quotes.
BOX_PLACEHOLDER = "KIND-X-Y-WxH"
MAX_STEM_BYTES = 180  # leaves room for the rest in a file name of 255 bytes
FIX_PREFIX = re.compile(r"(.*-fix\d*)-", re.DOTALL)  # the start of a name that an offered command writes


class Remedies:
    """Prepares the commands that remove what is left in each picture, and names their outputs.

    `-o` replaces a file unasked. So each picture gets a prefix, such as "scan-fix2", with which no existing file and
    none of the batch's `outputs` starts. The rest of a name spells out its command, so that it can only replace the
    same result.
    """

    def __init__(self, outputs: Sequence[Path], max_pixels: int) -> None:
        self._options = "" if max_pixels == MAX_PIXELS else f" --max-pixels {max_pixels}"
        names = [path.name for path in outputs]
        for folder in {Path(), *(path.parent for path in outputs)}:
            with suppress(OSError):
                names += [path.name for path in folder.iterdir()]
        self._taken = {match[1].casefold() for name in names if (match := FIX_PREFIX.match(name))}

    def starts(self, file: ReviewedFile, picture: Mapping[str, Any]) -> list[dict[str, str]]:
        """The quoted parts of a command, for each file that it may start from.

        The result comes first, since --remove on the original loses the earlier removals. `head` and `tail` go before
        and after the kind and box in the new name.
        """
        source = file.source if isinstance(file.source, Path) and file.source.is_file() else None
        output = file.output if isinstance(file.output, Path) else None
        model = output or Path(source.name if source else "picture")
        target = format_of_suffix(model)
        stem, suffix = split_name(model) if target else (model.name, picture["suffix"])
        prefix = model.parent / self._new_prefix(stem)
        words = {"original": shell_word(source)} if source else {}
        # A stack in a .npy file would be read back as one picture with many channels.
        if output and (picture["isChanged"] or not source) and not (target is NPY and picture["pages"] > 1):
            words = {"result": shell_word(output)} | words
        starts: list[dict[str, str]] = []
        for start, word in (words or {"stream": "-"}).items():
            name = f"{prefix}-{'only-' if starts else ''}{BOX_PLACEHOLDER}{suffix}"
            head, _, tail = shell_word(name).rpartition(BOX_PLACEHOLDER)
            starts.append({"start": start, "input": word, "head": f"{self._options} -o {head}", "tail": tail})
        return starts

    def _new_prefix(self, stem: str) -> str:
        while len(os.fsencode(stem)) > MAX_STEM_BYTES:
            stem = stem[:-1]
        prefix, number = f"{stem}-fix", 1
        while prefix.casefold() in self._taken:
            number += 1
            prefix = f"{stem}-fix{number}"
        self._taken.add(prefix.casefold())
        return prefix


def working_folder(page: Path) -> str:
    """Say where the commands must run. A place relative to the page stays true when both are moved."""
    here, folder = Path.cwd(), page.parent.resolve()
    if not folder.is_relative_to(here):
        return f"the folder {printable(str(here))}"
    depth = len(folder.relative_to(here).parts)
    above = "one level" if depth == 1 else f"{depth} levels"
    return f"the folder {above} above the one that holds this page" if depth else "the folder that holds this page"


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
