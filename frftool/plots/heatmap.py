"""The error grid as a heat map."""

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from frftool.arrays import Array
from frftool.restoration.grids import ErrorGrid

# Errors that span more than this ratio get a logarithmic scale.
LOG_SCALE_RATIO = 10
# A grid of one order has no step, so its cell is drawn this many orders wide.
SINGLE_CELL_WIDTH = 0.1


def heat_map(grid: ErrorGrid) -> Figure:
    """Draw the mean squared error against both orders, with a star at the refined optimum."""
    figure = Figure(figsize=(6.6, 6), layout="constrained")
    axes = figure.subplots()
    low, high = grid.mse.min(), grid.mse.max()
    norm = LogNorm(low, high) if 0 < low < high / LOG_SCALE_RATIO else Normalize(low, high)
    mesh = axes.pcolormesh(_cell_edges(grid.ax), _cell_edges(grid.ay), grid.mse, norm=norm, cmap="viridis")
    figure.colorbar(mesh, label=f"{grid.kind} mean squared error", shrink=0.85)
    title = f"Error left by one filter (Fourier domain: {grid.fourier_mse:.3g})"
    axes.set(title=title, xlabel="order along x (ax)", ylabel="order along y (ay)", aspect="equal")
    if grid.best:
        best = grid.best[0]
        label = f"optimum, refined: {best.mse:.3g} at ({best.ax:.3f}, {best.ay:.3f})"
        axes.plot(best.ax, best.ay, "*", color="red", markeredgecolor="white", markersize=16, label=label)
        figure.legend(loc="outside lower center", frameon=False)
    return figure


def _cell_edges(orders: Array) -> Array:
    half = (orders[1] - orders[0] if len(orders) > 1 else SINGLE_CELL_WIDTH) / 2
    return np.concatenate([[orders[0] - half], (orders[:-1] + orders[1:]) / 2, [orders[-1] + half]])
