"""The work of `frftool refocus` on one file."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.cli.batch.job import Report
from frftool.cli.batch.outputs import Location
from frftool.cli.batch.planning import Task
from frftool.errors import named
from frftool.files import Picture, stream_pages, write_pages
from frftool.files.formats import NPY
from frftool.files.raster import Metadata
from frftool.files.saving import is_streamed, target_of
from frftool.holograms import Refocusing, refocus
from frftool.holograms.illumination import intensity
from frftool.holograms.optics import Optics
from frftool.progress import Progress
from frftool.transforms import view

OUTLIERS = 0.05  # percent at either end of a view that may be clipped, so that a glint does not darken it


@dataclass(frozen=True)
class RefocusJob:
    """`settings` are keywords of `frftool.refocus`."""

    settings: Mapping[str, Any]
    view: str | None
    max_pixels: int

    @classmethod
    def checked(cls, settings: Mapping[str, Any], view: str | None, max_pixels: int) -> "RefocusJob":
        optics = Optics.of(settings["wavelength"], settings["pitch"], 1)
        optics.given(settings["distance"], settings["order"], settings["distance_range"])
        return cls(settings, view, max_pixels)

    def over(self, background: Path | None) -> "RefocusJob":
        """Of a stack, the mean serves."""
        if background is None:
            return self
        total, count = np.zeros((), np.float32), 0
        for page in stream_pages(background, max_pixels=self.max_pixels):
            with named(str(background)):
                plane = intensity(page.colours)
            if count == 0 or plane.shape == total.shape:
                total, count = total + plane, count + 1
        return replace(self, settings={**self.settings, "background": total / count})

    def __call__(self, task: Task, progress: Progress) -> Report:
        output, records = task.output, list[dict[str, Any]]()
        assert output is not None

        def pictures() -> Iterator[Picture]:
            for page in stream_pages(task.source, max_pixels=self.max_pixels, kept=not is_streamed(output)):
                with named(f"page {len(records) + 1}" if records else ""):
                    result = refocus(page.colours, progress=progress, **self.settings)
                if not records and (path := task.extras.get("report")):
                    from frftool.plots import hologram_figure, save_figure

                    save_figure(path, hologram_figure(page.colours, result))
                depths = list(map(asdict, result.depths))
                records.append(
                    {"order": result.order, "distance": result.distance, "depths": depths, "carrier": result.carrier}
                )
                yield self._shown(result, page, output)

        losses = write_pages(output, pictures())
        if len(records) == 1:
            return Report(records[0], _in_words(records[0]), losses)
        lines = [f"  page {number}: {_in_words(record)[0]}" for number, record in enumerate(records, 1)]
        return Report(records[0] | {"pages": records}, [f"{len(records)} pages refocused", *lines], losses)

    def _shown(self, result: Refocusing, page: Picture, output: Location) -> Picture:
        """Floats hold the quantity itself, and integers a stretched view. A phase is in floats wherever it can be."""
        target, kind = target_of(output, page), page.sample_type
        values = result.wave if target is NPY and self.view is None else _quantity(result, self.view)
        has_floats = "float32" in target.sample_types and (target is NPY or self.view == "phase" or kind.kind != "u")
        if not has_floats:
            low, high = np.percentile(values, [OUTLIERS, 100 - OUTLIERS])
            low = low if self.view == "phase" else 0
            values = ((values - low) / (high - low or 1)).clip(0, 1)
        is_deep = kind.itemsize > 1 and "uint16" in target.sample_types
        stored = values.dtype if has_floats else np.dtype(np.uint16 if is_deep else np.uint8)
        resolution = page.metadata.resolution if target.can_hold("resolution") else None
        return Picture(values, stored, target, metadata=Metadata(resolution=resolution))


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
