"""What the judge is told about a track, and about the pattern fitted along it."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.fringes.model.envelope import demodulate
from frftool.artefacts.fringes.model.fitting import Fit
from frftool.artefacts.fringes.model.geometry import nearest_chirp
from frftool.artefacts.fringes.tracks.tracking import Track
from frftool.artefacts.fringes.tracks.transparency import transparency
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.pixels.boxes import Box, central
from frftool.pixels.cells import Patch, smooth
from frftool.pixels.content import laplacian
from frftool.pixels.pyramid import pool
from frftool.pixels.working_copy import WorkingCopy

BINS = 8  # per fringe
MEASURED_SIDE = 448  # samples; the middle of a larger system speaks for all of it
LEAST_DIVISOR = 1e-9  # added to what may be zero under a division or a logarithm


def spacing_spectrum(track: Track, whitened: Whitened) -> tuple[Array, Array]:
    """Multiples of the tracked phase, and the complex score of the picture against each."""
    patch = track.patch
    stride = max(1, len(patch.y) // 600) | 1
    y = patch.y[::stride]
    inside = patch.lookup(track.seen, y, patch.x)
    bins = np.rint(track.phase(y, patch.x, np.float32)[inside] * (BINS / (2 * np.pi))).astype(np.intp)
    first = bins.min(initial=np.iinfo(np.intp).max) if bins.size else 0
    sums = np.bincount(bins - first, whitened.samples(patch)[::stride][inside], BINS)
    length = (len(sums) // BINS + 1) * BINS * 8
    multiples = fft.rfftfreq(length, 1 / BINS)
    scores = fft.rfft(sums, length) * np.exp(-2j * np.pi * multiples * first / BINS)
    return multiples, scores * np.sqrt(2 * stride / max(len(bins), 1))


def _shape(track: Track, whitened: Whitened) -> Measurements:
    """Measures the track's geometry. Interference has one smoothly varying spacing, and few harmonics."""
    y, x = track.patch.cell_y, track.patch.cell_x
    phases = track.phase(y, x)[track.seen]
    fx, fy = (f[track.seen] for f in track.phase.frequencies(y, x))
    speed, direction = np.hypot(fx, fy) + LEAST_DIVISOR, np.exp(2j * np.arctan2(fy, fx))
    cycles = float(np.ptp(np.percentile(phases, [3, 97]))) / (2 * np.pi)
    multiples, scores = spacing_spectrum(track, whitened)
    power = np.abs(scores) ** 2 + LEAST_DIVISOR
    exact, *harmonics = np.interp([1, 2, 3, 0.5, 1.5], multiples, power)
    # Where a few wide fringes fill most of the area, even an exact chirp has a broad peak.
    shares = np.histogram(phases, int(np.clip(cycles, 1, 40)))[0] / len(phases)
    effective = min(cycles, float(np.ptp(phases)) / (2 * np.pi) / len(shares) / np.sum(shares**2))
    coherence = (smooth(track.coherence * track.seen, 2) / (smooth(track.seen * 1.0, 2) + LEAST_DIVISOR))[track.seen]
    return {
        "log score": np.log(exact + 1) / 2,
        "log clarity of the track": np.log(track.snr + 0.01),
        "focus": min(exact / (power[np.abs(multiples - 1) < 0.5].mean() * max(effective, 1)), 2),
        "log share of the frame": np.log(track.area / whitened.working.lit_area),
        "log cycles": np.log1p(cycles),
        "log closed rings": np.log1p(track.closed_fringes(whitened.shape)),
        "log freedom": np.log(track.phase.prior_variance + 0.01),
        "log bend": np.log(nearest_chirp(track.phase, y[::2], x[::2], track.seen[::2, ::2] * 1.0, (0, 0))[2] + 0.05),
        "log frequency": np.log(np.median(speed)),
        "log spread of frequency": np.log(np.std(speed) / np.mean(speed) + 0.003),
        "log turn of the track": np.log(1.001 - abs(direction.mean())),
        "along the axes": np.mean(direction**2).real,
        "uneven coherence": min(np.std(coherence) / (track.snr + LEAST_DIVISOR), 2),
        "log second harmonic": np.log((harmonics[0] + 1) / (exact + 1)),
        "log third harmonic": np.log((harmonics[1] + 1) / (exact + 1)),
        "log subharmonics": np.log((harmonics[2] + harmonics[3] + 1) / (exact + 1)),
        "log other spacings": np.log(power[np.abs(multiples - np.round(multiples)) > 0.2].mean() / (exact + 1)),
    }


