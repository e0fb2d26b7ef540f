"""Growing a seed into a phase surface: follow the fringes outward for as long as they continue.

It is a variant of regularised phase tracking, with one surface for the whole system in place of local planes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.model.envelope import demodulate, resolved
from frftool.artefacts.fringes.model.fitting import as_phase, fitting_patch
from frftool.artefacts.fringes.model.geometry import nearest_chirp, ring_centre
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.surface import PHASE, Surface, fit_surface
from frftool.artefacts.fringes.tracks.seeds import Seed
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.pixels.boxes import Box
from frftool.pixels.cells import Patch, smooth, smoothed_variance

CELLS = 56  # along the mean side of the tracked box
SIGHTED_SCORE = 3.0  # standard deviations at which a seed is worth following
HIGHEST_SCORE = 9.0  # a higher score is no better: the error of the model then exceeds the noise
STALLED = 1.015  # growth per step that counts as none
MOST_STALLS = 2
MOST_STEPS = 30
REACH = 0.3  # of the tracked area's side, per step
SEEN_SCORE = 3.0  # standard deviations at which a cell counts as showing the fringe
WANTED_SCORE = 5.5  # the smoothing is widened until the typical cell scores this...
LEAST_SPAN = 0.4  # ...and until its sigma is this share of a fringe
LARGEST_SLIP = 1.3  # radians; a cell further from the prediction may belong to another fringe
LARGEST_PRIOR_VARIANCE = 1e3  # a phase that bends more can follow any lines, and is the remover's work
PENALTY = 3.0  # log likelihood that a bend must earn; little, since the fit asks again
NARROW_PEAK = 4  # bins
STRAIGHT = 1.5  # RMS radians from an exact chirp
SECTORS = 16  # directions in which the fringes around a centre are counted
LEAST_CELLS = 6  # as many as a chirp has terms
EVERYWHERE = 0.6  # a system seen over this share of the frame is fitted over all of it
FRINGE_MARGIN = 0.2  # of the tracked area's side: fringes fade on beyond where they were last seen


@dataclass(frozen=True, eq=False)
class Track:
    """A phase surface and the cells of a patch that were `seen` to follow it."""

    phase: Surface
    patch: Patch
    seen: Array
    coherence: Array  # per cell, the amplitude of the fringe in the whitened picture

    @property
    def area(self) -> float:
        return float(self.seen.sum()) * self.patch.pitch**2

    @property
    def snr(self) -> float:
        """The fringes' mean amplitude over the whitened picture's noise."""
        return max(float(self.coherence[self.seen].mean()), 0)

    @cached_property
    def filled(self) -> Array:
        """The cells seen and those they enclose, such as the slow middle of rings."""
        width = max(self.seen.shape) // 8
        padded = np.pad(self.seen, width + 1)
        swollen = ndimage.binary_fill_holes(ndimage.distance_transform_edt(~padded) <= width)
        closed = ndimage.distance_transform_edt(swollen) > width
        return np.asarray(closed[width + 1 : -width - 1, width + 1 : -width - 1] | self.seen)

    @property
    def merit(self) -> float:
        """The whitened energy that it accounts for, less a little for each bend."""
        return self.snr**2 * self.area * (1 - 0.05 * float(np.log10(1 + self.phase.prior_variance)))

    @property
    def is_straight(self) -> bool:
        """Whether the wave's peak in the spectrum is a few bins wide at most."""
        _, curvature, bend = nearest_chirp(self.phase, self.patch.cell_y, self.patch.cell_x, self.seen * 1.0, (0, 0))
        return bool(np.abs(curvature).max() * np.prod(self.patch.box.shape) < NARROW_PEAK and bend < STRAIGHT)

    def points(self) -> tuple[Array, Array]:
        """The y and x of the cells seen."""
        rows, columns = np.nonzero(self.seen)
        return self.patch.cell_y[rows], self.patch.cell_x[columns]

    def frequencies(self) -> Array:
        """Cycles per pixel in the cells seen."""
        return np.asarray(np.hypot(*self.phase.frequencies(self.patch.cell_y, self.patch.cell_x))[self.seen])

    @property
    def highest_frequency(self) -> float:
        """In cycles per pixel, of all but a few of the cells seen."""
        return float(np.percentile(self.frequencies(), 95))

    def closed_fringes(self, shape: tuple[int, ...]) -> float:
        """How many fringes surround the centre in most directions that the frame has room for."""
        y, x = self.points()
        centre = ring_centre(self.phase, Box.around(y, x, 2 * self.patch.pitch, shape))
        if centre is None:
            return 0.0
        phases = self.phase(self.patch.cell_y, self.patch.cell_x)[self.seen]
        sector = ((np.arctan2(y - centre[0], x - centre[1]) + np.pi) * (SECTORS - 0.01) / (2 * np.pi)).astype(int)
        counts = np.array([np.ptp(phases[sector == i]) if (sector == i).any() else 0 for i in range(SECTORS)])
        angles = (np.arange(SECTORS) + 0.5) * 2 * np.pi / SECTORS - np.pi
        radius = np.median(np.hypot(y - centre[0], x - centre[1]))
        ends = centre[0] + radius * np.sin(angles), centre[1] + radius * np.cos(angles)
        room = (ends[0] >= 0) & (ends[0] < shape[0]) & (ends[1] >= 0) & (ends[1] < shape[1])
        return float(np.percentile(counts[room], 20)) / (2 * np.pi) if room.sum() >= 0.4 * SECTORS else 0.0

    def explains(self, seed: Seed) -> bool:
        """Whether following the seed would only lead here again."""
        offsets = np.linspace(-0.7, 0.7, 6) * seed.radius
        y, x = seed.y + offsets, seed.x + offsets
        ours, theirs = (fx + 1j * fy for fx, fy in (self.phase.frequencies(y, x), seed.phase.frequencies(y, x)))
        alike = np.minimum(np.abs(ours - theirs), np.abs(ours + theirs)) < 0.05 * np.abs(theirs) + 0.4 / seed.radius
        seen = self.patch.lookup(self.seen, y, x)
        return bool((alike & seen).mean() > 0.4 or (seen.any() and alike.mean() > 0.9))

    def repeats(self, other: "Track") -> bool:
        """Whether it is mostly the same fringes as the other, and adds little to them."""
        return self.follows(other) and self.merit < 1.1 * other.merit

    def follows(self, other: "Track") -> bool:
        """Whether it is mostly the same fringes as the other."""
        y, x = self.patch.cell_y, self.patch.cell_x
        ours, theirs = (fx + 1j * fy for fx, fy in (self.phase.frequencies(y, x), other.phase.frequencies(y, x)))
        alike = np.minimum(np.abs(ours - theirs), np.abs(ours + theirs)) < 0.1 * np.abs(theirs)
        shared = (alike & other.patch.lookup(other.seen, y, x))[self.seen].mean()
        return bool(shared > 0.5)


