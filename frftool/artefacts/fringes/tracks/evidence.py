"""Is it interference, or part of the picture?

Interference is periodic, it spreads over the frame or closes into rings, and it is transparent: the smoothest parts
of the picture show it as strongly as the busiest. Fences, brickwork and cloth fail on one count or another.

Each test gives a margin, in steps of its own doubt, and the smallest margin decides.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.content import detail_floor, roughness
from frftool.artefacts.fringes.model.fitting import Fit
from frftool.artefacts.fringes.model.geometry import ring_centre
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.fringes.tracks.tracking import Track
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.artefacts.patch import Box, Patch, sample_rows
from frftool.artefacts.working_copy import WorkingCopy

# Each limit lies between what photographs of content reach and what photographed fringes fall to.
LEAST_FOCUS = 0.62  # share of the power near the fringes' frequency that is exactly at it; edges have little
LEAST_RING_FOCUS = 0.45  # small rings are often uneven, and closing is evidence in itself
LEAST_CYCLES = 5.5  # a row of three or four objects can look like a wave
LEAST_RINGS = 2.3  # closed fringes; a wheel or an eye has one or two
WIDE = 0.55  # share of the lit frame from which a system counts as spread over it
LEAST_SHARE = 0.12  # of the lit frame, for open fringes that are beyond doubt otherwise
LEAST_SCORE = 9.0  # standard deviations, after the phase has been bent to fit
FAINTEST = 0.003  # RMS over the picture's range; sensors and JPEG leave fainter patterns in most photographs
FAINTEST_STEPS = 0.8  # RMS in steps of the pixel values; rounding a gradient leaves 0.29
CLEAR = 0.25  # drop in log variance that makes a fringe worth removing however faint it is
MOST_OPAQUE = 2.8  # amplitude by plain least squares over that in the smooth parts
MOST_OPAQUE_IN_PART = 1.6
LEAST_OPAQUE = 0.75  # below it, the fit takes out more than is there
MOST_CREASED = 100.0  # freedom of the phase per frame; stripes on cloth follow its folds
MOST_ABRUPT = 0.5  # share of the amplitude lost at the system's rim; stripes end where their object does
LEAST_WINDING_SHARE = 0.3
LEAST_WINDING_FOCUS = 0.75  # a track that slipped a fringe falls below it too
LEAST_TURN = 0.3  # fences and cloth keep mostly to one direction
LEAST_WINDING_SMOOTHING = 0.035  # a phase that winds through plain content gains under 0.01
LEAST_TRUSTED = 0.25  # share of a system that is not clipped; line art has less, and shows only its edges
SECTORS = 16
BINS = 8  # per fringe


def _ratio(value: float, limit: float, doubt: float = 1.25) -> float:
    return float(np.log(max(value, 1e-9) / limit) / np.log(doubt))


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


def _closed_fringes(track: Track, phases: Array, shape: tuple[int, ...]) -> float:
    """How many fringes surround the centre in most directions that the frame has room for."""
    y, x = track.points()
    centre = ring_centre(track.phase, Box.around(y, x, 2 * track.patch.pitch, shape))
    if centre is None:
        return 0.0
    sector = ((np.arctan2(y - centre[0], x - centre[1]) + np.pi) * (SECTORS - 0.01) / (2 * np.pi)).astype(int)
    counts = np.array([np.ptp(phases[sector == i]) if (sector == i).any() else 0 for i in range(SECTORS)])
    angles = (np.arange(SECTORS) + 0.5) * 2 * np.pi / SECTORS - np.pi
    radius = np.median(np.hypot(y - centre[0], x - centre[1]))
    ends = centre[0] + radius * np.sin(angles), centre[1] + radius * np.cos(angles)
    room = (ends[0] >= 0) & (ends[0] < shape[0]) & (ends[1] >= 0) & (ends[1] < shape[1])
    return float(np.percentile(counts[room], 20)) / (2 * np.pi) if room.sum() >= 0.4 * SECTORS else 0.0


def _turn(phase: Surface, patch: Patch, weights: Array) -> float:
    """From 0 for fringes of one direction to 1 for all directions alike."""
    fx, fy = phase.frequencies(patch.cell_y, patch.cell_x)
    return float(1 - abs(np.sum(weights * np.exp(2j * np.arctan2(fy, fx)))) / (np.sum(weights) + 1e-20))


@dataclass(frozen=True)
class Shape:
    """What the track alone says."""

    share: float
    cycles: float
    rings: float
    focus: float
    score: float
    freedom: float
    turn: float

    @classmethod
    def of(cls, track: Track, whitened: Whitened, lit_area: float) -> "Shape":
        phases = track.phase(track.patch.cell_y, track.patch.cell_x)[track.seen]
        cycles = float(np.ptp(np.percentile(phases, [3, 97]))) / (2 * np.pi)
        multiples, scores = spacing_spectrum(track, whitened)
        power = np.abs(scores) ** 2
        exact = float(np.interp(1, multiples, power))
        # Where a few wide fringes fill most of the area, even an exact chirp has a broad peak.
        shares = np.histogram(phases, int(np.clip(cycles, 1, 40)), tuple(np.percentile(phases, [0, 100])))[0] / len(
            phases
        )
        effective = min(cycles, float(np.ptp(phases)) / (2 * np.pi) / len(shares) / np.sum(shares**2))
        focus = exact / (power[np.abs(multiples - 1) < 0.5].mean() * max(effective, 1) + 1e-20)
        return cls(
            track.area / lit_area,
            cycles,
            _closed_fringes(track, phases, whitened.shape),
            focus,
            exact**0.5,
            track.phase.freedom,
            _turn(track.phase, track.patch, track.seen),
        )

    @property
    def as_rings(self) -> float:
        closed = min(_ratio(self.rings, LEAST_RINGS), _ratio(self.turn, LEAST_TURN, 1.2))
        # An eye and the lines around it pass for small rings, but only with a badly creased phase.
        even = max(_ratio(3 * MOST_CREASED, self.freedom + 1e-9, 1.5), _ratio(self.share, 2 * LEAST_SHARE))
        return min(closed, even, (self.focus - LEAST_RING_FOCUS) / 0.08)

    @property
    def as_open(self) -> float:
        return min(
            _ratio(self.cycles, LEAST_CYCLES), (self.focus - LEAST_FOCUS) / 0.08, _ratio(self.share, LEAST_SHARE)
        )

    @property
    def as_winding(self) -> float:
        spread = min(_ratio(self.share, LEAST_WINDING_SHARE), _ratio(self.turn, LEAST_TURN, 1.5))
        return min(spread, (self.focus - LEAST_WINDING_FOCUS) / 0.05, _ratio(self.score, 1.6 * LEAST_SCORE))

    @property
    def margin(self) -> float:
        """The most that the whole evidence can come to."""
        return min(max(self.as_rings, self.as_open), _ratio(self.score, LEAST_SCORE))


@dataclass(frozen=True)
class Effect:
    """What subtracting the fitted pattern does."""

    strength: float
    smoothing: float
    opacity: float
    abruptness: float
    turn: float  # weighted by the fringes' power, so that a fence cannot borrow it from faint surroundings

    @classmethod
    def of(cls, fit: Fit, track: Track) -> "Effect":
        patch, floor = fit.patch, detail_floor(fit.residual)
        rows = sample_rows(fit.residual.shape)
        observed, residual = fit.observed[rows], fit.residual[rows]
        known = None if fit.known is None else fit.known[rows]
        inside = track.patch.lookup(track.seen, patch.y[rows], patch.x)
        inside[1:] &= (np.diff(rows) == 1)[:, None]
        tracked = np.count_nonzero(inside)
        if known is not None:
            inside &= known
        if np.count_nonzero(inside) <= LEAST_TRUSTED * tracked:
            return cls(0, 0, 0, 0, 0)
        layer = observed - residual
        smoothing = (roughness(observed, known, floor) - roughness(residual, known, floor))[inside].mean()
        pairs = [
            [np.diff(a, axis=axis, prepend=0)[1:, 1:][inside[1:, 1:]] for a in (layer, observed)] for axis in (0, 1)
        ]
        opacity = sum(ours @ all_ for ours, all_ in pairs) / (sum(ours @ ours for ours, _ in pairs) + 1e-20)
        turn = _turn(fit.pattern.phase, patch, (fit.amplitude * fit.pattern.support) ** 2)
        return cls(float(layer[inside].std()), float(smoothing), float(abs(opacity)), _abruptness(fit, track), turn)

    def visibility(self, quantum: float) -> float:
        faint = max(_ratio(self.strength, FAINTEST), min(_ratio(self.smoothing, CLEAR), 2))
        return min(faint, _ratio(self.strength, FAINTEST_STEPS * quantum + 1e-6))


def _abruptness(fit: Fit, track: Track) -> float:
    seen = track.filled
    if seen.all():
        return 0.0
    depth = ndimage.distance_transform_edt(seen) - ndimage.distance_transform_edt(~seen)
    measured, precision = fit.measure(1)
    measured = measured.real * fit.pattern.support

    def mean(band: Array) -> float:
        weights = precision * track.patch.lookup(band, fit.patch.cell_y, fit.patch.cell_x)
        return float(np.sum(measured * weights) / (np.sum(weights) + 1e-20))

    inner, outer = mean((depth > 2.5) & (depth <= 5)), mean((depth <= 1) & (depth >= -2))
    return (inner - outer) / (max(inner, mean(depth > 5)) + 1e-9)


def hopeless(fit: Fit, quantum: float, threshold: float) -> bool:
    """Whether a fit's first step shows it too faint to be worth a second."""
    return _ratio(fit.height, 0.7 * FAINTEST_STEPS * quantum + 1e-6) < threshold


