"""The commands that a page offers, quoted here so that its script adds only a kind and four numbers."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from frftool.cli.batch.planning import Task
from frftool.cli.review.quoting import shell_word
from frftool.cli.terminal import printable
from frftool.files.formats import NPY, format_of_suffix, split_name
from frftool.limits import MAX_PIXELS

BLANK = "KIND-X-Y-WxH"  # where the script puts these into the new name; it needs no quotes, and neither do they
LONGEST_STEM = 180  # bytes, which leaves room for the rest in a name of 255
FAMILY = re.compile(r"(.*-fix\d*)-", re.DOTALL)


class Remedies:
    """`-o` replaces a file unasked. So each picture gets a family of new names that no file has, or is about to have.

    Within a family, a name spells out its command, so that it can only replace the same result.
    """

    def __init__(self, tasks: Sequence[Task], max_pixels: int) -> None:
        self._options = "" if max_pixels == MAX_PIXELS else f" --max-pixels {max_pixels}"
        paths = [path for task in tasks for path in task.files if isinstance(path, Path)]
        names = [path.name for path in paths]
        for folder in {Path(), *(path.parent for path in paths)}:
            with suppress(OSError):
                names += [path.name for path in folder.iterdir()]
        self._taken = {match[1].casefold() for name in names if (match := FAMILY.match(name))}

    def starts(self, task: Task, picture: Mapping[str, Any]) -> list[dict[str, str]]:
        """The files that a command may start from, the best first: --remove alone would undo what was done so far."""
        source = task.source if isinstance(task.source, Path) and task.source.is_file() else None
        output = task.output if isinstance(task.output, Path) else None
        model = output or Path(source.name if source else "picture")
        target = format_of_suffix(model)
        stem, suffix = split_name(model) if target else (model.name, picture["suffix"])
        family = model.parent / self._new_family(stem)
        words = {"original": shell_word(source)} if source else {}
        # A stack in a .npy file would be read back as one picture with many channels.
        if output and (picture["isChanged"] or not source) and not (target is NPY and picture["pages"] > 1):
            words = {"result": shell_word(output)} | words
        starts: list[dict[str, str]] = []
        for start, word in (words or {"stream": "-"}).items():
            name = f"{family}-{'only-' if starts else ''}{BLANK}{suffix}"
            head, _, tail = shell_word(name).rpartition(BLANK)
            starts.append({"start": start, "input": word, "head": f"{self._options} -o {head}", "tail": tail})
        return starts

    def _new_family(self, stem: str) -> str:
        while len(os.fsencode(stem)) > LONGEST_STEM:
            stem = stem[:-1]
        family, number = f"{stem}-fix", 1
        while family.casefold() in self._taken:
            number += 1
            family = f"{stem}-fix{number}"
        self._taken.add(family.casefold())
        return family


def working_folder(page: Path) -> str:
    """Where the commands run. Told from the page's own folder, it stays true when both are moved."""
    here, folder = Path.cwd(), page.parent.resolve()
    if not folder.is_relative_to(here):
        return f"the folder {printable(str(here))}"
    depth = len(folder.relative_to(here).parts)
    above = "one level" if depth == 1 else f"{depth} levels"
    return f"the folder {above} above the one that holds this page" if depth else "the folder that holds this page"