def local_scores(sums: Array, counts: Array, sigma: float) -> Array:
    """The demodulated sums around each cell, in standard deviations of white noise."""
    return np.asarray(smooth(sums, sigma) / np.sqrt(smoothed_variance(counts, sigma) / 2 + 1e-6))


def first_sighting(seed: Seed, whitened: Whitened) -> Track | None:
    """The seed's chirp, in phase with the picture where it is clearest."""
    patch = whitened.patch(seed.box(whitened.shape), seed.highest_frequency, CELLS)
    sums = demodulate(whitened.samples(patch), seed.phase, patch)
    counts = whitened.counts(patch)
    # Most seeds of a round are echoes of its first system, and vanish with it.
    if abs(sums.sum()) < SIGHTED_SCORE * np.sqrt(counts.sum() / 2):
        return None
    scores = local_scores(sums, counts, max(sums.shape) / 10)
    clearest = np.unravel_index(np.abs(scores).argmax(), scores.shape)
    offset = float(np.angle(scores[clearest]))
    scores *= np.exp(-1j * offset)
    parts, _ = ndimage.label((np.abs(np.angle(scores)) < 0.8) & (scores.real > 0.4 * scores[clearest].real))
    seen = (parts == parts[clearest]) & (counts > 0)
    if scores[clearest].real < SIGHTED_SCORE or not seen.any():
        return None
    coherence = (sums * np.exp(-1j * offset)).real / np.maximum(counts, 1) * 2
    return Track(seed.phase.scaled(1, offset), patch, seen, coherence)


