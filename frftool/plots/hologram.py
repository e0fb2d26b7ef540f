"""One figure of a refocusing: the hologram, the object's amplitude and phase, and the focus curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frftool.arrays import Array
from frftool.holograms import Refocusing

PANEL_CLIP_PERCENT = 0.2  # of the values, at either end, that may lie beyond a panel's colour scale


def hologram_figure(hologram: Array, result: Refocusing) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    first, second, third, last = figure.subplots(2, 2).flat
    for axes, title, plane, colours in (
        (first, "Hologram", np.atleast_3d(hologram).mean(2), "gray"),
        (second, "Amplitude", result.amplitude, "gray"),
        (third, "Phase in radians, unwrapped", result.phase, "viridis"),
    ):
        low, high = np.percentile(plane[np.isfinite(plane)], [PANEL_CLIP_PERCENT, 100 - PANEL_CLIP_PERCENT])
        figure.colorbar(axes.imshow(plane, cmap=colours, vmin=low, vmax=high), ax=axes, shrink=0.8)
        axes.set_title(title)
    _draw_curve(last, result)
    return figure


def _draw_curve(axes: Axes, result: Refocusing) -> None:
    where = "" if result.distance is None else f", {1e3 * result.distance:.4g} mm"
    axes.set(title=f"Focus at order {result.order:.4f}{where}", xlabel="order")
    if not len(result.curve):
        axes.text(0.5, 0.5, "The focus was given, so there was no search.", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.plot(*result.curve.T, linewidth=1)
    in_line = "rings in the spectrum, over chance" if result.sure else "concentration of the light"
    axes.set_ylabel("sharpness of the wave" if result.carrier else in_line)
    for depth in result.depths:
        axes.axvline(depth.order, color="tab:red", linewidth=0.8, linestyle=":")
