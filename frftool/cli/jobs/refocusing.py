"""The work of `frftool refocus` on one file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.cli.batch import Report, Task
from frftool.cli.batch.outputs import STREAM, Location
from frftool.cli.batch.sharing import each_page
from frftool.cli.jobs.findings import abridged, thinned
from frftool.cli.jobs.inputs import InputStream, beside, frame_of
from frftool.errors import FrftoolError, named
from frftool.files import Picture, stream_pages, write_pages
from frftool.files.formats import NPY
from frftool.files.raster import Metadata
from frftool.files.saving import target_of
from frftool.holograms import Refocusing, refocus
from frftool.holograms.illumination import intensity
from frftool.holograms.optics import Optics
from frftool.holograms.sideband import as_carrier
from frftool.progress import Progress
from frftool.transforms import view

VIEW_CLIP_PERCENT = 0.05  # of the values, at either end, so that a glint does not darken an integer view


@dataclass(frozen=True)
class RefocusJob:
    """Refocuses every page of a file. `settings` are keywords of `frftool.refocus`."""

    settings: Mapping[str, Any]
    view: str | None
    max_pixels: int

    def __post_init__(self) -> None:
        """Check the optics, so that a wrong call shows before anything is written."""
        optics = Optics.of(self.settings["wavelength"], self.settings["pitch"], 1)
        optics.given(self.settings["distance"], self.settings["order"], self.settings["distance_range"])
        as_carrier(self.settings["carrier"], self.settings["off_axis"])

    def with_background(self, background: Path | None, task: Task) -> "RefocusJob":
        """The job with this file as the background of inputs like the task's. A stack is averaged."""
        if background is None:
            return self
        total, count = np.zeros((), np.float32), 0
        for page in stream_pages(background, max_pixels=self.max_pixels, selection=beside(task, background, "flats")):
            with named(str(background)):
                plane = intensity(frame_of(str(background), page).pixels)
            if count == 0 or plane.shape == total.shape:
                total, count = total + plane, count + 1
        return replace(self, settings={**self.settings, "background": total / count})

    def for_series(self, tasks: Sequence[Task]) -> "RefocusJob":
        """The job that takes the first hologram's sideband in all of them, so that the phase keeps its sign."""
        if len(tasks) < 2 or not self.settings["off_axis"] or self.settings["carrier"] is not None:
            return self
        for task in (task for task in tasks if task.source != STREAM):
            # A file that fails here fails again in its turn, and is named then.
            with suppress(FrftoolError, MemoryError):
                for page in stream_pages(task.source, max_pixels=self.max_pixels, selection=task.selection):
                    first = refocus(frame_of(task.name, page).pixels, **{**self.settings, "twin_removal": False})
                    return replace(self, settings={**self.settings, "carrier": first.carrier})
        return self

    def __call__(self, task: Task, progress: Progress) -> Report:
        output, records, warnings = task.output, list[dict[str, Any]](), list[list[str]]()
        assert output is not None
        stream, carrier = InputStream.of(task, self.max_pixels), self.settings["carrier"]

        def pictures() -> Iterator[Picture]:
            nonlocal carrier
            pages = ((one.picture, (frame_of(task.name, one.picture).pixels, carrier)) for one in stream.pages)
            for page, result in each_page(task, self._refocus, pages, stream.count, progress):
                # Each page takes the sideband of the one before, so that the phase keeps its sign.
                carrier = result.carrier
                if not records and (path := task.extras.get("report")):
                    from frftool.plots import hologram_figure, save_figure

                    save_figure(path, hologram_figure(page.colours, result))
                records.append(_record(result))
                warnings.append(list(result.warnings))
                yield self._output_picture(result, page, output)

        losses = write_pages(output, pictures(), task.renamed)
        said = [*stream.warnings, *thinned([f"{task.name}: {line}" for line in _by_page(warnings)]), *losses]
        if len(records) == 1:
            return Report(records[0], _in_words(records[0]), said)
        lines = [f"  page {number}: {_in_words(record)[0]}" for number, record in enumerate(records, 1)]
        return Report(records[0] | {"pages": records}, abridged([f"{len(records)} pages refocused", *lines]), said)

    def _refocus(self, page: tuple[Array, tuple[float, float] | None], progress: Progress) -> Refocusing:
        hologram, carrier = page
        last = 2 if hologram.ndim == 3 else None
        return refocus(hologram, channel_axis=last, progress=progress, **{**self.settings, "carrier": carrier})

    def _output_picture(self, result: Refocusing, page: Picture, output: Location) -> Picture:
        """The picture to write for one page.

        Floats hold the quantity itself, and integers a stretched view. A phase is in floats wherever the format has
        them.
        """
        target, kind = target_of(output, page), page.sample_type
        values = result.wave if target is NPY and self.view is None else _quantity(result, self.view)
        is_measured = target.can_hold("volume") or self.view == "phase" or kind.kind != "u"
        has_floats = is_measured and "float32" in target.sample_types
        if not has_floats:
            low, high = np.percentile(values, [VIEW_CLIP_PERCENT, 100 - VIEW_CLIP_PERCENT])
            low = low if self.view == "phase" else 0
            values = ((values - low) / (high - low or 1)).clip(0, 1)
        is_deep = kind.itemsize > 1 and "uint16" in target.sample_types
        stored = values.dtype if has_floats else np.dtype(np.uint16 if is_deep else np.uint8)
        resolution = page.metadata.resolution if target.can_hold("resolution") else None
        return Picture(values, stored, target, metadata=Metadata(resolution=resolution), volume=page.volume)


def _record(result: Refocusing) -> dict[str, Any]:
    """What --json prints of one page."""
    found = {"order": result.order, "distance": result.distance, "sure": result.sure}
    return found | {"depths": list(map(asdict, result.depths)), "carrier": result.carrier}


def _by_page(warnings: Sequence[Sequence[str]]) -> list[str]:
    """Each page's warnings under its number. One that holds for every page is said once."""
    shared = [line for line in warnings[0] if all(line in page for page in warnings)]
    own = [f"page {number}: {line}" for number, page in enumerate(warnings, 1) for line in page if line not in shared]
    return shared + own


def _quantity(result: Refocusing, name: str | None) -> Array:
    if name == "phase":
        return result.phase
    return view(result.wave, name) if name == "log" else result.amplitude ** (2 if name == "intensity" else 1)


def _in_words(record: Mapping[str, Any]) -> list[str]:
    def plane(found: Mapping[str, Any]) -> str:
        distance = "" if found["distance"] is None else f", {1e3 * found['distance']:.4g} mm from the sensor"
        return f"order {found['order']:.4f}{distance}"

    lines = [f"refocused at {plane(record)}"]
    if carrier := record["carrier"]:
        lines.append(f"  carrier at {carrier[0]:.4f}, {carrier[1]:.4f} cycles per pixel")
    return lines + [f"  also sharp near x={one['x']} y={one['y']}: {plane(one)}" for one in record["depths"][1:]]
