"""Examples with a known truth: a clean scene, perhaps fringes over it, and what a capture does to both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import Wander, log_uniform, turned
from frftool.degradations.film import Film
from frftool.degradations.laser import Laser
from frftool.degradations.screen import LUMA, Screen
from frftool.pixels.pyramid import enlarge, shrink
from training.data.drawings import DRAWINGS
from training.data.pictures import as_captured, cut_out

Pair = tuple[Array, Array]  # observed, truth
EMPTY = "empty field"
COLOUR_SHARE = 0.55


def _grid(scene: Array) -> tuple[Array, Array]:
    return np.arange(scene.shape[1], dtype=np.float32), np.arange(len(scene), dtype=np.float32)[:, None]


def laid_over(scene: Array, pattern: Array, rng: Generator) -> Array:
    """As added light, or as a gain."""
    pattern = pattern.reshape(*pattern.shape, *[1] * (scene.ndim - pattern.ndim))
    return np.asarray(scene + pattern * (scene if rng.random() < 0.5 else scene.mean()), np.float32)


def _waveform(phase: Array, rng: Generator) -> Array:
    """Two beams give a cosine. More beams, or a tone curve, add harmonics."""
    overtone = rng.uniform(0, 0.55) * (rng.random() < 0.45)
    shift = rng.choice([0, 1, np.pi])
    return np.asarray(sum(overtone**k * np.cos((k + 1) * phase + k * shift) for k in range(3)))


def film(scene: Array, rng: Generator) -> Pair:
    model = Film.random(rng, scene.shape)
    # Fringes that are worth a user's notice are drawn more often than the faintest.
    contrast = max(model.contrast, log_uniform(rng, 0.015, 0.1))
    return replace(model, contrast=contrast).apply(scene, rng), scene


def contours(scene: Array, rng: Generator) -> Pair:
    """The contour lines of a thickness, as in a thinned CCD or between film and glass. It may be wrinkled."""
    x, y = _grid(scene)
    length = min(scene.shape[:2]) * log_uniform(rng, 0.5, 2.5)
    u, v = (part * stretch for part, stretch in zip((x, y), np.exp(rng.normal(0, 0.35, 2)), strict=True))
    orders = Wander.random(rng, length).at(u, v) + log_uniform(rng, 0.02, 0.2) * Wander.random(rng, length / 3).at(u, v)
    orders = (orders - orders.min()) * log_uniform(rng, 0.7, 5)
    if rng.random() < 0.4:
        orders += rng.uniform(0, 0.12) * Wander.random(rng, length / rng.uniform(6, 16)).at(u, v)
    if scene.ndim == 3:
        orders = orders[..., None] * rng.normal([0.87, 1, 1.17], 0.02)
    fading = np.exp(-((orders / (orders.max() * log_uniform(rng, 0.4, 3))) ** 2))
    pattern = log_uniform(rng, 0.025, 0.15) * fading * _waveform(2 * np.pi * orders + rng.uniform(0, 7), rng)
    return laid_over(scene, pattern, rng), scene


def screen(scene: Array, rng: Generator) -> Pair:
    model, seed = Screen.random(rng, scene.shape), rng.integers(1 << 32)
    model = replace(model, softness=model.softness * (rng.random() < 0.6))
    observed, truth = (each.apply(scene, np.random.default_rng(seed)) for each in (model, replace(model, contrast=0)))
    return observed, truth


def laser(scene: Array, rng: Generator) -> Pair:
    model = Laser.random(rng, scene.shape)
    observed = model.apply(scene, rng)
    if rng.random() < 0.4:
        # Countless weak scatterers add up to a mottle.
        noise, grain = rng.standard_normal(scene.shape[:2]), log_uniform(rng, 0.7, 3)
        mottle = ndimage.gaussian_filter(noise, grain) - ndimage.gaussian_filter(noise, grain * rng.uniform(2, 8))
        mottle += log_uniform(rng, 1, 8) * (
            ndimage.gaussian_filter(noise, 3 * grain) - ndimage.gaussian_filter(noise, 12)
        )
        observed = laid_over(observed, mottle / mottle.std() * model.contrast * rng.uniform(0.3, 1.2), rng)
    return observed, scene


def dust(scene: Array, rng: Generator) -> Pair:
    model = replace(Laser.random(rng, scene.shape), count=0, dust=int(rng.integers(1, 4)))
    return replace(model, contrast=log_uniform(rng, 0.06, 0.4)).apply(scene, rng), scene


def regular(scene: Array, rng: Generator) -> Pair:
    """One or two systems over the whole frame, from polished glass or from electronics: rings, saddles and waves."""
    (x, y), side, pattern = _grid(scene), max(scene.shape[:2]), np.zeros(scene.shape[:2], np.float32)
    strength = log_uniform(rng, 0.02, 0.3) if rng.random() < 0.85 else log_uniform(rng, 0.3, 4)
    exact = rng.random() < (0.6 if strength > 0.3 else 0.35)
    for _ in range(1 + (rng.random() < 0.35)):
        u, v = turned(x - rng.uniform(0.1, 0.9) * len(x), y - rng.uniform(0.1, 0.9) * len(y), rng.uniform(0, 7))
        form = rng.choice(["rings", "oval", "saddle", "line", "wave"], p=[0.3, 0.15, 0.1, 0.12, 0.33])
        if form == "wave":
            u = rng.choice([x + 0 * y, y + 0 * x]) if rng.random() < 0.25 else u
            phase = 2 * np.pi * u / log_uniform(rng, 2.5, 25)
        else:
            aspect = {"rings": 1, "oval": rng.uniform(0.3, 1), "saddle": -rng.uniform(0.3, 1), "line": 0}[form]
            phase = np.pi * log_uniform(rng, 0.08, 1.5 if exact else 0.6) / side * (u**2 + aspect * v**2)
        envelope: Array | float = 1
        if not exact:
            phase = phase + log_uniform(rng, 0.2, 3) * Wander.random(rng, side * rng.uniform(0.5, 1.5)).at(x, y)
            envelope = np.exp(rng.uniform(0, 0.4) * Wander.random(rng, side).at(x, y))
            envelope = envelope * np.exp(-(u**2 + v**2) / (side * log_uniform(rng, 0.3, 3)) ** 2)
        pattern = pattern + strength * envelope * _waveform(phase + rng.uniform(0, 7), rng)
    if strength > 0.3:
        # They would clip, so the exposure is turned down.
        exposure = 1 / (1 + np.ptp(pattern))
        return (scene.T + (pattern - pattern.min()).T).T * exposure, (scene - pattern.min()) * exposure
    return laid_over(scene, pattern, rng), scene


def crossed(scene: Array, rng: Generator) -> Pair:
    """Two or three gently bent wave trains of much the same strength, as from a mesh, a screen or several windows."""
    (x, y), side, pattern = _grid(scene), max(scene.shape[:2]), np.zeros(scene.shape[:2], np.float32)
    for _ in range(rng.integers(2, 4)):
        phase = 2 * np.pi * turned(x, y, rng.uniform(0, 7))[0] / log_uniform(rng, 3.5, 20)
        phase += log_uniform(rng, 0.1, 2) * Wander.random(rng, side * rng.uniform(0.7, 2.5)).at(x, y)
        pattern += rng.uniform(0.6, 1) * _waveform(phase, rng)
    return laid_over(scene, pattern * log_uniform(rng, 0.03, 0.25), rng), scene


def chirps(scene: Array, rng: Generator) -> Pair:
    """Two or three exact chirps, which may alias and may be far stronger than the picture."""
    (x, y), side, pattern = _grid(scene), max(scene.shape[:2]), np.zeros(scene.shape[:2])
    for _ in range(rng.choice([2, 2, 3])):
        u, v = turned(x - rng.uniform(-0.5, 1.5) * len(x), y - rng.uniform(-0.5, 1.5) * len(y), rng.uniform(0, 7))
        pattern += np.cos(np.pi * log_uniform(rng, 0.2, 2) / side * (u**2 + rng.choice([0, 0, 1, -0.5]) * v**2))
    pattern = (pattern - pattern.min()) * log_uniform(rng, 0.05, 2)
    exposure = 1 / (1 + pattern.max())
    return (scene.T + pattern.T).T * exposure, (scene + pattern.mean()) * exposure


def periodic(scene: Array, rng: Generator) -> Pair:
    """Electrical interference: many straight waves, unrelated, on a lattice, or as uneven scan lines."""
    x, y = _grid(scene)
    first = np.exp(2j * np.pi * rng.random() * (rng.random() < 0.6)) / log_uniform(rng, 4, 24)
    count, pattern = int(log_uniform(rng, 2, 40)), np.zeros(scene.shape[:2], np.float32)
    form = rng.integers(3)
    if form == 0:
        frequencies = first * np.r_[1, 1j, 1 + 1j, 1 - 1j, rng.integers(1, 5, count) + 1j * rng.integers(-4, 5, count)]
    elif form == 1:
        frequencies = rng.uniform(0.05, 0.45, count) * np.exp(2j * np.pi * rng.random(count))
    else:
        frequencies = first * np.r_[1, np.exp(rng.normal(0.2, 0.5, count))] * rng.choice([1, 1j])
    decay = rng.uniform(0.3, 1.2)
    for rank, wave in enumerate(frequencies):
        size = 1 / (1 + (3 * rank if form == 2 else rank // 2)) ** decay
        pattern += size * np.cos(2 * np.pi * (wave.real * x + wave.imag * y) + rng.uniform(0, 7))
    return laid_over(scene, pattern / pattern.std() * log_uniform(rng, 0.03, 0.6), rng), scene


def dots(scene: Array, rng: Generator) -> Pair:
    """A printer's screen, whose dots grow with the ink."""
    u, v = (2 * np.pi * part for part in turned(*_grid(scene), rng.choice([np.pi / 4, rng.uniform(0, 2)])))
    period, blur = log_uniform(rng, 3.5, 10), rng.uniform(0.4, 1.1)
    printed = np.clip(0.5 + 4 * (scene.T - 0.5 - (np.cos(u / period) + np.cos(v / period)).T / 4).T, 0, 1)
    observed, truth = (ndimage.gaussian_filter(printed, sigma, axes=(0, 1)) for sigma in (blur, 0.6 * period))
    return observed, truth