def lit_area(working: WorkingCopy) -> float:
    """Pixels bright enough to show a fringe, but no fewer than half of all."""
    stride = max(1, max(working.shape) // 200)
    lit = np.max([channel[::stride, ::stride] for channel in working.channels], axis=0) > working.dark
    if working.known is not None:
        lit = lit[working.known[::stride, ::stride]]
    return working.area * max(float(lit.mean()) if lit.size else 1, 0.5)


def margin(shape: Shape, effect: Effect, quantum: float, iridescent: bool, single: bool) -> float:
    """Positive for interference. Fringes that are `iridescent` lie at different places in different colours.

    Unless they were seen in a `single` channel, they were seen in a difference of two, which hides what they cover.
    """
    in_part = min(
        _ratio(MOST_OPAQUE_IN_PART, effect.opacity + 1e-9, 1.15),
        (MOST_ABRUPT - effect.abruptness) / 0.1,
        (shape.focus - LEAST_FOCUS) / 0.08 - 1,
        _ratio(shape.cycles, 1.5 * LEAST_CYCLES),
        _ratio(MOST_CREASED * shape.share, shape.freedom + 1e-9, 3),
        _ratio(shape.share, 1.6 * LEAST_SHARE),
        _ratio(effect.opacity, LEAST_OPAQUE, 1.15),
        np.inf if single else -np.inf,
    )
    spread = min(_ratio(shape.share, WIDE, 1.15), max(in_part + 2, (shape.share - 0.8) / 0.05))
    # Given enough freedom, a phase makes any parallel lines look periodic; removing those smooths little.
    plain = max(_ratio(MOST_CREASED / 2, shape.freedom + 1e-9, 3), _ratio(effect.smoothing, CLEAR / 2))
    form = max(shape.as_rings, min(shape.as_open, np.inf if iridescent else min(plain, max(spread, in_part))))
    transparent = min(_ratio(MOST_OPAQUE, effect.opacity + 1e-9), 10.0 if effect.smoothing > 0 else -10.0)
    return min(form, shape.margin, transparent, effect.visibility(quantum))


def winding_margin(shape: Shape, effect: Effect, quantum: float) -> float:
    """The same for a track that was free to wind, and so has to account for much of the picture."""
    transparent = min(
        _ratio(MOST_OPAQUE_IN_PART, effect.opacity + 1e-9, 1.15), _ratio(effect.opacity, LEAST_OPAQUE, 1.1)
    )
    clear = _ratio(effect.smoothing, LEAST_WINDING_SMOOTHING, 1.5)
    return min(shape.as_winding, transparent, clear, _ratio(effect.turn, LEAST_TURN, 1.5), effect.visibility(quantum))


def confidence(margin: float) -> float:
    """From 0 to 1, and a half at the default threshold. It ranks findings; it is no calibrated probability."""
    return float(1 / (1 + np.exp(-1.5 * margin)))
