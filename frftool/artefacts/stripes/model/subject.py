"""The part of a profile across the stripes that belongs to the subject.

A star's spectrum, a tube's wall or a tilt runs along the stripes through the whole frame, so its length does not set it
apart. But stripes are a population: many, and of like height. The profile is therefore split into octaves, and in each
whatever is far above that population is the subject's, unless it is as sharp as one detector element.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array

LEAST_COLUMNS = 12  # fewer are no population
FINEST_CUT = 0.25  # cycles per pixel between the finest octave and the next
OWN_OCTAVES = 3  # of wavelengths up to 16 pixels, whose populations are numerous enough to be measured anywhere
QUIET_PERCENT, QUIET_ENERGY = 35, 0.55  # a percentile of a population's local energy, and its share of the mean
FLATTENING = 1.25  # factor by which the energy may fall more slowly in each wider octave, as drift takes over
OUTLYING = 9.0  # times the population's energy; chance reaches it once in some ten thousand lines
OUTLYING_BESIDE = 3.5  # the same where the neighbouring octave holds the subject
# A line's bluntness is its energy in this octave over that in the finest, relative to a line one pixel wide.
SHARP_OCTAVE, ONE_LINE = 3, 0.045
SHARP_RATIO = 14.0  # the most bluntness of a stripe; two pixels of width give 6, and an edge 35
FADING = 2.0  # energy that a stripe may have in its mean, for each unit in its variation along its length
CLUSTER_WAVELENGTHS, LEAST_CLUSTER = 7, 49  # wavelengths and pixels over which strong stripes are their own population
PERIODIC_PEAK, PEAK_BINS, LEAST_CYCLES = 25.0, 41, 5  # a frequency so far over the median of so many is a period
SENSOR_BANDS = 0.3, 0.4  # cycles per pixel from which two bands run, the second to the finest that pixels can show
SENSOR_CLARITY, SENSOR_FLATNESS = 6.0, 3.5  # the second's least power over the noise, and the first's most over that
MEDIAN_SQUARE = 0.455  # of a normal variable, over its variance
# The most power of a sensor's wide stripes: over its finest, as after resampling, and over a random walk of such steps.
MOST_RISE, MOST_WALK = 100.0, 4.0
TINY = 1e-30


def subject_slopes(slopes: Array, valid: Array, noise: float = np.inf, tails: float = 1) -> Array:
    """Return the subject's share of `slopes`, which has a row of slopes for each part of the stripes' length.

    Only the `valid` columns have been measured. A straight ramp cannot be told from stripes, and is the subject's.
    `noise` is the variance with which each line's level is known, and `tails` multiplies the energy that a stripe
    may have.
    """
    if np.count_nonzero(valid) < LEAST_COLUMNS:
        return np.zeros_like(slopes)
    slopes = np.where(valid, slopes, np.median(slopes[:, valid], 1, keepdims=True)).astype(float)
    profiles = np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), 1)
    x = np.arange(profiles.shape[1]) - (profiles.shape[1] - 1) / 2
    ramps = np.outer(profiles @ x / (x @ x), x)
    cosines, responses = fft.dct(profiles - ramps, norm="ortho"), _octaves(len(x))
    cosines[:, 0] = 0
    octaves = fft.idct(cosines * responses[:, None], norm="ortho")
    energies = _around(octaves.mean(1) ** 2)
    levels, ceilings = _levels(energies[:, np.r_[valid, valid[-1]]], cosines.mean(0), noise)
    shares = _shares(_excesses(octaves, energies, levels, ceilings) / tails)
    return np.asarray(np.diff(ramps + np.einsum("jx,jkx->kx", shares, octaves)), np.float32)


@lru_cache(maxsize=8)
def _octaves(count: int) -> Array:
    """Return each octave's response to `count` cosines, the finest first. They add up to 1."""
    cuts = FINEST_CUT / 2 ** np.arange(max(int(np.log2(count * FINEST_CUT)), SHARP_OCTAVE))
    below = 0.5 ** np.minimum(np.arange(count) / (2 * count) / cuts[:, None], 4) ** 4
    return np.asarray(-np.diff(below, axis=0, prepend=1, append=0))


def _wavelength(octave: int) -> float:
    return float(2**octave / (FINEST_CUT * np.sqrt(2)))


@lru_cache(maxsize=8)
def _windows(count: int) -> Array:
    """Return for each octave the response of a discrete Gaussian whose sigma is a quarter of its wavelength."""
    sigmas = np.array([_wavelength(octave) / 4 for octave in range(len(_octaves(count)))])
    return np.asarray(np.exp(np.outer(sigmas**2, np.cos(np.pi * np.arange(count) / count) - 1)))


def _around(energy: Array) -> Array:
    """Return the local mean of an energy for each octave. It may have a row for each."""
    return np.asarray(np.abs(fft.idct(fft.dct(energy) * _windows(energy.shape[-1]))) + TINY)