def clean(scene: Array, rng: Generator) -> Pair:
    return scene, scene


def clean_noise(scene: Array, rng: Generator) -> Pair:
    """Little but noise, as in a dark frame. That of each colour is its own, which is also a mark of moiré."""
    noise = rng.standard_normal(scene.shape) if rng.random() < 0.7 else rng.uniform(-2, 2, scene.shape)
    noise = ndimage.gaussian_filter(noise, rng.choice([0, 0, 0.6, 1]), axes=(0, 1))
    noisy = (
        0.5 + (scene - scene.mean()) * log_uniform(rng, 0.02, 1) + noise / noise.std() * log_uniform(rng, 0.03, 0.25)
    )
    return noisy, noisy


FRINGES: dict[str, Callable[[Array, Generator], Pair]] = {
    each.__name__: each
    for each in (film, contours, screen, laser, dust, regular, crossed, chirps, periodic, dots, clean, clean_noise)
}


def _made_visible(observed: Array, truth: Array, rng: Generator) -> Array:
    """With the fringes up to three times as strong, so that they show somewhere. Hidden ones teach little."""
    layer = observed - truth
    power = np.atleast_3d(layer)[::2, ::2, 0] ** 2 * visibility(truth)[::2, ::2]
    wanted = log_uniform(rng, 0.3, 3) / (np.percentile(power, 93) + 1e-9)
    return np.asarray(truth + layer * float(np.clip(np.sqrt(wanted), 1, 3)))


