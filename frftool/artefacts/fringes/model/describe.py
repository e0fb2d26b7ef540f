"""What was found, as fractional orders and in plain terms."""

from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer
from frftool.artefacts.fringes.model.comb import Peaks
from frftool.artefacts.fringes.model.geometry import nearest_chirp, ring_centre
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

NAMED_CURVATURE = 1.5  # fringes by which a curvature must change the count across the region, to be named
CURVED_FROM = 1.5  # RMS radians from the nearest exact chirp, beyond which open fringes are just called curved


def orders_and_angle(curvature: Array, shape: tuple[int, ...]) -> tuple[float, float, float]:
    """The orders that focus a chirp of this curvature in pixels, and the angle of their axes."""
    roots = np.sqrt([shape[1], shape[0]])
    rates = curvature * roots * roots[:, None]
    angle = 0.0
    if abs(rates[0, 1]) > 0.01 * np.abs(rates).max():
        angle = float(
            (np.arctan2(2 * rates[0, 1], rates[0, 0] - rates[1, 1]) / 2 + np.pi / 4) % (np.pi / 2) - np.pi / 4
        )
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    orders = np.arctan2(1, -np.diag(axes @ rates @ axes.T)) * 2 / np.pi
    ax, ay = np.where(orders > 1.001, orders - 2, np.minimum(orders, 1))
    return float(ax), float(ay), float(np.degrees(angle))


def direction_of(frequency: Array) -> float:
    return round(float(np.degrees(np.arctan2(frequency[1], frequency[0]))), 2) % 180


def _sign(layers: Sequence[Layer], working: WorkingCopy, pattern: Pattern, curvature: Array) -> int:
    """The sign of the phase to report. A real chirp focuses at a and -a, and gets a; a complex one has one order."""
    pair = [
        [one.pixels[::5, ::5] for one in layers if (one.channel, one.box) == (i, pattern.patch.box)] for i in (0, 1)
    ]
    if not np.iscomplexobj(working.image) or not all(pair):
        return -1 if np.trace(curvature) > 0 else 1
    real, imaginary = (np.sum(parts, 0) for parts in pair)
    box = pattern.patch.box
    wave = np.exp(1j * pattern.phase(np.arange(box.top, box.bottom, 5), np.arange(box.left, box.right, 5)))
    return 1 if abs(np.vdot(wave, real + 1j * imaginary)) >= abs(np.vdot(wave, real - 1j * imaginary)) else -1


def pattern_stage(layers: Sequence[Layer], working: WorkingCopy, pattern: Pattern) -> Stage:
    patch, shape = pattern.patch, working.image.shape
    corner = np.array([working.box.left, working.box.top])
    middle = np.array([shape[1] // 2, shape[0] // 2])
    weights = np.abs(pattern.envelopes[1]) * pattern.support + 1e-12
    x0, y0 = middle - corner
    frequency, curvature, bend = nearest_chirp(pattern.phase, patch.cell_y, patch.cell_x, weights, (y0, x0))
    rates = np.linalg.eigvalsh(curvature)
    curved = np.abs(rates) * np.prod(patch.box.shape) / 2 > NAMED_CURVATURE
    inside = ring_centre(pattern.phase, patch.box)
    centre = None
    if inside and curved.any() and (bend > CURVED_FROM or curved.all()):
        kind, centre = "rings", np.array(inside[::-1]) + corner
    elif bend > CURVED_FROM:
        kind = "curved fringes"
    elif curved.all():
        kind, centre = "rings" if rates.prod() > 0 else "saddle", middle - np.linalg.solve(curvature, frequency)
    else:
        kind = "line chirp" if curved.any() else "plane wave"
    sign = _sign(layers, working, pattern, curvature)
    fx, fy = (f[weights > 0.2 * weights.max()] for f in pattern.phase.frequencies(patch.cell_y, patch.cell_x))
    spacing = 1 / np.maximum(np.percentile(np.hypot(fx, fy), [99, 2]), 1 / max(shape))
    doubled = np.sqrt(np.sum((fx + 1j * fy) ** 2))
    ax, ay, angle = (1.0, 1.0, 0.0) if kind == "plane wave" else orders_and_angle(sign * curvature, shape)
    found = {
        "centre": None if centre is None else np.round(centre, 2).tolist(),
        "spacing": np.round(spacing, 2).tolist(),
        "direction": None if centre is not None else direction_of(np.array([doubled.real, doubled.imag])),
        "harmonics": len(pattern.envelopes),
        "frequency": (sign * frequency).tolist(),
        "curvature": (sign * curvature[[0, 0, 1], [0, 1, 1]]).tolist(),
    }
    return Stage(ax, ay, angle, angle, kind, found)


def comb_stage(peaks: Peaks) -> Stage:
    periods = 1 / np.hypot(*peaks.frequencies.T)
    found = {
        "centre": None,
        "spacing": np.round([periods.min(), periods.max()], 2).tolist(),
        "direction": direction_of(peaks.frequencies[0]),
        "harmonics": len(periods),
        "frequency": peaks.frequencies[0].tolist(),
        "curvature": [0.0, 0.0, 0.0],
    }
    return Stage(1.0, 1.0, kind="periodic pattern", found=found)