def _colours(track: Track, working: WorkingCopy) -> Measurements:
    """Measures the fringes' colours. Thin films and screens shift them between channels, and a railing does not."""
    step = track.patch.step
    box = central(track.patch.box, MEASURED_SIDE * step, step)
    patch = Patch(box, step, track.patch.cell)
    where = np.s_[box.top // step : box.top // step + len(patch.y), box.left // step : box.left // step + len(patch.x)]
    ripples = [laplacian(working.level(index, step)[where]) for index in range(len(working.channels))[:3]]
    seen = track.patch.lookup(track.seen, patch.cell_y, patch.cell_x) + np.float32(LEAST_DIVISOR)
    energy = patch.pool(np.sum(np.square(ripples), 0)) / patch.cell**2 + LEAST_DIVISOR
    weights = seen / (energy + np.median(energy))
    block = max(len(seen) // 5, 1)
    waves = np.array([pool(demodulate(ripple, track.phase, patch) * weights, block) for ripple in ripples])
    total = pool(weights, block) * patch.cell**2
    size = np.sqrt(np.sum(np.abs(waves) ** 2, 0)) + LEAST_DIVISOR**2
    coherent = float(size.sum() / total.sum())
    response = np.sin(np.pi * min(float(np.median(track.frequencies())) * step, 0.5)) ** 2 * 4 + 0.01
    return {
        "in colour": len(ripples) > 1,
        "iridescence": np.sum(np.sqrt(np.maximum(size**2 - np.abs(np.sum(waves**2, 0)), 0))) / size.sum(),
        "tint": np.sum(np.sqrt(np.sum(np.abs(waves - waves.mean(0)) ** 2, 0))) / size.sum(),
        "log amplitude": np.log(2 * coherent * working.stretch() / response / np.sqrt(len(ripples)) + 1e-4),
        "log share of the detail": np.log(2 * coherent**2 / np.average(energy, weights=seen) + 1e-4),
    }


def measure_track(track: Track, whitened: Whitened) -> Measurements:
    return _shape(track, whitened) | _colours(track, whitened.working)


def measure_fit(fit: Fit, track: Track, working: WorkingCopy) -> Measurements:
    patch, pattern = fit.patch, fit.pattern
    middle = central(Box(0, len(patch.y), 0, len(patch.x)), MEASURED_SIDE).slices
    inside = track.patch.lookup(track.filled, patch.y[middle[0]], patch.x[middle[1]])
    known = np.ones_like(inside) if fit.known is None else fit.known[middle]
    stretch = working.stretch()
    residual = fit.residual[middle] * stretch
    layer = fit.observed[middle] * stretch - residual
    strength = float(np.sqrt(np.sum(layer**2 * inside) / (inside.sum() + 1))) + 1e-5

    measured, precision = fit.measure(1)
    measured = measured.real * pattern.support
    seen = track.filled
    depth = ndimage.distance_transform_edt(seen) - ndimage.distance_transform_edt(~seen)

    def amplitude(cells: Array) -> float:
        return float(np.sum(measured * precision * cells) / (np.sum(precision * cells) + LEAST_DIVISOR))

    def band(nearest: float, furthest: float) -> Array:
        return track.patch.lookup((depth > nearest) & (depth <= furthest), patch.cell_y, patch.cell_x)

    within = band(0, np.inf)
    plain = fit.total > np.median(fit.total[within]) if within.any() else within
    whole = abs(amplitude(within)) + 1e-5
    return transparency(layer[None], residual[None], inside & known) | {
        "log strength": np.log(strength),
        "log strength in steps": min(np.log(strength / (working.quantum * stretch + 1e-6)), 4),
        "share clipped": 1 - np.sum(inside & known) / (inside.sum() + 1),
        "abrupt rim": 0 if seen.all() else np.clip((amplitude(band(2.5, 5)) - amplitude(band(-2.5, 1))) / whole, -2, 2),
        "stronger where busy": np.clip((amplitude(within & ~plain) - amplitude(within & plain)) / whole, -3, 3),
        "log freedom of the envelope": np.log(fit.prior_variances[1] + 1e-4),
        "log freedom of the fit": np.log(pattern.phase.prior_variance + 1e-3),
        "gain with brightness": np.arcsinh(pattern.gain.slope),
        "arch of the gain": np.arcsinh(pattern.gain.arch),
    }
