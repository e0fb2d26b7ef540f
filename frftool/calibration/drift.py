"""A known pattern as one frame has it: in each tile, each of its waves may have moved, grown or faded."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from frftool.arrays import Array
from frftool.calibration.shared import Plane
from frftool.pixels.content import Content, detail_floor, wave_response

TILE = 128  # pixels; they overlap by half
BINS = 2.0  # sigma of the frequencies in a tile that drift together
DRIFT = 0.2  # variance of a wave's complex gain
ROUNDS = 3
SETTLED = 0.05  # change of the contrast at which its fit ends
LEAST_CONTRAST, LEAST_SCORE = 0.15, 6.0  # of the learned one, and in standard deviations, for it to be there at all


class _Tiles:
    """A tight frame: the tiles' spectra, put together again, give the plane."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.hop = shape, TILE // 2
        self.window = np.outer(*[np.sin(np.pi * (np.arange(TILE) + 0.5) / TILE)] * 2).astype(np.float32)
        self.rims = [(self.hop, self.hop + -n % self.hop) for n in shape]

    def cut(self, plane: Array) -> Array:
        return np.asarray(
            sliding_window_view(np.pad(plane, self.rims), (TILE, TILE))[:: self.hop, :: self.hop] * self.window
        )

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
        return blocks.swapaxes(1, 2).reshape(-1, (columns + 1) * hop)[
            hop : hop + self.shape[0], hop : hop + self.shape[1]
        ]


def _nearby(spectra: Array) -> Array:
    """Sums over neighbouring frequencies, as products with small matrices."""
    height, width = spectra.shape[-2:]
    rows, columns = (
        np.exp(-0.5 * (distances / BINS) ** 2).astype(spectra.dtype)
        for distances in (
            (np.subtract.outer(*[np.arange(height)] * 2) + height // 2) % height - height // 2,
            np.subtract.outer(*[np.arange(width)] * 2),
        )
    )
    return np.asarray(rows @ spectra @ columns)


def followed(pattern: Array, plane: Plane) -> Array | None:
    """The layer to subtract, or None if the frame does not have the pattern."""
    amount, precision = 1.0, 0.0
    for _ in range(2 * ROUNDS):
        residual = plane.values - amount * pattern
        content = Content(residual, plane.known, detail_floor(residual))
        precision = float(np.vdot(pattern, content.gradient_of(pattern))) + 1e-20
        step = float(np.vdot(pattern, content.gradient)) / precision
        amount += step
        if abs(step) < SETTLED:
            break
    if amount < LEAST_CONTRAST or amount * np.sqrt(precision) < LEAST_SCORE:
        return None
    tiles, layer = _Tiles(pattern.shape), amount * pattern
    waves, area = tiles.spectra(pattern), tiles.means(np.ones_like(pattern))
    power, gains = np.abs(waves) ** 2, np.zeros_like(waves)
    across, down = fft.rfftfreq(TILE).astype(np.float32), fft.fftfreq(TILE).astype(np.float32)[:, None]
    rings = np.rint(np.hypot(across, down) * TILE).astype(int)
    for _ in range(ROUNDS - 1):
        residual = plane.values - layer
        content = Content(residual, plane.known, detail_floor(residual))
        response = (
            wave_response(np.array([tiles.means(weights) / area for weights in content.weights]), across, down) + 1e-20
        )
        gradients = tiles.spectra(content.gradient)
        # How much of the pull is the scene's, at each distance from the middle of the spectrum.
        chance = np.sum(np.abs(gradients) ** 2 / response, (0, 1)) / area.sum()
        chance = (np.bincount(rings.ravel(), chance.ravel()) / np.bincount(rings.ravel()))[rings].astype(np.float32)
        trust = 1 / (chance * area + 1e-20)
        gains += (_nearby(trust * gradients * waves.conj()) - gains / DRIFT) / (
            _nearby(trust * response * power) + 1 / DRIFT
        )
        layer = amount * pattern + tiles.plane(gains * waves)
    return np.asarray(layer, np.float32)
