"""Examples for the judges of stripes: photographs and instruments' frames, under simulated or real stripes."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from frftool.arrays import Array
from frftool.artefacts.stripes.search import StripeSearch
from frftool.degradations.fields import Wander, log_uniform, turned
from frftool.degradations.screen import LUMA
from frftool.degradations.stripes import Striping
from frftool.pixels.working_copy import WorkingCopy
from training.data.examples import FRINGES, Pair, Recipe
from training.data.instruments import INSTRUMENTS, as_negative, noise_of
from training.data.pictures import LARGEST_SCENE, as_captured, load
from training.data.scenery import grid, wander

STRIPES, CURTAINS, PATCHY, AXIAL, CLEAN = "stripes", "curtains", "patchy curtains", "axial fringes", "clean"
LIFTED, CAPTURED, SMEARED = "lifted stripes", "striped capture", "smeared"
DEEP_SHARE = 0.3  # of the photographs have 16 bits, as instruments' pictures do
NEGATIVE_SHARE = 0.07  # of the photographs become negatives with their border
STRETCHED_SHARE = 0.3  # of the instruments' frames were cut to 8 bits, as for a figure
OVER_NOISE = 0.25, 10  # the range of the stripes' height over an instrument's noise


@cache
def lifted(capture: Path) -> tuple[Array, Array, float]:
    """A capture's grey picture, the stripes that `--remove stripes` takes from it, and their angle in degrees."""
    working = WorkingCopy(load(capture, LARGEST_SCENE) @ LUMA, None)
    picture, directions = working.channels[0].copy(), []
    for candidate in StripeSearch(working, [], True).propose():
        if candidate.is_forced or candidate.patch:
            list(candidate.evidence())
            candidate.remove()
            directions.append(candidate.shear.degrees)
    return picture, picture - working.channels[0], directions[0]


def _part_of(capture: Path, side: int, rng: Generator, zoom: float = 1) -> tuple[Array, Array, float]:
    """The same for a random square of it, enlarged, mirrored and turned. It may be smaller than `side`."""
    *planes, runs = lifted(capture)
    span = min(round(side / zoom), *planes[0].shape)
    top, left = (rng.integers(n - span + 1) for n in planes[0].shape)
    parts = np.array(planes)[:, top : top + span, left : left + span]
    parts = parts if zoom == 1 else np.array([ndimage.zoom(part, side / span, mode="mirror") for part in parts])
    if rng.random() < 0.5:
        parts, runs = parts[..., ::-1], -runs
    turns = int(rng.integers(4))
    picture, layer = np.rot90(parts, turns, (1, 2))
    return picture, layer, (runs + 90 * turns) % 180


def axial_fringes(scene: Array, rng: Generator) -> Pair:
    """Straight chirps and waves, mostly along an axis. They focus on a line too, but the fringe search fits them."""
    (height, width), pattern = scene.shape[:2], np.zeros(scene.shape[:2])
    x, y = np.arange(width) - rng.uniform(-0.3, 1.3) * width, np.arange(height)[:, None] - rng.uniform(0, 1) * height
    for _ in range(1 + (rng.random() < 0.3)):
        u = turned(x, y, np.pi / 2 * rng.integers(2) if rng.random() < 0.7 else rng.uniform(0, 7))[0]
        is_wave = rng.random() < 0.4
        phase = 2 * np.pi * u / log_uniform(rng, 2.2, 40) if is_wave else log_uniform(rng, 0.15, 6) / width * u**2
        if rng.random() < 0.25:
            phase = phase + log_uniform(rng, 0.1, 2) * Wander.random(rng, width).at(x, y)
        phase, overtone = phase + rng.uniform(0, 7), rng.uniform(0, 0.5) * (rng.random() < 0.3)
        pattern += sum(overtone**k * np.cos((k + 1) * phase) for k in range(3))
    pattern = (pattern - pattern.min()) * log_uniform(rng, 0.01, 1.5)
    exposure = 1 / (1 + pattern.max())
    return (scene.T + pattern.T).T * exposure, (scene + pattern.mean()) * exposure


def _curtains(side: int, rng: Generator) -> Striping:
    """Behind an ion beam they are a little off an axis, and far stronger behind some grains than elsewhere."""
    return Striping(
        shadows=rng.random() < 0.6,
        angle=90 * int(rng.integers(2)) + rng.normal(0, 4),
        offset=0,
        gain=log_uniform(rng, 0.025, 0.2),
        width=log_uniform(rng, 0.5, 1.5),
        tails=rng.uniform(0, 1),
        length=side * log_uniform(rng, 0.25, 3),
        uneven=rng.uniform(0, 1),
    )


def _patch(shape: tuple[int, ...], angle: float, rng: Generator) -> Array:
    """The gain of strong, short streaks in one part of the frame."""
    streaks = Striping(
        False, angle, 0, log_uniform(rng, 0.06, 0.3), log_uniform(rng, 0.7, 2.5), length=rng.uniform(30, 200)
    )
    along, across = turned(*grid(shape), np.radians(angle))
    across = np.abs(across - rng.uniform(-0.3, 0.3) * shape[0]) + 8 * wander(rng, shape, 100)
    inside = special.expit((rng.uniform(0.15, 0.3) * shape[0] - across) / 3)
    inside *= special.expit((along * rng.choice([-1, 1]) + rng.uniform(0.1, 0.6) * shape[0]) / 10)
    return np.asarray(streaks.apply(np.ones(shape[:2]), rng) ** inside)


