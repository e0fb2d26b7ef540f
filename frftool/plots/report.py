"""One figure of a restoration: before, after, what was removed and the focused domains."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frftool.arrays import Array
from frftool.plots.display import DISPLAY_SIDE, MAX_DOMAINS_SHOWN, WHITE_PERCENTILE, as_real
from frftool.plots.focus import domain_shades, focus_position
from frftool.result import Restoration, Stage

PANEL_INCHES = 5
PANEL_DOMAIN_SIDE = 200  # samples of a domain that a panel shows; with more, a focus would be too small to see


def report_figure(before: Array, result: Restoration) -> Figure:
    """Draw a restoration. If nothing was removed, the domain shown is the ordinary Fourier one."""
    stages = result.stages[:MAX_DOMAINS_SHOWN] or (Stage(1, 1),)
    columns = 2 if len(stages) == 1 else 3
    panel_height = PANEL_INCHES * min(max(before.shape[0] / before.shape[1], 0.4), 1.5) + 0.5
    figure = Figure(figsize=(PANEL_INCHES * columns, 2 * panel_height), layout="constrained")
    panels = [figure.add_subplot(2, columns, place) for place in range(1, 4 + len(stages))]

    small_before, small_after = _reduced(before), _reduced(result.image)
    low, high = _display_range(as_real(small_before))
    for axes, title, picture in (panels[0], "Before", small_before), (panels[1], "After", small_after):
        _draw_picture(axes, title, (as_real(picture) - low) / (high - low), before.shape)

    removed = (small_before - small_after).real
    limit = float(np.percentile(np.abs(removed), WHITE_PERCENTILE) or np.abs(removed).max()) or 1
    title = f"Removed (black to white: ±{limit:.2g})" if result.changed else "Nothing was removed"
    _draw_picture(panels[2], title, 0.5 + removed / (2 * limit), before.shape)

    grey = _finite(np.atleast_3d(before).mean(axis=2))
    for number, (axes, stage) in enumerate(zip(panels[3:], stages, strict=True), 1):
        name = f"Stage {number} of {len(result.stages)}, {stage.kind}" if result.changed else "Fourier domain"
        _draw_domain(axes, f"{name}: orders {stage.ax:.3f}, {stage.ay:.3f}", grey, stage)
    return figure


def _draw_picture(axes: Axes, title: str, shades: Array, shape: tuple[int, ...]) -> None:
    extent = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
    axes.imshow(shades.clip(0, 1), cmap="gray", vmin=0, vmax=1, extent=extent)
    axes.set_title(title, fontsize="medium")


def _draw_domain(axes: Axes, title: str, grey: Array, stage: Stage) -> None:
    shades = domain_shades(grey, stage, PANEL_DOMAIN_SIDE)
    axes.imshow(shades, cmap="magma", extent=(-0.5, 0.5, 0.5, -0.5), aspect=grey.shape[0] / grey.shape[1])
    axes.set_title(title, fontsize="medium")
    if (position := focus_position(stage)) is None:
        axes.set(xticks=[], yticks=[], xlabel="log magnitude")
    else:
        axes.plot(*position, "o", markersize=18, markerfacecolor="none", markeredgecolor="cyan")
        axes.set_xlabel("log magnitude after dechirping; cycles per pixel")


def _reduced(picture: Array) -> Array:
    """The picture as finite grey or RGB values, averaged down to at most `DISPLAY_SIDE` pixels a side."""
    small = _finite(np.atleast_3d(picture))
    for axis, size in enumerate(picture.shape[:2]):
        starts = np.arange(0, size, math.ceil(size / DISPLAY_SIDE))
        counts = np.diff(starts, append=size).astype(np.float32)
        small = np.add.reduceat(small, starts, axis) / counts.reshape(-1, *[1] * (2 - axis))
    return small if small.shape[2] == 3 else np.asarray(small.mean(axis=2))


def _finite(picture: Array) -> Array:
    """The picture with each missing pixel replaced by the mean of the others."""
    known = np.isfinite(picture)
    if known.all():
        return picture
    return np.where(known, picture, picture.mean(where=known) if known.any() else 0)


def _display_range(picture: Array) -> tuple[float, float]:
    """The values to draw as black and white.

    They are 0 and 1 if the picture roughly fills that range. Otherwise they are its own extremes, as for camera counts
    or 12 bits stored in 16.
    """
    low, high = float(picture.min()), float(picture.max())
    if low >= -0.5 and 0.5 <= high <= 1.5:
        return 0, 1
    return (low, high) if high > low else (min(low, 0), max(high, 1))
