"""Adapts a known pattern to one frame, in which its fringes may have shifted, grown or faded.

The pattern's overall contrast is fitted first. Then each frequency in each tile gets a complex gain of its own.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from frftool.arrays import Array
from frftool.calibration.shared import Plane
from frftool.pixels.content import Content, detail_floor, wave_response

DRIFT_TILE = 128  # pixels a side; tiles overlap by half
DRIFT_SIGMA = 2.0  # frequency bins of a tile over which the gain is taken to be alike
DRIFT_VARIANCE = 0.2  # prior variance of a frequency's complex gain
CONTRAST_STEPS, GAIN_STEPS = 6, 2  # of reweighted least squares
CONTRAST_TOLERANCE = 0.05  # change of the contrast at which its fit ends
# A frame has the pattern if its contrast is this share of the learned one, and this many standard errors above 0.
PATTERN_CONTRAST, PATTERN_DEVIATIONS = 0.15, 6.0


class _Tiles:
    """A short-time Fourier transform with sine windows, so that `plane` inverts `spectra` exactly."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.hop = shape, DRIFT_TILE // 2
        self.window = np.outer(*[np.sin(np.pi * (np.arange(DRIFT_TILE) + 0.5) / DRIFT_TILE)] * 2).astype(np.float32)
        self.rims = [(self.hop, self.hop + -n % self.hop) for n in shape]

    def cut(self, plane: Array) -> Array:
        tiles = sliding_window_view(np.pad(plane, self.rims), self.window.shape)
        return np.asarray(tiles[:: self.hop, :: self.hop] * self.window)

    def spectra(self, plane: Array) -> Array:
        return np.asarray(fft.rfft2(self.cut(plane)))

    def means(self, plane: Array) -> Array:
        return np.asarray(np.tensordot(self.cut(plane), self.window, 2)[..., None, None])

    def plane(self, spectra: Array) -> Array:
        tiles, hop = fft.irfft2(spectra) * self.window, self.hop
        rows, columns = tiles.shape[:2]
        blocks = np.zeros((rows + 1, columns + 1, hop, hop), np.float32)
        for y, x in np.ndindex(2, 2):
            blocks[y : y + rows, x : x + columns] += tiles[..., y * hop : (y + 1) * hop, x * hop : (x + 1) * hop]
        padded = blocks.swapaxes(1, 2).reshape(-1, (columns + 1) * hop)
        return padded[hop : hop + self.shape[0], hop : hop + self.shape[1]]


def _nearby(spectra: Array) -> Array:
    """Return Gaussian-weighted sums over neighbouring frequencies, computed as products with small matrices."""
    height, width = spectra.shape[-2:]
    down, across = (np.subtract.outer(np.arange(n), np.arange(n)) for n in (height, width))
    down = (down + height // 2) % height - height // 2
    rows, columns = (np.exp(-0.5 * (apart / DRIFT_SIGMA) ** 2).astype(spectra.dtype) for apart in (down, across))
    return np.asarray(rows @ spectra @ columns)


def adapted_pattern(pattern: Array, plane: Plane) -> Array | None:
    """Return the pattern as this frame has it, ready to subtract, or None if the frame does not have it."""
    contrast, precision = 1.0, 0.0
    for _ in range(CONTRAST_STEPS):
        residual = plane.values - contrast * pattern
        content = Content(residual, plane.known, detail_floor(residual))
        precision = float(np.vdot(pattern, content.gradient_of(pattern))) + 1e-20
        step = float(np.vdot(pattern, content.gradient)) / precision
        contrast += step
        if abs(step) < CONTRAST_TOLERANCE:
            break
    if contrast < PATTERN_CONTRAST or contrast * np.sqrt(precision) < PATTERN_DEVIATIONS:
        return None
    tiles, layer = _Tiles(pattern.shape), contrast * pattern
    waves, area = tiles.spectra(pattern), tiles.means(np.ones_like(pattern))
    power, gains = np.abs(waves) ** 2, np.zeros_like(waves)
    across, down = fft.rfftfreq(DRIFT_TILE).astype(np.float32), fft.fftfreq(DRIFT_TILE).astype(np.float32)[:, None]
    rings = np.rint(np.hypot(across, down) * DRIFT_TILE).astype(int)
    for _ in range(GAIN_STEPS):
        residual = plane.values - layer
        content = Content(residual, plane.known, detail_floor(residual))
        tile_weights = np.array([tiles.means(weights) / area for weights in content.weights])
        response = wave_response(tile_weights, across, down) + 1e-20
        gradients = tiles.spectra(content.gradient)
        # The variance that the scene itself gives the gradient, averaged over each ring of the spectrum.
        variance = np.sum(np.abs(gradients) ** 2 / response, (0, 1)) / area.sum()
        variance = (np.bincount(rings.ravel(), variance.ravel()) / np.bincount(rings.ravel()))[rings].astype(np.float32)
        inverse_variance = 1 / (variance * area + 1e-20)
        slope = _nearby(inverse_variance * gradients * waves.conj()) - gains / DRIFT_VARIANCE
        gains += slope / (_nearby(inverse_variance * response * power) + 1 / DRIFT_VARIANCE)
        layer = contrast * pattern + tiles.plane(gains * waves)
    return np.asarray(layer, np.float32)
