"""Periodic patterns with many frequencies at once, such as halftone screens: the case of order 1.

The pattern is a Gaussian process whose spectrum is the picture's sharp peaks. It is fitted against the same content
weights as any fringe, on a padded frame, so it leaves none of a notch filter's ringing at edges and borders.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from frftool.arrays import Array
from frftool.pixels.content import Content, detail_floor, wave_response
from frftool.pixels.pyramid import interpolate
from frftool.threads import thread_count

PEAK = 20.0  # power over the surroundings; noise reaches about 14 in a megapixel
PRESENT_POWER = 2.5  # power over the surroundings that a peak must keep in three quarters of the frame
SKIRT = 2.0  # smoothed power over the surroundings down to which a peak's foot belongs to it
WIDEST_SKIRT = 12  # frequency bins
LEAST_CYCLES = 12  # across the frame
BLOCK = 24  # bins over which the surroundings are taken
PADDING = 1.1
CONTENT_VARIANCE = 2.0  # the four directions count each piece of content about this often
SOLVER_STEPS = 8
TONES = 6  # knots of the gain over brightness
TONE_BLUR = 2.0  # pixels; what is left of the pattern must not count as brightness
TONE_SCORE = 12.0  # standard deviations at which a link with brightness is believed


def _padded_shape(shape: tuple[int, ...]) -> list[int]:
    return [fft.next_fast_len(int(n * PADDING), real=True) for n in shape]


def _power(field: Array, shape: list[int]) -> Array:
    """The half spectrum's power per pixel, through a window that keeps peaks narrow."""
    rows, columns = (np.hanning(n + 2)[1:-1].astype(np.float32) ** 0.7 for n in field.shape)
    spectrum = fft.rfft2((field - field.mean()) * rows[:, None] * columns, shape, workers=thread_count())
    return np.asarray(np.abs(spectrum) ** 2 / (np.sum(rows**2) * np.sum(columns**2)))


