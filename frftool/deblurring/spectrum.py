"""The sharp picture's spectrum, estimated from the degraded one."""

import numpy as np
import scipy
from scipy import fft

from frftool.arrays import Array
from frftool.deblurring.preconditioner import mean_transfer
from frftool.degradations.blur import Blur
from frftool.degradations.model import Spectrum

KNEE_CYCLES = 1.5  # across the frame; slower changes are no stronger
SPECTRUM_SIDE = 512  # pixels a side of the tiles, at most


def fit_spectrum(planes: list[Array], blur: Blur, sigma: float) -> Spectrum:
    """Fit a power law to the sharp scene by Whittle's likelihood, on the mean periodogram of up to nine tiles."""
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

    start, bounds = np.array([-4.0, 2.5]), [(-25, 5), (0, 5)]
    fitted = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return Spectrum(float(np.exp(fitted[0])), float(fitted[1]), knee)
