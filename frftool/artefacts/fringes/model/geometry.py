"""The shape of a phase surface in plain terms."""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.surface import Surface
from frftool.pixels.boxes import Box


def ring_centre(phase: Surface, box: Box) -> tuple[float, float] | None:
    """The (y, x) where the phase has its extreme, if that is inside the box."""
    y, x = np.linspace(box.top, box.bottom, 65), np.linspace(box.left, box.right, 65)
    values = phase(y, x)
    for sign in 1, -1:
        row, column = divmod(int((sign * values).argmin()), len(x))
        if 0 < row < len(y) - 1 and 0 < column < len(x) - 1:
            y, x = np.linspace(y[row - 1], y[row + 1], 65), np.linspace(x[column - 1], x[column + 1], 65)
            row, column = divmod(int((sign * phase(y, x)).argmin()), len(x))
            return float(y[row]), float(x[column])
    return None


def nearest_chirp(
    phase: Surface, y: Array, x: Array, weights: Array, origin: tuple[float, float]
) -> tuple[Array, Array, float]:
    """Frequency at the (y, x) origin and curvature of the closest exact chirp, and the RMS radians left over."""
    v, u = (grid.ravel() for grid in np.meshgrid(y - origin[0], x - origin[1], indexing="ij"))
    unit = max(np.abs(u).max(), np.abs(v).max(), 1)
    u, v, root = u / unit, v / unit, np.sqrt(weights.ravel() / (weights.sum() + 1e-20))
    design = np.column_stack([np.ones_like(u), 2 * u, 2 * v, u * u, 2 * u * v, v * v]) * np.pi * root[:, None]
    target = phase(y, x).ravel() * root
    terms = np.linalg.lstsq(design, target)[0]
    curvature = np.array([[terms[3], terms[4]], [terms[4], terms[5]]]) / unit**2
    return terms[1:3] / unit, curvature, float(np.linalg.norm(design @ terms - target))
