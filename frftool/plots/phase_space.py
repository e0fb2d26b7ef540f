"""One line of a picture in phase space, where a chirp is a slanted line and its order a bright spot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frftool.arrays import Array
from frftool.plots.display import WHITE_PERCENTILE, block_maxima
from frftool.transforms.phase_space import ambiguity, order_representation, polar_representation, wigner

PANEL_SAMPLES = 600  # the most that are drawn along an axis
DRAWN_ORDERS = np.linspace(-1, 1, 201)


def phase_space_figure(line: Array, name: str, order: float | None) -> Figure:
    """Draw a line, its Wigner distribution, its ambiguity function and its transforms at all orders.

    The distributions are of the line's slope, since shading would outshine any fringe. `order` is marked, if given.
    """
    figure = Figure(figsize=(11, 10), layout="constrained")
    places, size = figure.add_gridspec(3, 2, height_ratios=(1, 3, 3)), len(line)
    top = figure.add_subplot(places[0, :], title=name, xlabel="pixel", xlim=(0, size))
    top.plot(line.real, linewidth=0.7)
    slope, step = np.diff(line, prepend=line[:1]), -(-size // PANEL_SAMPLES)

    frequency = "cycles per pixel"
    axes = figure.add_subplot(places[1, 0], title="Wigner distribution of its slope", xlabel="pixel", ylabel=frequency)
    _draw(axes, np.maximum(wigner(slope, step), 0), (0, size, -0.5, 0.5))
    axes = figure.add_subplot(places[1, 1], title="Ambiguity function", xlabel="lag in pixels", ylabel=frequency)
    _draw(axes, np.abs(ambiguity(slope, step)), (-size / 2, size / 2, -0.5, 0.5))
    axes = figure.add_subplot(places[2, 0], title="Transforms", xlabel="sample", ylabel="order")
    _draw(axes, np.abs(order_representation(slope, DRAWN_ORDERS)), (0, size, -1, 1))
    if order is not None:
        axes.plot([0], [order], ">", color="cyan", clip_on=False)
        axes.set_title(f"Transforms; sharpest at order {order:.3f}")

    axes = figure.add_subplot(places[2, 1], projection="polar", title="The same, by angle")
    polar = block_maxima(np.abs(polar_representation(slope)), PANEL_SAMPLES)
    edges = (np.arange(len(polar) + 1) - 0.5) * 2 * np.pi / len(polar), np.arange(polar.shape[1] + 1)
    axes.pcolormesh(*edges, polar.T, cmap="magma", vmin=0, vmax=np.percentile(polar, WHITE_PERCENTILE) or 1)
    axes.set_xticks(np.arange(4) * np.pi / 2, [f"a = {turn}" for turn in range(4)])
    axes.set_yticks([])
    axes.grid(False)
    return figure


def _draw(axes: Axes, values: Array, extent: tuple[float, float, float, float]) -> None:
    shown = block_maxima(values, PANEL_SAMPLES)
    white = np.percentile(shown, WHITE_PERCENTILE) or 1
    axes.imshow(shown, "magma", vmin=0, vmax=white, origin="lower", extent=extent, aspect="auto")
