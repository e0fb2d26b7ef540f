"""Seeded random examples with a model's spectrum, blur and noise, and the Wiener filter where it applies."""

import math
from collections.abc import Callable
from copy import copy
from functools import cache, lru_cache, partial

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.degradations.model import Model, Spectrum
from frftool.filters.smooth.examples import Examples
from frftool.filters.smooth.learning import Split
from frftool.filters.statistics import power, single_precision
from frftool.transforms import Domain
from frftool.transforms.domain import principal_order

# A gain depends on frequency and on the share of the way across the frame, so a smaller frame with the same range of
# kernels has nearly the same gains. It must stay several kernels wide.
SMALL_SIDE = 256
LEAST_KERNELS_ACROSS = 4
# Places along each axis at which the smaller frame's kernels are the true ones, and a bound on their memory.
KERNEL_PLACES = 33
MOST_KERNEL_SAMPLES = 1 << 24
# Of the strongest component's energy. Weaker ways in which the kernels vary are dropped.
LEAST_KERNEL_ENERGY = 1e-5
# A draw repeats itself, so it is made wider than the frame by this factor to keep opposite edges unrelated.
SCENE_WIDTH = 1.5
MOST_DRAWS = 256  # examples of a tiny frame
# Pixels to train on, and as many to hold out.
SPLIT_SAMPLES = 1 << 18


class Simulation:
    """Draws examples from a model, on a frame of bounded size. They are in units of `scale`."""

    def __init__(self, model: Model, is_real: bool) -> None:
        self.model, self._is_real = model, is_real
        self._blur = _shrunk(model.blur)
        self._shape = _draw_shape(self._blur)
        spectrum = _sampled(model.spectrum, self._shape)
        # Shading too broad for the smaller frame still weighs on a fractional domain; its broadest waves stand in.
        missing = _sampled(model.spectrum, _draw_shape(model.blur)).mean() - spectrum.mean()
        if missing > 0:
            np.add.at(spectrum, ([0, 0, 1, -1], [1, -1, 0, 0]), missing * spectrum.size / 4)
        self.scale = math.sqrt(spectrum.mean() + model.noise**2) or 1.0
        self._amplitude = (np.sqrt(spectrum) / self.scale).astype(np.float32)
        self._random = np.random.default_rng(0)

    def split(self) -> Split:
        return Split.of(self.draw(SPLIT_SAMPLES), self.draw(SPLIT_SAMPLES))

    def draw(self, samples: int) -> Examples:
        """New examples, with about this many pixels in all."""
        count = min(math.ceil(samples / math.prod(self._blur.shape)), MOST_DRAWS)
        observed, excess = zip(*(self._one() for _ in range(count)), strict=True)
        return Examples(np.array(observed), np.array(excess))

    def exact(self, domain: Domain) -> Callable[[tuple[int, ...]], Array] | None:
        """For a uniform blur in the Fourier domain, the Wiener filter less one."""
        signs = principal_order(domain.ay), principal_order(domain.ax)
        if not self.model.blur.is_uniform or min(map(abs, signs)) != 1 or domain.shift_x or domain.shift_y:
            return None
        return lru_cache(1)(partial(_wiener_less_one, self.model, signs))

    def _one(self) -> tuple[Array, Array]:
        blur = self._blur
        field = fft.ifft2(fft.fft2(self._white(self._shape)) * self._amplitude)
        scene = (field.real if self._is_real else field)[: blur.scene_shape[0], : blur.scene_shape[1]]
        observed = blur.look(scene) + float(self.model.noise / self.scale) * self._white(blur.shape)
        return observed, observed - scene[blur.frame]

    def _white(self, shape: tuple[int, ...]) -> Array:
        if self._is_real:
            return self._random.standard_normal(shape, np.float32)
        real, imaginary = self._random.standard_normal((2, *shape))
        return single_precision((real + 1j * imaginary) / math.sqrt(2))


def _wiener_less_one(model: Model, signs: tuple[float, float], shape: tuple[int, ...]) -> Array:
    kernel = model.blur.kernel_at(0, 0)
    fy, fx = (sign * (np.arange(size) - size // 2) / size for sign, size in zip(signs, shape, strict=True))
    down, across = (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(-after, before + 1)))
        for frequencies, (before, after) in zip((fy, fx), model.blur.margins, strict=True)
    )
    transfer = down @ kernel @ across.T
    with np.errstate(divide="ignore", invalid="ignore"):
        spectrum = model.spectrum(fy[:, None], fx)
        gain = transfer.conj() * spectrum / (power(transfer) * spectrum + model.noise**2)
    return np.where(np.isfinite(gain), gain - 1, 0)


def _draw_shape(blur: Blur) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(math.ceil(SCENE_WIDTH * size)) for size in blur.scene_shape)


def _sampled(spectrum: Spectrum, shape: tuple[int, ...]) -> Array:
    """Return the spectrum at an FFT's frequencies, with zero for the mean, which no filter touches."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sampled = spectrum(fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1]))
    sampled[0, 0] = 0
    return sampled


def _shrunk(blur: Blur) -> Blur:
    """The same kernels at the same shares of the way across a smaller frame."""
    sides = [sum(pair) + 1 for pair in blur.margins]
    shape = tuple(
        min(size, fft.next_fast_len(max(SMALL_SIDE, LEAST_KERNELS_ACROSS * side)))
        for size, side in zip(blur.shape, sides, strict=True)
    )
    if shape == blur.shape:
        return blur
    places = 1 if blur.is_uniform else min(KERNEL_PLACES, max(3, math.isqrt(MOST_KERNEL_SAMPLES // math.prod(sides))))
    probe = copy(blur)
    probe.kernel = cache(blur.kernel)
    rows, columns = (np.linspace(0, size - 1, places).round().astype(int).tolist() for size in blur.shape)
    kernels = np.array([probe.kernel_at(y, x).ravel() for y in rows for x in columns])
    # A few principal components span all the kernels, and each costs one convolution.
    energies, weights = np.linalg.eigh(kernels @ kernels.T)
    weights = weights[:, energies > LEAST_KERNEL_ENERGY * energies[-1]].T
    components = weights @ kernels
    # Whatever was dropped, every kernel must still sum to one.
    weights = (weights / (components.sum(1) @ weights)).reshape(-1, places, places)

    def blend(y: Array, x: Array) -> dict[int, Array]:
        down, across = (
            np.maximum(1 - np.abs(at.reshape(-1, 1) * (places - 1) / max(size - 1, 1) - np.arange(places)), 0)
            for at, size in zip((y, x), shape, strict=True)
        )
        return dict(enumerate(down @ weights @ across.T))

    return Blur(shape, blur.margins, lambda index: components[index].reshape(sides), blend)
