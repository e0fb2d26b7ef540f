"""The work of `frftool degrade` on one file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from frftool import degradations
from frftool.arrays import Array
from frftool.cli.batch import Report, Task
from frftool.cli.batch.sharing import each_page
from frftool.cli.jobs.inputs import InputStream
from frftool.files import Picture, write_pages
from frftool.progress import Progress


@dataclass(frozen=True)
class DegradeJob:
    """Degrades each page with its own seed. `settings` are keywords of `frftool.degrade`."""

    settings: Mapping[str, Any]
    max_pixels: int

    def __call__(self, task: Task, progress: Progress) -> Report:
        assert task.output is not None
        stream, seed, changes = InputStream.of(task, self.max_pixels), self.settings["seed"], list[bool]()

        def pictures() -> Iterator[Picture]:
            pages = ((page.picture, (page.picture.colours, seed + index)) for index, page in enumerate(stream.pages))
            for picture, colours in each_page(task, self._degrade, pages, stream.count, progress):
                changes.append(not (degraded := picture.with_colours(colours)).is_as_read)
                yield degraded

        warnings = [*stream.warnings, *write_pages(task.output, pictures(), task.renamed)]
        summary = "degraded" if any(changes) else "copied unchanged"
        return Report({"changed": any(changes), "seed": seed}, [summary], warnings)

    def _degrade(self, page: tuple[Array, int], progress: Progress) -> Array:
        colours, seed = page
        last = 2 if colours.ndim == 3 else None
        return degradations.degrade(colours, channel_axis=last, **{**self.settings, "seed": seed})
