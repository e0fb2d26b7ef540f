"""The periodograms of tiles of a picture, and Whittle's likelihood of a motion blur given them.

Each tile has its own smooth sharp spectrum, which may favour any direction. So only the zeros of a blur speak for it,
and the grain of a wall or of a page does not.
"""

from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.degradations.lenses import direction, frame_share

TILES_ACROSS = 7  # along each axis; it bounds the time on a large picture
TILE_PLACES = 3  # places along each axis among which a tile takes the most detailed
LOW_CYCLES, TOP_CYCLES = 2, 30  # per tile; lower ones hold the window's leakage, and the upper end bounds the time
CEPSTRUM_SIDE = 192  # samples a side: about three across the narrowest dip that the band allows
LOMAX_SHAPE = 6.0  # of the law that replaces the exponential, so that a pattern's peaks cannot rule the fit
PRIOR_PRECISION = 2.0  # of each log coefficient; it only steadies tiles that hold nothing but noise
ZERO_LEAK = 1e-4  # of the sharp power is left in a zero, since no motion is exactly straight and even
COLD_STEPS, WARM_STEPS = 7, 2  # of Fisher scoring, from nothing and from the fit for a similar blur
LARGEST_SCORING_STEP = 1.5  # in log power; scoring overshoots far from the optimum


def _corners(plane: Array, side: int) -> list[tuple[int, int]]:
    """Return the top left corners of detailed tiles that cover the frame and overlap by about half at most."""
    groups = []
    for extent in plane.shape:
        count = min(round(2 * (extent - side - 1) / side) + 1, TILES_ACROSS * TILE_PLACES)
        groups.append(np.array_split(np.linspace(0, extent - side - 1, count).astype(int), min(count, TILES_ACROSS)))

    def detail(corner: tuple[int, int]) -> float:
        tile = plane[corner[0] : corner[0] + side : 4, corner[1] : corner[1] + side : 4]
        return sum(float(np.abs(np.diff(tile, axis=axis)).mean()) for axis in (0, 1))

    return [max(product(rows.tolist(), columns.tolist()), key=detail) for rows, columns in product(*groups)]


