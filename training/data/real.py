"""Examples whose fringes are real: photographed screens, and layers lifted from captures and laid over other scenes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import log_uniform
from frftool.degradations.screen import LUMA
from training.data.examples import Pair, Recipe, laid_over, visibility
from training.data.pictures import LARGEST_SCENE, as_captured, load, through_jpeg

PHOTOGRAPHED, LIFTED, CAPTURED = "photographed screen", "lifted moiré", "captured fringes"
# The photographed screens were reduced without a filter and saved as JPEG. Unless some clean examples have those marks
# too, a network takes the marks for moiré.
SHOWN, ALIASED = "clean, as shown", "clean, aliased"
PLAIN_DETAIL = 0.05  # RMS of a shown picture's detail, at which its layer is half faded out when it is lifted
LIFTING_DRAWS = 3  # parts of a pair that are tried, to lift the plainest


def _part(planes: Array, side: int, zoom: float, rng: Generator) -> Array:
    """A random square of (planes, H, W), enlarged by `zoom` if there is enough of it, then mirrored and turned."""
    span = min(round(side / zoom), *planes.shape[1:])
    top, left = (rng.integers(n - span + 1) for n in planes.shape[1:])
    planes = planes[:, top : top + span, left : left + span].astype(np.float32)
    if span != side:
        planes = np.array([Image.fromarray(plane).resize((side, side), Image.Resampling.LANCZOS) for plane in planes])
    return np.rot90(planes[:, :: rng.choice([1, -1])], rng.integers(4), (1, 2))


def _own_pixels(picture: Array, side: int, rng: Generator) -> Array:
    """A part of (H, W, C). Most keep their own pixels, whose finest pattern no resampling would."""
    zoom = 1 if rng.random() < 0.6 else log_uniform(rng, 0.5, 2.5)
    return np.moveaxis(_part(np.moveaxis(picture, 2, 0), side, zoom, rng), 0, 2)


def _pair_part(file: Path, side: int, rng: Generator) -> Pair:
    """The photograph and its layer."""
    part = _own_pixels(np.dstack(np.load(file)), side, rng)
    return part[..., :3], part[..., 3:]


class UnfilteredRecipe(Recipe):
    """A clean picture with the marks of the pairs' files, and none of the usual steps of a capture to hide them."""

    def make(self) -> Pair:
        rng = np.random.default_rng(self.seed)
        picture = load(self.source, LARGEST_SCENE)
        if self.fringes == ALIASED:
            step = max(min(picture.shape[:2]) / self.side * rng.uniform(0.6, 1), 1)
            rows, columns = (np.arange(0, n, step).astype(int) for n in picture.shape[:2])
            picture = through_jpeg(picture[np.ix_(rows, columns)], int(rng.integers(85, 98)), "4:2:0")
        part = _own_pixels(picture, self.side, rng)
        part = part if self.colour else part @ LUMA
        return part, part


@dataclass(frozen=True)
class RealRecipe(Recipe):
    """`capture` is a prepared pair, or for `CAPTURED` a picture of fringes over an empty field."""

    capture: Path = Path()

    def make(self) -> Pair:
        if self.fringes != PHOTOGRAPHED:
            return super().make()
        rng = np.random.default_rng(self.seed)
        photograph, layer = _pair_part(self.capture, self.side, rng)
        truth = photograph - layer
        if rng.random() < 0.3:
            photograph = truth + log_uniform(rng, 0.5, 1.8) * layer
        pair = (photograph, truth) if self.colour else (photograph @ LUMA, truth @ LUMA)
        return as_captured(pair, rng) if rng.random() < 0.12 else pair

    def _with_fringes(self, scene: Array, rng: Generator) -> Pair:
        if self.fringes == LIFTED:
            parts = [_pair_part(self.capture, self.side, rng) for _ in range(LIFTING_DRAWS)]
            photograph, layer = min(
                parts, key=lambda part: np.abs(np.diff((part[0] - part[1])[::4, ::4], axis=0)).mean()
            )
            # Beside the shown picture's edges the layer holds traces of them.
            plain = ndimage.gaussian_filter(1 / (1 + 1 / visibility(photograph - layer) / PLAIN_DETAIL**2), 5)
            layer = layer * plain[..., None] * log_uniform(rng, 1, 4)
            return laid_over(scene, layer if scene.ndim == 3 else layer @ LUMA, rng), scene
        frame = load(self.capture, 2 * self.side + 1024) @ LUMA + 0.01
        frame = _part(frame[None], self.side, log_uniform(rng, 0.6, 3), rng)[0]
        layer = frame / ndimage.gaussian_filter(frame, log_uniform(rng, 6, 16)) - 1
        return laid_over(scene, layer / layer.std() * log_uniform(rng, 0.03, 0.16), rng), scene