def _periodic_energy(cosines: Array, responses: Array) -> Array:
    """Return each octave's energy in regular patterns, which are stripes however wide they are."""
    power = cosines**2 * np.sin(np.pi * np.arange(len(cosines)) / (2 * len(cosines))) ** 2
    is_peak = power > PERIODIC_PEAK * ndimage.percentile_filter(power, 70, PEAK_BINS)
    is_peak[: 2 * LEAST_CYCLES] = False
    return np.asarray(responses**2 @ (cosines**2 * is_peak) / len(cosines))


def _population(energies: Array) -> Array:
    """Return the stripes' mean energy in each octave.

    A wide subject may fill the wide octaves, so there the energy must follow the trend of the finer ones. It halves
    from octave to octave if the lines are independent, and stays level if they drift.
    """
    levels = np.percentile(energies, QUIET_PERCENT, 1) / QUIET_ENERGY
    growth = levels[OWN_OCTAVES - 1] / levels[OWN_OCTAVES - 2]
    for octave in range(OWN_OCTAVES, len(levels)):
        growth = np.clip(FLATTENING * growth, 0.5, max(growth / 2, 1))
        expected = levels[octave - 1] * growth
        # Few wide stripes fit into a frame, so a low level may be chance.
        levels[octave] = np.clip(levels[octave], min(expected, levels[octave - 1] / 2), expected)
        growth = levels[octave] / levels[octave - 1]
    return np.asarray(levels)


def _levels(energies: Array, cosines: Array, noise: float) -> tuple[Array, Array]:
    """Return the stripes' usual energy in each octave, and the most that a cluster of them may have.

    Lines that are independent up to the finest frequency are a sensor's, since no optics pass that. If the wide octaves
    then hold more than any drift could, the subject fills them, as a grating or a spectrograph's many fibres do.
    """
    responses, frequencies = _octaves(len(cosines)), np.arange(len(cosines)) / (2 * len(cosines))
    levels = np.maximum(_population(energies), _periodic_energy(cosines, responses))
    fine, finest = (
        np.median(part**2) / MEDIAN_SQUARE for part in np.split(cosines, np.searchsorted(frequencies, SENSOR_BANDS))[1:]
    )
    if not (finest > SENSOR_CLARITY * noise and fine < SENSOR_FLATNESS * finest):
        return levels, np.full(len(levels), np.inf)
    white = (fine + finest) / 2 * np.mean(responses**2, 1)
    walk = 1 / np.sin(np.pi / np.array([_wavelength(octave) for octave in range(len(levels))])) ** 2
    ceilings = white * np.maximum(MOST_RISE, MOST_WALK * walk)
    ceilings[0] = np.inf
    if (levels > ceilings).any():
        levels[1:] = ceilings[1:] = np.minimum(levels, FLATTENING * white)[1:]
    return levels, ceilings


def _excesses(octaves: Array, energies: Array, levels: Array, ceilings: Array) -> Array:
    """Return each octave's energy at each column, over what stripes may have there."""
    bluntness = energies[SHARP_OCTAVE] / ONE_LINE / _around(octaves[0].mean(0) ** 2)[SHARP_OCTAVE]
    sharp = energies[0] / levels[0] / (1 + np.minimum(bluntness / SHARP_RATIO, 1e3) ** 8)
    # An outlier that is two lines wide has more in the wide octaves than its finest one foretells.
    spread = sharp * np.where(sharp > OUTLYING, np.maximum(bluntness, 1), 1)
    excesses, expected = energies / levels[:, None], np.maximum(_around(spread), 1)
    expected[0] = np.maximum(sharp, 1)
    # A strong line that fades along its length, as the other stripes do, is one of them.
    fading = FADING * _around(octaves.var(1)) / levels[:, None]
    for octave in range(OWN_OCTAVES + 1):
        # The energy is smooth, so two samples for each wavelength are enough.
        step = max(int(_wavelength(octave) / 2), 1)
        width = round(max(CLUSTER_WAVELENGTHS * _wavelength(octave), LEAST_CLUSTER) / step)
        cluster = ndimage.percentile_filter(excesses[octave, ::step], QUIET_PERCENT, width).repeat(step)[: len(sharp)]
        cluster = np.minimum(cluster, ceilings[octave] / levels[octave])
        expected[octave] = np.maximum(expected[octave], np.maximum(cluster, fading[octave]))
    return np.asarray(excesses / expected)


def _shares(excesses: Array) -> Array:
    """Return the share of each octave, at each column, that is the subject's."""
    if excesses.max() < OUTLYING / 2**0.5:
        return np.zeros_like(excesses)
    # What shows in one octave is likely to show in the next too, so the finding is passed down and then up.
    presences, beside = np.zeros_like(excesses), np.zeros(excesses.shape[1])
    for octave in [*reversed(range(len(excesses))), *range(1, len(excesses))]:
        width = int(_wavelength(octave)) | 1
        height = ndimage.maximum_filter1d(excesses[octave], width) / (OUTLYING - beside * (OUTLYING - OUTLYING_BESIDE))
        presence = ndimage.uniform_filter1d((0.5 + np.log2(height)).clip(0, 1), width // 2 | 1)
        beside = presences[octave] = np.maximum(presences[octave], presence)
    return np.asarray(presences * (1 - 1 / np.maximum(excesses, 1) ** 2))