class Periodograms:
    """The tiles' periodograms of a plane that is in units of its noise, and longer than `side` both ways."""

    def __init__(self, plane: Array, side: int) -> None:
        self.side, self._shape = side, plane.shape
        corners = _corners(plane, side)
        self._centres = np.array(corners).T + side / 2
        tiles = np.stack([plane[top : top + side + 1, left : left + side + 1] for top, left in corners])
        window = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
        window /= np.linalg.norm(window)
        overlap = np.correlate(window, window, "full")[side - 1 :][np.minimum(np.arange(side), side - np.arange(side))]
        self._lag_window = np.outer(overlap, overlap).astype(np.float32)
        # Gradients are nearly white, so little leaks into the zeros.
        gradients = np.diff(tiles, axis=1)[:, :, :-1], np.diff(tiles, axis=2)[:, :-1]
        power = sum(np.abs(fft.rfft2(part * np.outer(window, window))) ** 2 for part in gradients)
        fy, fx = np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij")
        cycles = side * np.hypot(fy, fx)
        self._band = band = (cycles >= LOW_CYCLES) & (cycles <= min(TOP_CYCLES, side / 2 - 1)) & ((fx > 0) | (fy > 0))
        fy, fx = fy[band], fx[band]
        self._noise = (4 * np.sin(np.pi * fy) ** 2 + 4 * np.sin(np.pi * fx) ** 2).astype(np.float32)
        # Clipped and flat tiles have less than the noise, and must not look like zeros.
        self._power = np.asarray(power)[:, band].astype(np.float32) + self._noise / 10
        radius, self._turns = np.log(cycles[band] / cycles[band].mean()), 2 * np.arctan2(fy, fx)
        waves = [wave(harmonic * self._turns) for harmonic in (1, 2) for wave in (np.cos, np.sin)]
        terms = [radius**0, radius, radius**2, *waves, radius * waves[0], radius * waves[1]]
        self._basis = np.array(terms, np.float32)
        self._products = (self._basis[:, None] * self._basis).reshape(len(terms) ** 2, -1).T.copy()
        self._fit = np.zeros((len(tiles), len(terms) + 1), np.float32)
        self._sharp_costs, expected = self._costs(np.ones((1, 1), np.float32), COLD_STEPS)
        self._residual = np.log(self._power / expected)

    def shares(self, angle: float) -> Array:
        """Return how far each tile lies across the frame in this direction, from 0 to 1."""
        return frame_share(self._shape, angle)(*self._centres)

    def smoothest_angle(self) -> float:
        """The direction with the least detail. It hints at a blur whose zeros are too deep in noise for a cepstrum."""
        detail = np.log1p(self._power / self._noise).mean(0)
        return float(np.degrees(np.angle(-detail @ np.exp(1j * self._turns))) / 2)

    def anisotropy(self, angle: float, start: float, end: float) -> float:
        """The log of how much more detail the scene behind this blur would have along it than across it."""
        self.gains(angle, start, end)
        turn = 2 * np.radians(angle)
        return float(2 * np.median(self._fit[:, 3:5] @ [np.cos(turn), np.sin(turn)]))

    def dips(self, angle: float, radii: Array) -> Array:
        """Each tile's cepstrum at `radii` pixels along `angle`. A blur makes a dip at its own length."""
        y, x = np.rint(np.outer(direction(angle)[::-1], radii) * CEPSTRUM_SIDE / self.side).astype(int)
        return np.asarray(self._cepstra[:, y, x])

    @cached_property
    def _cepstra(self) -> Array:
        """Each tile's cepstrum, of its log periodogram less its smooth spectrum."""
        rows, columns = np.nonzero(self._band)
        rows[rows > self.side // 2] -= self.side
        spectra = np.zeros((len(self._power), CEPSTRUM_SIDE, CEPSTRUM_SIDE // 2 + 1), np.float32)
        spectra[:, rows, columns] = self._residual - self._residual.mean(1, keepdims=True)
        return np.asarray(fft.irfft2(spectra, (CEPSTRUM_SIDE, CEPSTRUM_SIDE)))

    def gains(self, angle: float, start: float, end: float, is_near: bool = False) -> Array:
        """Return each tile's log likelihood per frequency of this motion, over that of no blur.

        If the motion `is_near` that of the last call, the fit of the spectra starts from the last one.
        """
        lengths = start + (end - start) * self.shares(angle) if start != end else np.array([start])
        costs, _ = self._costs(self._transfer(angle, np.maximum(lengths, 1)), WARM_STEPS if is_near else COLD_STEPS)
        return np.asarray(self._sharp_costs - costs)

    def _transfer(self, angle: float, lengths: Array) -> Array:
        """Return the squared transfer function of a motion of each length, smeared as the window smears a spectrum."""
        steps = np.arange(np.ceil(lengths.max()))
        path = np.outer(direction(angle)[::-1], steps)
        path -= np.floor(path.min(1, keepdims=True))
        rows, columns = (np.maximum(1 - np.abs(at[:, None] - np.arange(int(at.max()) + 2)), 0) for at in path)
        weights = np.clip(lengths[:, None] - steps, 0, 1) / lengths[:, None]
        kernels, shape = ((rows.T * weights[:, None]) @ columns).astype(np.float32), (self.side, self.side)
        lags = fft.irfft2(np.abs(fft.rfft2(kernels, shape)) ** 2, shape)
        return np.asarray(np.maximum(fft.rfft2(lags * self._lag_window).real[:, self._band], 0) + ZERO_LEAK)

    def _costs(self, transfer: Array, steps: int) -> tuple[Array, Array]:
        """Return each tile's negative log likelihood per frequency, and its expected power.

        Fisher scoring fits the coefficients of each tile's log spectrum, with its log noise as the last one.
        """
        fit, count = self._fit, len(self._basis)
        if steps == COLD_STEPS:
            fit[:] = 0
            fit[:, 0] = np.log(self._power.mean(1) / transfer.mean(1))
        prior = np.full(count + 1, PRIOR_PRECISION, np.float32)
        prior[0] = PRIOR_PRECISION / 100  # contrast spans many decades
        information = np.empty((len(fit), count + 1, count + 1), np.float32)
        for step in range(steps + 1):
            signal = np.exp(fit[:, :-1] @ self._basis) * transfer
            expected = signal + np.exp(fit[:, -1:]) * self._noise
            ratio = self._power / expected
            if step == steps:
                break
            share, score = signal / expected, (LOMAX_SHAPE + 1) * ratio / (LOMAX_SHAPE + ratio) - 1
            rest = 1 - share
            slope = np.column_stack([(score * share) @ self._basis.T, (score * rest).sum(1)]) - prior * fit
            information[:, :-1, :-1] = (share**2 @ self._products).reshape(-1, count, count)
            information[:, -1, :-1] = information[:, :-1, -1] = (share * rest) @ self._basis.T
            information[:, -1, -1] = (rest**2).sum(1)
            curvature = information * (LOMAX_SHAPE / (LOMAX_SHAPE + 2)) + np.diag(prior)
            change = np.linalg.solve(curvature, slope[..., None])[..., 0]
            fit += change / np.maximum(np.abs(change).max(1, keepdims=True) / LARGEST_SCORING_STEP, 1)
        costs = (np.log(expected) + (LOMAX_SHAPE + 1) * np.log1p(ratio / LOMAX_SHAPE)).sum(1, dtype=float)
        return (costs + fit**2 @ prior / 2) / ratio.shape[1], expected
