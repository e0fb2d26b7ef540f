"""Focus measures: `Sharpness` and `Concentration` for in-line holograms, and `Slopes` for off-axis ones."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.pyramid import pool
from frftool.threads import thread_count
from frftool.transforms.propagation import delay, phasor

DETAIL_SIGMAS = 1.0, 3.0  # pixels; the detail is the difference of these two Gaussians
TAPER_WIDTH, ZERO_PADDING = 12, 32  # pixels inside the frame, and pixels beyond it
DEFOCUS_RATIO = 1.25  # a focus is compared with the planes this many times nearer and farther
MIRRORED_MARGIN, IGNORED_RIM = 64, 20  # pixels beyond the frame, and pixels inside its edge
GAUSSIAN_CUTOFF = 0.5  # frequency times sigma, beyond which a Gaussian passes nothing
# Pixels; each octave of detail lies between this Gaussian and one twice as wide. On thick specimens the fine one alone
# focuses too near and the coarse one too far.
OCTAVE_SIGMAS = 0.5, 2.0
CONTRAST_SIGMA = 8.0  # pixels over which the fringes' contrast is measured, which is about one fringe
QUIET_PERCENT = 60  # of the frame, which is taken as empty; its contrast is noise and is not raised
PURITY_CELL = 4  # samples a side over which slopes are averaged against noise
DARKEST_AMPLITUDE = 0.05  # of the empty field's; the logarithm of less is noise
SPECKLE_WIDTH = 14  # pixels over which scattered light is averaged, so that one glint is not taken for the specimen


def _faded(plane: Array) -> Array:
    """Return the plane faded out at the rim, which would be an edge in focus on the sensor."""
    ramps = (np.minimum(np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / TAPER_WIDTH, 1) for n in plane.shape)
    return np.asarray(plane * np.outer(*ramps).astype(np.float32))


def tapered(plane: Array) -> Array:
    """Return the plane less its shading, and faded out at the rim."""
    shading = ndimage.uniform_filter(ndimage.uniform_filter(plane, 2 * TAPER_WIDTH + 1), 2 * TAPER_WIDTH + 1)
    return _faded(plane - shading)


def _band(spectrum: Array, sigma: float) -> tuple[Array, Array, Array]:
    """Cut a spectrum down to what a Gaussian of `sigma` pixels passes. Return it with its frequencies fy and fx."""
    sizes = [min(fft.next_fast_len(int(2 * GAUSSIAN_CUTOFF / sigma * n)), n) for n in spectrum.shape]
    down, across = (np.rint(fft.fftfreq(size) * size).astype(int) for size in sizes)
    return spectrum[np.ix_(down, across)], down[:, None] / spectrum.shape[0], across / spectrum.shape[1]


class Sharpness:
    """A focus measure: minus the logarithm of the L1 norm of the back-propagated, band-passed wave.

    In focus the detail gathers on edges, which lowers that norm. The detail is complex, so it serves absorbing and
    transparent objects alike.
    """

    def __init__(self, wave: Array, fineness: float) -> None:
        self.frame = wave.shape
        shape = [fft.next_fast_len(n + 2 * ZERO_PADDING) for n in wave.shape]
        # The band ends at a quarter of a cycle, so half the samples hold it.
        down, across = (np.r_[: n // 4 + 1, -(n // 4) : 0] for n in shape)
        squares = (down[:, None] / shape[0]) ** 2 + (across / shape[1]) ** 2
        fine, coarse = (np.exp(-2 * (np.pi * sigma) ** 2 * squares) for sigma in DETAIL_SIGMAS)
        self.spectrum = (fft.fft2(tapered(wave), shape)[np.ix_(down, across)] * (fine - coarse)).astype(np.complex64)
        self.delay, self.step = delay(squares, fineness), np.divide(shape, squares.shape)
        self.places, self.size = np.ix_(down, across), [fft.next_fast_len(n) for n in squares.shape]

    def detail(self, spread: float) -> Array:
        spectrum = np.zeros(self.size, np.complex64)
        spectrum[self.places] = self.spectrum * phasor(spread * self.delay)
        return np.asarray(np.abs(fft.ifft2(spectrum, overwrite_x=True, workers=thread_count())))

    def __call__(self, spread: float) -> float:
        return -float(np.log(self.detail(spread).mean() + 1e-30))

    def peak(self, spread: float) -> float:
        """Return by how much this spread is sharper than the mean of a nearer and a farther one."""
        return self(spread) - (self(spread * DEFOCUS_RATIO) + self(spread / DEFOCUS_RATIO)) / 2

    def place(self, spread: float) -> tuple[int, int]:
        """Return the pixel (x, y) whose detail gains most by this focus."""
        here, *aside = (self.detail(spread * ratio) ** 2 for ratio in (1, DEFOCUS_RATIO, 1 / DEFOCUS_RATIO))
        gain = ndimage.gaussian_filter((here - np.maximum(*aside)).clip(0), 3)
        scale = self.step * np.divide(self.spectrum.shape, self.size)
        y, x = np.minimum(np.unravel_index(gain.argmax(), gain.shape) * scale, np.subtract(self.frame, 1))
        return int(x), int(y)


class Concentration:
    """A focus measure for thick specimens: how small an area the back-propagated fringes gather in.

    Such a specimen scrambles the phase, so its spectrum has no rings. Its shadow has far more contrast than its
    fringes, and would put the focus on the sensor. Each octave of detail is therefore first brought to an even
    contrast. The measure is the logarithm of the mean square of the light's energy over its squared mean.
    """

    def __init__(self, intensity: Array, fineness: float) -> None:
        shape = [fft.next_fast_len(n + 2 * ZERO_PADDING) for n in intensity.shape]
        self.octaves = []
        for sigma in OCTAVE_SIGMAS:
            detail = ndimage.gaussian_filter(intensity, sigma) - ndimage.gaussian_filter(intensity, 2 * sigma)
            contrast = ndimage.gaussian_filter(detail**2, CONTRAST_SIGMA)
            detail /= np.sqrt(contrast + np.percentile(contrast, QUIET_PERCENT) + 1e-6 * contrast.max() + 1e-30)
            spectrum, fy, fx = _band(fft.fft2(_faded(detail), shape, workers=thread_count()), sigma)
            self.octaves.append((spectrum, delay(fy**2 + fx**2, fineness), SPECKLE_WIDTH * len(spectrum) // shape[0]))

    def __call__(self, spread: float) -> float:
        total = 0.0
        for spectrum, lag, width in self.octaves:
            light = fft.ifft2(spectrum * phasor(spread * lag), overwrite_x=True, workers=thread_count())
            energy = ndimage.uniform_filter(light.real**2 + light.imag**2, width, mode="wrap")
            total += np.log((np.mean(energy**2, dtype=float) + 1e-30) / (energy.mean(dtype=float) ** 2 + 1e-30))
        return float(total)


class Slopes:
    """Focus measures for a complete wave, which is first smoothed by `sigma` pixels."""

    def __init__(self, wave: Array, fineness: float, sigma: float) -> None:
        shape = [fft.next_fast_len(n + 2 * MIRRORED_MARGIN) for n in wave.shape]
        rims = [(MIRRORED_MARGIN, wide - n - MIRRORED_MARGIN) for wide, n in zip(shape, wave.shape, strict=True)]
        spectrum, fy, fx = _band(fft.fft2(np.pad(wave, rims, "symmetric"), workers=thread_count()), sigma)
        spectrum *= np.exp(-2 * (np.pi * sigma) ** 2 * (fy**2 + fx**2))
        self.spectra = np.array([spectrum, spectrum * fy, spectrum * fx], np.complex64)
        self.delay = delay(fy**2 + fx**2, fineness)
        self.step, self.rim = np.divide(shape, spectrum.shape), min(IGNORED_RIM, min(wave.shape) // 4)
        start, stops = MIRRORED_MARGIN + self.rim, np.add(wave.shape, MIRRORED_MARGIN - self.rim)
        self.inside = [slice(int(start / step), int(stop / step)) for stop, step in zip(stops, self.step, strict=True)]

    def _propagated(self, spectra: Array, spread: float) -> Array:
        planes = fft.ifft2(spectra * phasor(spread * self.delay), overwrite_x=True, workers=thread_count())
        return np.asarray(planes[..., self.inside[0], self.inside[1]])

    def _squares(self, spread: float) -> Array:
        return np.asarray(np.sum(np.abs(self._propagated(self.spectra[1:], spread)) ** 2, 0), float)

    def steepness(self, spread: float) -> float:
        """Return the logarithm of the slopes' L4 norm. Propagation keeps their energy, and focus gathers it on edges.

        A smooth cell has no edges. It acts as a lens, and is steepest at that lens's focus instead.
        """
        return float(np.log(np.mean(self._squares(spread) ** 2) + 1e-300)) / 4

    def purity(self, spread: float) -> float:
        """Return the log ratio of the variances along the principal axes of the amplitude's and the phase's slopes.

        An object of one material absorbs in proportion to its delay, so in focus those slopes lie on one line. They
        are averaged only after they are taken, since smoothing the wave would dim it wherever its phase is steep.
        """
        wave, parts = self._propagated(self.spectra[0], spread), []
        for along in wave, wave.T:
            amplitude = np.log(np.abs(along) + DARKEST_AMPLITUDE)
            steps = np.diff(amplitude, axis=0) + 1j * np.angle(along[1:] * along[:-1].conj())
            steps = pool(steps, PURITY_CELL)
            parts.append((steps - steps.mean()).ravel())
        slopes = np.concatenate(parts).astype(complex)
        # Each slope counts by its size and not by its square, so that a rim too steep to resolve cannot decide.
        slopes /= np.sqrt(np.abs(slopes) + 1e-30)
        total, difference = np.mean(np.abs(slopes) ** 2), abs(np.mean(slopes**2))
        return float(np.log((total + difference + 1e-300) / (max(total - difference, 0) + 1e-9 * total + 1e-300)))

    def place(self, spread: float) -> tuple[int, int]:
        """Return the pixel (x, y) where the wave is steepest at this spread."""
        squares = self._squares(spread)
        y, x = self.step * np.array(np.unravel_index(squares.argmax(), squares.shape)) + self.rim
        return int(x), int(y)
