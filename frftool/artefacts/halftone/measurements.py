"""The measurements by which the judge tells a halftone screen from other lattices, taken where it is clearest.

Their names must match those in weights/halftone.json, which `python -m training halftone` writes.
"""

from collections.abc import Sequence

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.halftone.descreen import first_tone
from frftool.artefacts.halftone.dots import Dots
from frftool.artefacts.halftone.lattice import Lattice
from frftool.pixels.cells import smooth
from frftool.pixels.content import TINY

TONE_GROUPS = 6  # of cells, from dark to light, between which the dots' amplitude is compared


def _log(value: float | np.floating) -> float:
    return float(np.log(max(value, TINY)))


def measure(plane: Array, lattices: Sequence[Lattice]) -> Measurements:
    """Return the named measurements of the first lattice, which `plane` shows with tones from 0 to 1."""
    lattice = lattices[0]
    tone = first_tone(plane, lattice.period)
    detail = plane - tone
    dots = Dots(detail, lattice.frequency)
    pattern, unmodulated = (dots.fitted(detail, one) for one in (tone, np.zeros_like(tone)))
    power, left, left_unmodulated = (np.mean((detail - one) ** 2) for one in (0, pattern, unmodulated))
    first, second = dots.waves
    heights = np.array([np.abs(smooth(wave.cells, 0.7)).ravel() for wave in dots.waves])
    lesser, greater = np.sort(heights.mean(1))
    # Dots are strongest in the middle tones, and vanish in highlights and shadows.
    tones = tone[:: first.size, :: first.size].ravel()
    groups = np.array_split(heights.mean(0)[np.argsort(tones)], min(TONE_GROUPS, len(tones)))
    by_tone = np.array([group.mean() for group in groups]) / (heights.mean() + TINY)
    return {
        "lesser prominence": lattice.prominences[0],
        "greater prominence": lattice.prominences[1],
        "log period": _log(lattice.period),
        "squareness to the frame": float(np.cos(4 * np.angle(lattice.frequency))),
        "inks": float(sum(one.is_ruled_like(lattice) for one in lattices)),
        "lattices": float(len(lattices)),
        "log height": _log(greater),
        "log balance": _log(lesser / (greater + TINY)),
        "log skew": _log(abs(first.frequency + 1j * second.frequency) * lattice.period + 1e-4),
        "log drift": _log(abs(dots.frequency - lattice.frequency) * lattice.period + 1e-4),
        "log bend": _log(max(_bend(wave.smoothed) for wave in dots.waves) + 1e-4),
        "log jitter": _log(max(_jitter(wave.cells, wave.smoothed) for wave in dots.waves) + 1e-3),
        "log share left": _log(left / (power + TINY)),
        "log gain from tone": _log(left_unmodulated / (left + TINY)),
        "log share of harmonics": _log(np.mean(pattern**2) / (2 * np.sum(np.mean(heights**2, 1)) + TINY)),
        "log unevenness": _log(np.mean([group.std() for group in groups]) / (heights.mean() + TINY) + 1e-3),
        "log mismatch": _log(np.std(heights[0] - heights[1]) / (heights.mean() + TINY) + 1e-3),
        "height in shadows": float(by_tone[0]),
        "height in highlights": float(by_tone[-1]),
        "log spread of tones": _log(tone.std() + 1e-3),
    }


def _bend(smoothed: Array) -> float:
    """Return how far a wave is from straight: 0 on a flat sheet, and more in perspective or on cloth."""
    return float(1 - abs(smoothed.sum()) / (np.abs(smoothed).sum() + TINY))


def _jitter(cells: Array, smoothed: Array) -> float:
    """Return how far a wave's phase scatters about its smoothed phase, from 0 for not at all."""
    return float(1 - np.sum(cells * np.exp(-1j * np.angle(smoothed))).real / (np.abs(cells).sum() + TINY))
