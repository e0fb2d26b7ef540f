"""A free waveform across the fringes, for what a few harmonics cannot hold.

That is the flat contact spot of Newton's rings, the uneven rings of a particle, or scan lines with no steady period.
Interference is the same all along a fringe and content is not, so only what separate sectors agree on is kept.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.model.surface import Surface
from frftool.pixels.boxes import strips
from frftool.pixels.cells import Patch
from frftool.pixels.content import differences
from frftool.threads import parallel_map

SECTORS = 8
KNOTS_PER_SAMPLE = 2
MOST_KNOTS = 16384
MOST_STRIPS = 16  # evenly spread; more would add time and no accuracy
AGREEMENT = 3.0  # how far the sectors' common power must exceed their scatter
SLOWEST_SHARE = 0.25  # of the fringes' frequency; slower changes are the picture's own shading
SIZE_LIMIT = 1.0  # expected size of the profile over that of the fringes


@dataclass(frozen=True)
class Profile:
    """Values at knots that are evenly spaced across the fringes. `centre` is the (y, x) of rings, else None."""

    origin: float
    scale: float
    centre: tuple[float, float] | None
    values: Array
    slopes: Array

    @classmethod
    def flat(cls, phase: Surface, patch: Patch, centre: tuple[float, float] | None) -> "Profile":
        phases = phase(patch.cell_y, patch.cell_x)
        speed = 2 * np.pi * np.hypot(*phase.frequencies(patch.cell_y, patch.cell_x))
        if centre is None:
            margin = speed.max() * patch.pitch
            origin, span = phases.min() - margin, np.ptp(phases) + 2 * margin
            knots = span * KNOTS_PER_SAMPLE / (np.median(speed) * patch.step + 1e-9)
        else:
            origin = phase(np.array(centre[:1]), np.array(centre[1:]))[0, 0]
            span = np.sqrt(np.abs(phases - origin).max()) * 1.05
            knots = np.hypot(patch.y[:, None] - centre[0], patch.x[[0, -1]] - centre[1]).max() / patch.step
            knots *= KNOTS_PER_SAMPLE
        count = int(np.clip(knots, 16, MOST_KNOTS))
        return cls(float(origin), float(count / span), centre, np.zeros(count + 1, np.float32), np.zeros(count))

    def position(self, phase: Array) -> Array:
        """In knots. The phase of rings grows with the square of the radius."""
        offset = phase - self.origin
        position = (offset if self.centre is None else np.sqrt(np.abs(offset))) * self.scale
        return np.asarray(np.clip(position, 0, len(self.slopes) - 0.01))

    def __call__(self, phase: Array) -> Array:
        position = self.position(phase)
        whole = np.floor(position)
        knot = whole.astype(np.intp)
        return np.asarray(self.values[knot] + (position - whole) * np.diff(self.values)[knot])

    @property
    def speed(self) -> Array:
        """Radians of fringe phase per knot."""
        knots = np.arange(len(self.values))
        return np.full(len(knots), 1 / self.scale) if self.centre is None else 2 * knots / self.scale**2


def _sectors(profile: Profile, phase: Surface, patch: Patch) -> Array:
    y, x = patch.cell_y[:, None], patch.cell_x
    if profile.centre is None:
        fx, fy = phase.frequencies(patch.cell_y, patch.cell_x)
        along = x * fy.mean() - y * fx.mean()
    else:
        along = np.arctan2(y - profile.centre[0], x - profile.centre[1])
    return np.asarray(((along - along.min()) * (SECTORS - 0.01) / (np.ptp(along) + 1e-9)).astype(np.int32))


def _agreed_slopes(flux: Array, weight: Array, local: bool) -> tuple[Array, Array]:
    """The slopes common to the sectors, scale by scale, and their noise variance per knot."""

    def blur(values: Array, sigma: float) -> Array:
        return np.asarray(ndimage.gaussian_filter1d(values, sigma, mode="constant", truncate=3))

    slopes = np.zeros(flux.shape[1])
    noise = np.zeros_like(slopes)
    for sigma in (2.0 ** np.arange(5, -2, -1)).clip(0.7):
        parts, sizes = blur(flux - weight * slopes, sigma), blur(weight, sigma) + 1e-9 * weight.mean() + 1e-30
        size = sizes.sum(0)
        common = parts.sum(0) / size
        others = (sizes > 0.02 * size).sum(0) - 1
        scatter = (sizes * (parts / sizes - common) ** 2).sum(0) / np.maximum(others, 1)
        power = common**2 * size * (others >= 2)
        window = 6 + 3 * sigma
        ratio = blur(power, window) / (blur(scatter, window) + 1e-30)
        if not local:
            # Straight fringes may run beside a horizon, on which all sectors agree too; it cannot move a median.
            ratio = np.minimum(ratio, np.median(ratio[others >= 2]) if (others >= 2).any() else 0)
        slopes += common * (others >= 2) * np.clip(1 - AGREEMENT / (ratio + 1e-30), 0, 1)
        if sigma == 8:
            noise = blur(scatter, window) / size * 2 * np.sqrt(np.pi) * sigma
    return slopes, noise


def refit_profile(
    profile: Profile,
    phase: Surface,
    patch: Patch,
    residual: Array,
    known: Array | None,
    floor: float,
    gain: Array,
    amplitude: float,
) -> Profile:
    """The profile that also takes up what is left in `residual`, where it acts multiplied by each cell's `gain`."""
    count = len(profile.slopes)
    sectors = _sectors(profile, phase, patch) * count

    def gather(rows: slice) -> Array:
        position = profile.position(phase(patch.y[rows], patch.x, np.float32))
        offsets = sectors[np.arange(rows.start, rows.stop) // patch.cell].repeat(patch.cell, 1)[:, : len(patch.x)]
        gains, sums = patch.spread(gain, patch.y[rows], patch.x), np.zeros((2, SECTORS * count))
        for head, tail, difference, confidence in differences(
            residual[rows], None if known is None else known[rows], floor
        ):
            run = (position[head] - position[tail]) * gains[tail]
            bins = (((position[head] + position[tail]) / 2).astype(np.intp) + offsets[tail]).ravel()
            confidence *= run
            sums[0] += np.bincount(bins, (confidence * difference).ravel(), SECTORS * count)
            sums[1] += np.bincount(bins, (confidence * run).ravel(), SECTORS * count)
        return sums

    bands = [rows for rows in strips(residual.shape) if rows.stop - rows.start > 1]
    flux, weight = np.sum(parallel_map(gather, bands[:: 1 + len(bands) // MOST_STRIPS]), axis=0).reshape(
        2, SECTORS, count
    )
    slopes, noise = _agreed_slopes(flux + weight * np.diff(profile.values), weight, profile.centre is not None)

    # Integrate the slopes with a leak, so that neither shading nor noise builds up.
    periods = 2 * np.pi / np.maximum(profile.speed, 2 * np.pi / 200)
    leak = (SLOWEST_SHARE * profile.speed) ** 2 + np.append(noise, noise[-1]) / (
        SIZE_LIMIT * amplitude
    ) ** 2 / periods * 4
    diagonal = 2 + leak + 1e-6
    diagonal[[0, -1]] -= 1
    values = linalg.solveh_banded([np.full(count + 1, -1.0), diagonal], -np.diff(slopes, prepend=0, append=0))
    return replace(profile, values=values.astype(np.float32), slopes=slopes)
