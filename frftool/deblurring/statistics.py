"""The noise level and the picture's spectrum, estimated from the degraded picture."""

from dataclasses import replace

import numpy as np
from scipy import fft, optimize

from frftool.arrays import Array
from frftool.deblurring.planes import Planes
from frftool.deblurring.preconditioner import mean_transfer
from frftool.deblurring.shrinkage import blocks, cosines
from frftool.degradations.blur import Blur
from frftool.degradations.model import Model, Spectrum

BLOCK = 8
MOST_BLOCKS = 20_000
FINE = 10  # sum of a coefficient's two indices from which it holds mostly noise
QUIET_SHARE = 0.3  # of the blocks: those with the least coarse detail
# Of the picture's spread. JPEG and denoisers erase fine noise but leave errors that a deblurring would amplify.
LEAST_ESTIMATED_NOISE = 0.008
LEAST_NOISE = 0.001  # what the solvers can resolve in single precision
KNEE_CYCLES = 1.5  # across the frame; slower changes are no stronger
SPECTRUM_SIDE = 512


def estimate_model(planes: Planes, blur: Blur, noise: float | None) -> Model:
    """In the picture's own units."""
    sigma = plane_noise(planes, noise)
    spectrum = fit_spectrum(planes.planes, blur, sigma)
    return Model(blur, sigma * planes.noise_unit, replace(spectrum, level=spectrum.level * planes.noise_unit**2))


def plane_noise(planes: Planes, noise: float | None) -> float:
    """The deviation of the noise in the planes' units: as given, or else estimated."""
    if noise is not None:
        return max(noise / planes.noise_unit, LEAST_NOISE)
    return max(*(_noise_of(plane, planes.known) for plane in planes.planes), LEAST_ESTIMATED_NOISE)


def _noise_of(plane: Array, known: Array | None) -> float:
    """From the fine coefficients of blocks that are chosen by their other ones, so that the choice adds no bias."""
    # Half a block off JPEG's grid, its errors show at every frequency.
    offset = np.s_[BLOCK // 2 :, BLOCK // 2 :]
    stride = max(1, int(np.sqrt(plane.size / BLOCK**2 / MOST_BLOCKS)))
    samples = blocks(plane[offset], BLOCK)[::stride, ::stride].reshape(-1, BLOCK**2)
    usable = np.ptp(samples, axis=1) > 0
    if known is not None:
        usable &= blocks(known[offset], BLOCK)[::stride, ::stride].all((2, 3)).ravel()
    if not usable.any():
        return 0.0
    power = (samples[usable] @ cosines(BLOCK).T) ** 2
    rank = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
    detail = power[:, (rank > 1) & (rank < FINE)].sum(1)
    quiet = power[detail <= np.quantile(detail, QUIET_SHARE)]
    return float(np.sqrt(np.median(quiet[:, rank >= FINE].mean(0))))


def fit_spectrum(planes: list[Array], blur: Blur, sigma: float) -> Spectrum:
    """Whittle's likelihood, on the periodogram of tiles spread over the frame."""
    shape = [min(n, SPECTRUM_SIDE) for n in blur.shape]
    window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in shape))
    tops, lefts = (
        np.linspace(0, n - side, min(-(-n // side), 3), dtype=int) for n, side in zip(blur.shape, shape, strict=True)
    )
    tiles = [plane[top:, left:][: shape[0], : shape[1]] for plane in planes for top in tops for left in lefts]
    power = sum(np.abs(fft.rfft2(tile * window)) ** 2 for tile in tiles) / (len(tiles) * np.sum(window**2))
    transfer, knee = mean_transfer(blur.typical_kernels(), shape), np.pi * KNEE_CYCLES / max(blur.shape)
    log_base = np.log(Spectrum(1, 1, knee)(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])))

    def cost(parameters: Array) -> tuple[float, Array]:
        signal = transfer * np.exp(parameters[0] + parameters[1] * log_base)
        expected = signal + sigma**2
        slope = signal * (1 - power / expected) / expected
        return float(np.mean(power / expected + np.log(expected))), np.array([slope.mean(), (slope * log_base).mean()])

    fitted = optimize.minimize(cost, np.array([-4.0, 2.5]), jac=True, method="L-BFGS-B", bounds=[(-25, 5), (0, 5)]).x
    return Spectrum(float(np.exp(fitted[0])), float(fitted[1]), knee)