def _advance(track: Track, whitened: Whitened) -> Track | None:
    """The track with the cells around it that continue its fringes, and its phase fitted again to all of them."""
    side = np.sqrt(track.area)
    reach = max(REACH * side, 4 * track.patch.pitch)
    box = Box.around(*track.points(), reach, whitened.shape)
    patch = whitened.patch(box, 1.2 * track.highest_frequency, CELLS)
    y, x = patch.cell_y, patch.cell_x
    before = track.patch.lookup(track.seen, y, x)
    if not before.any():
        return None
    sums = demodulate(whitened.samples(patch), track.phase, patch)
    counts = whitened.counts(patch)

    frequency = np.hypot(*track.phase.frequencies(y, x)) * patch.pitch
    per_cell = max(track.snr, 1e-3) * patch.cell / np.sqrt(2)
    wanted = max(WANTED_SCORE / per_cell / np.sqrt(4 * np.pi), LEAST_SPAN / max(np.median(frequency[before]), 1e-3))
    sigma = float(np.clip(wanted, 1.2, max(1.2, max(sums.shape) / 12)))
    scores = local_scores(sums, counts, sigma)
    size, slip = np.abs(scores), np.angle(scores)

    near = ndimage.distance_transform_edt(~before) * patch.pitch <= reach
    agrees = np.abs(slip) < LARGEST_SLIP
    passable = near & (agrees | (size < SEEN_SCORE))
    seen = ndimage.binary_propagation(before & passable, mask=passable) & agrees & (size > SEEN_SCORE) & (counts > 0)
    if seen.sum() < LEAST_CELLS:
        return None
    # Where fringes are slower than the smoothing, a real chirp's mirror image pulls at its phase.
    clear = resolved(sigma * frequency)
    weights = seen * clear * (np.minimum(size, HIGHEST_SCORE) ** 2 - SEEN_SCORE**2 / 2) / (4 * np.pi * sigma**2)
    target = track.phase(y, x) + slip
    phase = fit_surface(
        patch.box,
        y,
        x,
        target,
        weights,
        prior=PHASE,
        penalty=PENALTY,
        start=track.phase.prior_variance,
        ceiling=LARGEST_PRIOR_VARIANCE,
    )
    return Track(phase, patch, seen, sums.real / np.maximum(counts, 1) * 2)


def follow(track: Track, whitened: Whitened, known: Sequence[Track] = ()) -> Track | None:
    """The track grown for as long as the fringes continue, or None if they end or prove to be `known` ones."""
    largest, stalls = 0.0, 0
    for _ in range(MOST_STEPS):
        grown = _advance(track, whitened)
        if grown is None or any(map(grown.follows, known)):
            return None
        track = grown
        stalls = stalls + 1 if track.area < largest * STALLED else 0
        largest = max(largest, track.area)
        if stalls == MOST_STALLS:
            break
    return track


def outline(track: Track, shape: tuple[int, ...], area: int) -> Pattern:
    """A pattern with the track's phase and extent, and no amplitude yet."""
    margin = max(FRINGE_MARGIN * np.sqrt(track.area), 2 * track.patch.pitch)
    everywhere = track.area > EVERYWHERE * area
    box = Box(0, shape[0], 0, shape[1]) if everywhere else Box.around(*track.points(), margin, shape)
    patch = fitting_patch(box, float(np.percentile(track.frequencies(), 99)))
    y, x = patch.cell_y, patch.cell_x
    support = np.ones((len(y), len(x)), np.float32)
    if not everywhere:
        inside = track.patch.lookup(track.filled, y, x)
        if centre := ring_centre(track.phase, box):
            # The middle of rings is too slow to be seen, and may be clipped.
            depth = np.abs(track.phase(y, x) - track.phase(*np.array(centre)[:, None]))
            inside |= depth < np.percentile(depth[inside], 30)
        distance = ndimage.distance_transform_edt(~inside) * patch.pitch
        support = (np.sin(np.pi / 2 * np.clip(2 - 2.2 * distance / margin, 0, 1)) ** 2).astype(np.float32)
    return Pattern(patch, as_phase(track.phase, box), support)