def _surroundings(power: Array) -> Array:
    """The smooth floor of a power spectrum, from medians that its peaks do not raise."""
    height, width = (max(n // BLOCK, 1) for n in power.shape)
    blocks = power[: power.shape[0] // height * height, : power.shape[1] // width * width]
    blocks = blocks.reshape(height, -1, width, power.shape[1] // width)
    rows, columns = ((np.arange(n) + 0.5) / size - 0.5 for n, size in zip(power.shape, blocks.shape[1::2], strict=True))
    return np.asarray(np.exp(interpolate(np.log(np.median(blocks, axis=(1, 3)) + 1e-30), rows, columns)) / np.log(2))


@dataclass(frozen=True)
class Peaks:
    """`bins` marks the peaks in the padded frame's half spectrum. `frequencies` has (fx, fy) rows, strongest first."""

    bins: Array
    frequencies: Array

    def __or__(self, other: "Peaks") -> "Peaks":
        rows, columns = np.rint(other.frequencies[:, ::-1] * [len(self.bins), 2 * self.bins.shape[1] - 2]).astype(int).T
        fresh = ~self.bins[rows, np.minimum(columns, self.bins.shape[1] - 1)]
        return Peaks(self.bins | other.bins, np.concatenate([self.frequencies, other.frequencies[fresh]]))


def find_peaks(channel: Array, white: Array) -> Peaks:
    """The sharp peaks in a channel's spectrum that its whitened form shows all over the frame."""
    shape = _padded_shape(channel.shape)
    power = _power(channel, shape)
    height = np.maximum(power / _surroundings(power), (flat := _power(white, shape)) / _surroundings(flat))
    fy, fx = fft.fftfreq(shape[0]), fft.rfftfreq(shape[1])
    rows, columns = np.nonzero(height > PEAK)
    around = np.arange(-2, 3)
    neighbours = height[
        (rows[:, None, None] + around[:, None]) % shape[0], np.clip(columns[:, None, None] + around, 0, len(fx) - 1)
    ]
    cycles = np.hypot(fy[rows] * channel.shape[0], fx[columns] * channel.shape[1])
    keep = (height[rows, columns] >= neighbours.max((1, 2), initial=0)) & (cycles > LEAST_CYCLES)
    rows, columns, cycles = rows[keep], columns[keep], cycles[keep]

    # Straight edges make a ray through the origin, on which a peak does not stand out.
    along = 1 + np.r_[-12:-3, 4:13] / cycles[:, None]
    ray_rows, ray_columns = (
        np.rint(f[:, None] * along * n).astype(int) for f, n in ((fy[rows], shape[0]), (fx[columns], shape[1]))
    )
    ray = np.median(height[ray_rows % shape[0], np.clip(ray_columns, 0, len(fx) - 1)], axis=1) / np.log(2)
    keep = height[rows, columns] > 0.5 * PEAK * ray

    present = np.zeros(len(rows), int)
    for half in np.array_split(white, 2):
        for quarter in np.array_split(half, 2, axis=1):
            part = _power(quarter, [n // 2 for n in shape])
            part = ndimage.maximum_filter(part, 2) / _surroundings(part)
            present += (
                part[(rows + 1) // 2 % len(part), np.minimum((columns + 1) // 2, part.shape[1] - 1)] > PRESENT_POWER
            )
    rows, columns = rows[keep & (present >= 3)], columns[keep & (present >= 3)]

    bins = np.zeros(power.shape, bool)
    bins[rows, columns] = True
    if len(rows):
        skirts = ndimage.gaussian_filter(np.minimum(height, PEAK), 1.2, mode=("wrap", "nearest")) > SKIRT
        bins = ndimage.binary_dilation(bins, iterations=WIDEST_SKIRT, mask=skirts | bins)
        bins = ndimage.maximum_filter(bins, 3, mode=("wrap", "nearest"))
    order = np.argsort(-power[rows, columns])
    single = (columns[order] > 0) | (fy[rows[order]] > 0)
    return Peaks(bins, np.column_stack([fx[columns[order]], fy[rows[order]]])[single])


def comb_layer(observed: Array, known: Array | None, peaks: Peaks) -> Array:
    """The part of a channel that these peaks account for."""
    shape = _padded_shape(observed.shape)
    rows, columns = np.nonzero(peaks.bins)
    power = _power(observed, shape)
    excess = ndimage.uniform_filter(power.astype(float), 3, mode=("wrap", "nearest"))[rows, columns]
    deviation = np.sqrt(np.maximum(excess - _surroundings(power)[rows, columns], 0)).astype(np.float32)
    fy, fx = fft.fftfreq(shape[0])[rows], fft.rfftfreq(shape[1])[columns]
    # The inverse transform counts these columns once and the others twice.
    twice = np.where((columns == 0) | (2 * columns == shape[1]), 1, np.sqrt(2)).astype(np.float32)

    def synthesise(amounts: Array) -> Array:
        spectrum = np.zeros(power.shape, np.complex64)
        spectrum[rows, columns] = amounts.astype(np.float32).view(np.complex64) * deviation / twice
        return fft.irfft2(spectrum, shape, norm="ortho", workers=thread_count())[: len(observed), : observed.shape[1]]

    def analyse(field: Array) -> Array:
        spectrum = fft.rfft2(field, shape, norm="ortho", workers=thread_count())
        return np.asarray((spectrum[rows, columns] * deviation * twice).view(np.float32) / CONTENT_VARIANCE)

    def improve(amounts: Array, gain: Array | float) -> Array:
        residual = observed - gain * synthesise(amounts)
        content = Content(residual, known, detail_floor(residual))
        typical = wave_response((content.weights * gain**2).mean((1, 2)), fx, fy)
        diagonal = np.repeat(1 + typical * deviation**2 / CONTENT_VARIANCE, 2)
        square = (len(amounts), len(amounts))
        normal = LinearOperator(
            square, lambda a: a + analyse(gain * content.gradient_of(gain * synthesise(a))), dtype=float
        )
        scaling = LinearOperator(square, lambda a: a / diagonal, dtype=float)
        step = cg(normal, analyse(gain * content.gradient) - amounts, M=scaling, maxiter=SOLVER_STEPS)[0]
        return np.asarray(amounts + step)

    if not deviation.any():
        return np.zeros_like(observed)
    amounts = improve(improve(np.zeros(2 * len(rows)), 1.0), 1.0)
    gain = _tone_gain(observed, known, synthesise(amounts))
    return np.asarray(gain * synthesise(improve(amounts, gain)))


def _tone_gain(observed: Array, known: Array | None, layer: Array) -> Array | float:
    """How the layer's size should follow the brightness: a screen or a steep tone curve is strongest in mid-tones."""
    residual = observed - layer
    tone = np.clip(ndimage.gaussian_filter(residual, TONE_BLUR), 0, 1) * (TONES - 1)
    # Ordinary weights would favour the tones where the pattern is weak, so the rough spots are averaged first.
    content = Content(residual, known, 2 * detail_floor(residual))
    shares = [np.maximum(1 - np.abs(tone - knot), 0) for knot in range(TONES)]
    gradients = (content.gradient_of(layer * share) * layer for share in shares)
    normal = np.array([[np.vdot(gradient, share) for share in shares] for gradient in gradients], float)
    target = np.array([np.vdot(content.gradient * layer, share) for share in shares], float)
    change = np.linalg.solve(normal + np.eye(TONES) * (1e-3 * np.trace(normal) + 1e-20), target)
    if change @ target < TONE_SCORE**2:
        return 1.0
    return np.asarray(np.interp(tone, range(TONES), np.clip(1 + change, 0, 3)), np.float32)