@dataclass(frozen=True)
class StripeRecipe(Recipe):
    """`source` may also name one of `INSTRUMENTS`.

    For `LIFTED` and `CAPTURED` it is the capture, so that all examples made from one are held out together, and the
    stripes are laid over `background`.
    """

    background: Path | str = ""

    @property
    def subject(self) -> Path | str:
        return self.background or self.source

    def make(self) -> Pair:
        return self.example()[0]

    def example(self) -> tuple[Pair, list[float]]:
        """The observed picture and its truth, and the directions in which it has stripes."""
        rng = np.random.default_rng(self.seed)
        if self.fringes == CAPTURED:
            picture, layer, runs = _part_of(Path(self.source), self.side, rng)
            return (picture, picture - layer), [runs]
        scene, is_linear = self._background(rng)
        if not is_linear:
            pair, directions = self._striped(scene, rng)
            return _photographed(pair, bool(directions), rng), directions
        noise = noise_of(scene, rng)
        (observed, truth), directions = self._striped(scene, rng)
        if directions and self.fringes != PATCHY and (height := np.median(np.abs(observed - truth))):
            wanted = min(log_uniform(rng, *OVER_NOISE) * np.median(np.abs(noise)), 0.1 * np.median(truth))
            observed = truth + (observed - truth) * wanted / height
        both = np.array([observed, truth]) + noise
        if rng.random() < STRETCHED_SHARE:
            low, high = np.percentile(both[0], [0.1, rng.choice([97, 99.9])])
            both = np.rint(255 * ((both - low) / (high - low)).clip(0, 1)) / 255
        return (both[0].astype(np.float32), both[1].astype(np.float32)), directions

    def _background(self, rng: Generator) -> tuple[Array, bool]:
        """The scene, and whether it is an instrument's linear frame."""
        if isinstance(self.subject, str) and self.subject in INSTRUMENTS:
            return np.rot90(INSTRUMENTS[self.subject](self.side, rng), rng.integers(4)), True
        scene = replace(self, source=self.subject)._scene(rng)
        scene = scene if self.colour else scene @ LUMA
        if rng.random() < NEGATIVE_SHARE:
            return np.rot90(as_negative(scene, rng), rng.integers(2)), True
        if rng.random() < 0.5:
            scene = rng.uniform(0.03, 0.2) + rng.uniform(0.55, 0.8) * scene
        if rng.random() < 0.15:
            # Thermal cameras and microscopes resolve less than their sensors could.
            scene = ndimage.gaussian_filter(scene, log_uniform(rng, 0.6, 2.5), axes=(0, 1))
        return scene, False

    def _striped(self, scene: Array, rng: Generator) -> tuple[Pair, list[float]]:
        if self.fringes == LIFTED:
            zoom = 1 if rng.random() < 0.6 else log_uniform(rng, 0.7, 1.6)
            _, layer, runs = _part_of(Path(self.source), self.side, rng, zoom)
            layer = np.pad(layer, (0, self.side - len(layer)), "symmetric").T * rng.choice([1, 1, -1])
            layer *= log_uniform(rng, 0.006, 0.08) / (layer.std() + 1e-9)
            return ((scene.T + layer if rng.random() < 0.5 else scene.T * np.exp(2 * layer)).T, scene), [runs]
        if self.fringes == SMEARED:
            # Motion draws a picture's fine detail out into lines that are as sharp as a sensor's.
            scene = ndimage.uniform_filter1d(scene, round(log_uniform(rng, 5, 60)), int(rng.integers(2)))
            return (scene, scene), []
        if self.fringes not in (STRIPES, CURTAINS, PATCHY):
            return (axial_fringes if self.fringes == AXIAL else FRINGES[self.fringes])(scene, rng), []
        striping = Striping.random(rng, scene.shape) if self.fringes == STRIPES else _curtains(self.side, rng)
        if self.fringes == PATCHY:
            striping = replace(striping, gain=striping.gain / 3, angle=90 * round(striping.angle / 90))
        observed = striping.apply(scene, rng)
        if self.fringes == PATCHY:
            observed = (observed.T * _patch(scene.shape, striping.angle, rng).T).T
        return (observed, scene), [striping.angle, *[striping.angle + 90] * bool(striping.crossed)]


def _photographed(pair: Pair, is_striped: bool, rng: Generator) -> Pair:
    if is_striped and rng.random() < 0.2:
        # A tone curve, such as a thermal camera's equalisation, comes after the sensor.
        knots, tones = np.linspace(0, 1, 6), np.r_[0, np.cumsum(np.exp(rng.normal(0, 0.7, 5)))]
        pair = np.interp(pair[0], knots, tones / tones[-1]), np.interp(pair[1], knots, tones / tones[-1])
    if rng.random() > DEEP_SHARE:
        return as_captured(pair, rng)
    noise = log_uniform(rng, 0.0005, 0.06) * rng.standard_normal(pair[0].shape)
    observed, truth = (np.rint((one + noise).clip(0, 1) * 65535).astype(np.float32) / 65535 for one in pair)
    return observed, truth