@dataclass(frozen=True)
class Recipe:
    """All that is needed to make one example again. `source` is a picture file, a drawing's name, or `EMPTY`."""

    source: Path | str
    fringes: str
    colour: bool
    side: int
    seed: int
    marked: bool = False  # as a user would mark it: a part of a picture that has little else than fringes
    plain_to_see: bool = False  # whether fringes that the scene would hide are made stronger

    @property
    def is_clean(self) -> bool:
        return self.fringes.startswith("clean")

    def make(self) -> Pair:
        rng = np.random.default_rng(self.seed)
        scene = self._scene(rng)
        if not self.colour:
            scene = scene @ LUMA
        elif rng.random() < 0.3:
            scene = scene[..., rng.permutation(3)]
        if rng.random() < 0.5:
            scene = rng.uniform(0.03, 0.2) + rng.uniform(0.55, 0.8) * scene
        if self.marked:
            scene = scene + (scene.mean((0, 1)) * 0.6 + 0.25 - scene) * (1 - log_uniform(rng, 0.05, 1))
        observed, truth = self._with_fringes(scene, rng)
        if self.colour and rng.random() < (0.6 if self.marked else 0.25):
            # Dyes, colour matrices and tone curves weigh and mix the channels' fringes.
            mixing = np.diag(np.exp(rng.normal(0, 0.7 if self.marked else 0.35, 3))) + rng.normal(0, 0.15, (3, 3))
            observed = truth + (observed - truth) @ (mixing * np.sqrt(3) / np.linalg.norm(mixing))
        if self.plain_to_see:
            observed = _made_visible(observed, truth, rng)
        if rng.random() < (0.5 if self.marked or self.source == EMPTY else 0.05):
            # Long exposures and fast film: the noise may be several times the fringes.
            noise = ndimage.gaussian_filter(
                rng.standard_normal(truth.shape), rng.choice([0.1, 0.6, 1.2, 2]), axes=(0, 1)
            )
            noise *= log_uniform(rng, 0.01, 0.08) / np.sqrt(noise.std())
            observed, truth = observed + noise, truth + noise
        return as_captured((observed, truth), rng)

    def _with_fringes(self, scene: Array, rng: Generator) -> Pair:
        return FRINGES[self.fringes](scene, rng)

    def _scene(self, rng: Generator) -> Array:
        shape = self.side, self.side
        if self.source == EMPTY:
            x, y = _grid(np.empty(shape))
            light = np.exp(rng.uniform(0, 0.4) * Wander.random(rng, self.side * rng.uniform(1, 4)).at(x, y))
            tint = 1 - rng.random(3) * rng.choice([0.1, 0.9])
            return np.asarray(light[..., None] / light.max() * tint * rng.uniform(0.4, 0.85), np.float32)
        if isinstance(self.source, str):
            return DRAWINGS[self.source](rng, shape)
        return cut_out(self.source, shape, rng)


def draw_recipes(
    sources: Sequence[Path | str], shares: dict[str, float], count: int, sides: Sequence[int], seed: int
) -> list[Recipe]:
    """Sources are taken in turn, and each kind of fringes by its share."""
    rng = np.random.default_rng(seed)
    order = np.concatenate([rng.permutation(len(sources)) for _ in range(count // len(sources) + 1)])[:count]
    kinds = rng.choice(list(shares), count, p=np.array([*shares.values()]) / sum(shares.values()))
    return [
        Recipe(
            sources[index], str(kind), rng.random() < COLOUR_SHARE, int(rng.choice(sides)), int(rng.integers(1 << 32))
        )
        for index, kind in zip(order, kinds, strict=True)
    ]


def visibility(truth: Array) -> Array:
    """The weight of an error at each pixel, since detail hides errors."""
    grey = truth @ np.full(3, 1 / 3, np.float32) if truth.ndim == 3 else truth

    def around(plane: Array) -> Array:
        return enlarge(ndimage.gaussian_filter(shrink(plane, 4), 1.25), 4, grey.shape)

    return np.asarray(1 / (around((grey - around(grey)) ** 2).clip(0) + 0.02**2))
