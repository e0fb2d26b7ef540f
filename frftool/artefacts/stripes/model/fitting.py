"""Fitting upright stripes, by iteratively reweighted least squares on the slopes across them.

The stripes are the sum of two fields. The first is smooth along them, and is multiplied by one fitted curve of the
brightness, which is flat for an offset and proportional for a shadow. The second is a gain for each column.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.model.slopes import (
    PROFILE_ROWS,
    NormalEquations,
    band_height,
    inside_frame,
    median_profile,
    slope_weights,
)
from frftool.artefacts.stripes.model.spectrum import StripeSpectrum, padded_width, transformed
from frftool.artefacts.stripes.model.subject import subject_slopes
from frftool.pixels.boxes import sample_rows
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.noise import white_noise
from frftool.pixels.pyramid import interpolate

CG_STEPS, CG_TOLERANCE = 25, 1e-4  # conjugate gradients end after these steps, or at this relative residual
KNOTS = np.linspace(0, 1, 6, dtype=np.float32)  # brightnesses at which the curve is fitted
BEND_PENALTY = 0.003  # on the curve, as a share of the data's total weight
OFFSET_PRIOR = 0.002  # likewise, the weight of a flat curve, which decides at brightnesses that are rare
EDGE_BANDS, EDGE_COLUMNS = 5, 3  # the area over which an upright edge of the scene keeps its slope
EDGE_WEIGHT = 0.7  # of that slope in the variance; more would take strong streaks for edges
ENVELOPE_COLUMNS, ENVELOPE_PARTS = 20, 8  # the envelope's sigma across, and the height over its sigma along
ENVELOPE_SHARE = 0.7  # of the local power that counts, so that chance does not raise the envelope
FLANK = 7, 7  # bands and columns over which the gentle flank of a wide subject, such as a galaxy, shows above the noise
FLANK_WEIGHT = 30  # of its slope in the variance; averaging does not reduce it, so it counts for all the bands it fills
FLANK_CHANCE = 0.5  # share of the noise's variance that the mean of neighbouring slopes has at most
STREAK_ROWS, STREAK_COLUMNS = 32, 12  # about the shortest and the widest streaks of a patch
MOST_SEGMENTS = 8  # parts of the height, each of which has its own profile of the subject
SHADOW_TAILS = 4.0  # times the energy that a sensor's line may have; stripes that end are shadows, and a few are deep
LEAST_GAIN_SCORE = 4.0  # standard deviations from which the columns are taken to differ in gain


class StripeFit:
    """An estimate of the upright stripes in `plane`, which each `step` improves.

    `layer` holds the stripes at every pixel. `fields` holds the two fields for each band of rows and each column, and
    `slopes` their differences across. The first estimate is each column's median. `subject` holds the slopes of what
    runs along the stripes but is none of them.
    """

    spectrum: StripeSpectrum

    def __init__(self, plane: Array, known: Array | None) -> None:
        known = inside_frame(plane, known)
        self.plane, self.known, self.band = plane, known, band_height(len(plane))
        self.curve = np.ones_like(KNOTS)
        self.pivot, self.gain_variance = float(np.median(plane[::5, ::7])), 0.0
        profile = median_profile(plane, known)
        measured = np.ones(len(profile), bool) if known is None else known.mean(0)[1:] > 1 / 8
        self.noise = 2 * float(np.percentile(white_noise(plane) ** 2, 68)) / min(len(plane), PROFILE_ROWS)
        self.subject, self.segments = subject_slopes(profile[None], measured, self.noise), 1
        profile, self.tails = profile - self.subject[0], 1.0
        self.slopes = np.zeros((2, -(-len(plane) // self.band), len(profile)), np.float32)
        self.slopes[0] = profile
        self.layer = np.broadcast_to(_without_shading(np.r_[0, np.cumsum(profile)]), plane.shape)
        self.fields = np.zeros((2, len(self.slopes[0]), plane.shape[1]), np.float32)

    def start_from_streaks(self) -> None:
        """Take all that runs along the stripes for a short way as the first estimate.

        From the columns' medians, streaks that are strong, short and wavy would be weighted as the scene's edges.
        """
        streaks = ndimage.uniform_filter1d(self.plane, STREAK_ROWS, 0)
        self.layer = streaks - ndimage.gaussian_filter1d(streaks, STREAK_COLUMNS, 1)
        self.slopes[0] = np.diff(self.layer[:: self.band], axis=1)
        self.segments = min(MOST_SEGMENTS, len(self.slopes[0]))

    def _factors(self, brightness: Array) -> list[Array]:
        """Return the factor of each field. The curve sees a smoothed brightness, so that it follows no noise."""
        return [_on_curve(self.curve, neighbourhood_sum(brightness) / 9), brightness - np.float32(self.pivot)]

    def step(self) -> None:
        """Reweight the slopes by the current residual, estimate the stripes' spectrum, and solve for the stripes."""
        clean = self.plane - self.layer
        if self.fields.any():
            self._fit_curve(clean)
        sums = NormalEquations.of(self.plane, self.known, clean, self._factors)
        unexplained = sums.gradients - np.einsum("ijbx,jbx->ibx", sums.weights, self.slopes)
        # A residual that persists from band to band is an edge of the scene, which averaging does not reduce.
        # A tilt of the whole subject persists too, but says nothing against any one place.
        residual = unexplained[0] - sums.weights[0, 0] * np.median(self.subject[0])
        edges = ndimage.uniform_filter1d(residual / (sums.weights[0, 0] + 1e-20), EDGE_BANDS, 0) ** 2
        variance = EDGE_WEIGHT * ndimage.uniform_filter1d(edges, EDGE_COLUMNS, 1).clip(0)
        if self.fields.any() and len(self.spectrum.falloff) == 1:
            variance += FLANK_WEIGHT * _flanks(residual, sums.weights[0, 0])
        share = 1 / (1 + variance * sums.weights[0, 0])
        weights, gradients = sums.weights * share, sums.gradients * share
        self.subject = self._subject(weights[0, 0], gradients[0] - weights[0, 1] * self.slopes[1])
        sums = NormalEquations(weights, gradients - weights[:, 0] * self.subject)
        unexplained = unexplained * share - weights[:, 0] * self.subject
        usual = float(sums.weights[0, 0].mean()) + 1e-20
        # One step from the estimate toward the data undoes its shrinkage, without the noise of dividing by each weight.
        self.spectrum = StripeSpectrum(np.abs(transformed(self.slopes[0] + unexplained[0] / usual)) ** 2, self.band)
        self.gain_variance = _gain_variance(sums)
        lengths = float(self.spectrum.falloff.sum())
        self.segments, self.tails = min(round(lengths), MOST_SEGMENTS, len(self.subject)), min(lengths**3, SHADOW_TAILS)
        self._solve(sums, usual, self._envelope())
        if self.gain_variance:
            kept = subject_slopes(self.slopes[1, :1], np.asarray(weights[0, 0].any(0)))[0]
            self.slopes[1] -= kept
            self.fields[1] -= np.r_[0, np.cumsum(kept)]
            self.fields[1] -= self.fields[1].mean()
        rows = (np.arange(len(clean)) + 0.5) / self.band - 0.5
        offsets = interpolate(self.fields[0], rows, np.arange(clean.shape[1]))
        shown, tone = self._factors(clean)
        self.layer = offsets * shown + self.fields[1, 0] * tone

    def _subject(self, weights: Array, gradients: Array) -> Array:
        """Return the subject's slopes in each band, from the weighted mean slopes of a few segments."""
        bands = len(weights)
        totals, sums = (
            np.add.reduceat(one, np.arange(self.segments) * bands // self.segments) for one in (weights, gradients)
        )
        whole, prior = sums.sum(0) / (totals.sum(0) + 1e-20), 0.01 * totals.mean(0) + 1e-20
        slopes = (sums + prior * whole) / (totals + prior)
        noise = self.noise if self.segments == 1 else np.inf
        subject = subject_slopes(slopes + whole - slopes.mean(0), np.asarray(totals.any(0)), noise, self.tails)
        return interpolate(subject, (np.arange(bands) + 0.5) * self.segments / bands - 0.5, np.arange(len(whole)))

    def _envelope(self) -> Array:
        """Return the prior's local scale: above 1 where stripes are strong, as curtains are behind a hard grain."""
        if not self.fields[0].any():
            return np.ones(self.fields[0].shape, self.fields.dtype)
        bends = np.diff(self.slopes[0], axis=1) ** 2
        local = ndimage.gaussian_filter(bends, (len(bends) / ENVELOPE_PARTS, ENVELOPE_COLUMNS), truncate=2)
        envelope: Array = np.sqrt(np.maximum(ENVELOPE_SHARE * local / (local.mean() + 1e-20), 1))
        return np.pad(envelope, ((0, 0), (1, 1)), "edge")

    def _solve(self, sums: NormalEquations, usual: float, envelope: Array) -> None:
        """Update `slopes` and `fields` by preconditioned conjugate gradients, in coordinates that whiten the prior.

        `usual` is the mean weight of a slope.
        """
        (bands, columns), ratios = self.slopes.shape[1:], self.spectrum.ratios
        size, orders = padded_width(columns), len(ratios)
        cosines = fft.idct(np.eye(bands, orders, dtype=np.float32), axis=0, norm="ortho")
        response = (np.exp(2j * np.pi * fft.rfftfreq(size)) - 1).astype(np.complex64)
        gain_root = np.sqrt(self.gain_variance * bands) * np.abs(response)
        roots = np.vstack([np.sqrt(ratios / usual), gain_root]).astype(np.float32)
        roots[:, 0] = 0

        def slopes_of(coefficients: Array) -> Array:
            lines = fft.irfft(coefficients * roots, size, norm="ortho")[:, :columns]
            return np.array([cosines @ lines[:-1] * envelope[:, 1:], cosines[:, :1] * lines[-1]])

        def coefficients_of(gradients: Array) -> Array:
            lines = np.vstack([cosines.T @ (gradients[0] * envelope[:, 1:]), cosines[:, 0] @ gradients[1]])
            return np.asarray(fft.rfft(lines, size, norm="ortho") * roots)

        def dot(one: Array, other: Array) -> float:
            return float(np.vdot(one, other).real)

        scales = np.r_[np.full(orders, usual), sums.weights[1, 1].mean()].astype(np.float32)
        diagonal, residual = 1 + scales[:, None] * roots**2, coefficients_of(sums.gradients)
        solution, direction = np.zeros_like(residual), residual / diagonal
        first = energy = dot(residual, direction)
        for _ in range(CG_STEPS):
            if energy <= CG_TOLERANCE**2 * first:
                break
            image = direction + coefficients_of(np.einsum("ijbx,jbx->ibx", sums.weights, slopes_of(direction)))
            amount = energy / dot(direction, image)
            solution, residual, previous = solution + amount * direction, residual - amount * image, energy
            energy = dot(residual, residual / diagonal)
            direction = residual / diagonal + energy / previous * direction
        self.slopes, response[0] = slopes_of(solution), 1
        lines = fft.irfft(solution * roots / response, size, norm="ortho")[:, : columns + 1]
        self.fields = np.array([cosines @ lines[:-1] * envelope, cosines[:, :1] * lines[-1]])

    def _fit_curve(self, clean: Array) -> None:
        """Fit the first field's dependence on the brightness by penalised least squares, scaled to an RMS of 1."""
        rows = sample_rows(clean.shape)
        weights = slope_weights(clean[rows], None if self.known is None else self.known[rows], detail_floor(clean))
        brightness, (ours, gains) = (clean[rows, 1:] + clean[rows, :-1]) / 2, self.slopes[:, rows // self.band]
        observed = np.diff(self.plane[rows], axis=1) - gains * (brightness - self.pivot)
        observed -= self.subject[rows // self.band] * _on_curve(self.curve, brightness)
        index, share = _between_knots(brightness)

        def sums(values: Array, shift: int) -> Array:
            return np.roll(np.bincount(index.ravel(), values.ravel(), len(KNOTS)), shift)

        power, gradient = weights * ours * ours, weights * ours * observed
        coupling = np.diag(sums(power * share * (1 - share), 0)[:-1], 1)
        normal = np.diag(sums(power * (1 - share) ** 2, 0) + sums(power * share**2, 1)) + coupling + coupling.T
        if (total := normal.sum()) > 0:
            bends, steps = (np.diff(np.eye(len(KNOTS)), order, 0) for order in (2, 1))
            stiff = normal + BEND_PENALTY * total * (bends.T @ bends + 0.1 * steps.T @ steps)
            gradients = sums(gradient * (1 - share), 0) + sums(gradient * share, 1)
            flat = OFFSET_PRIOR * total
            curve = np.linalg.solve(stiff + flat * np.eye(len(KNOTS)), gradients + flat * gradients.sum() / total)
            curve = curve.clip(0)
            if (scale := np.sqrt(curve @ normal @ curve / total)) > 0:
                self.curve = (curve / scale).astype(np.float32)


def _flanks(unexplained: Array, weights: Array) -> Array:
    """Return the square of the slope that is left over a wider area, less what noise would leave."""
    sums, totals = (ndimage.uniform_filter(one, FLANK) for one in (unexplained, weights))
    totals = totals.clip(0) + 1e-6 * weights.mean() + 1e-20
    flanks = ((sums / totals) ** 2 - FLANK_CHANCE / (totals * np.prod(FLANK))).clip(0)
    return ndimage.uniform_filter1d(flanks, FLANK[1], 1).clip(0)


def _between_knots(brightness: Array) -> tuple[Array, Array]:
    """Return the knot below each brightness, and the share of the way to the next knot."""
    place = (brightness * np.float32(len(KNOTS) - 1)).clip(0, len(KNOTS) - 1.001)
    index = place.astype(np.intp)
    return index, place - index.astype(np.float32)


def _on_curve(curve: Array, brightness: Array) -> Array:
    index, share = _between_knots(brightness)
    return np.asarray(curve[index] + share * np.diff(curve)[index])


def _without_shading(profile: Array) -> Array:
    """Remove a profile's lowest frequencies. A sum of slopes drifts, which would change the picture's shading."""
    cosines = fft.dct(profile)
    cosines[: len(profile) // 16 + 1] = 0
    return np.asarray(fft.idct(cosines), np.float32)


def _gain_variance(sums: NormalEquations) -> float:
    """Return the variance of the columns' gains, or 0 if it is not significant.

    Even and odd bands each estimate the gains, after their own offsets. The variance is what the two agree on.
    """
    halves = []
    for half in slice(0, None, 2), slice(1, None, 2):
        ((plain, mixed), (_, toned)), (offset, gain) = sums.weights[:, :, half].sum(2), sums.gradients[:, half].sum(1)
        halves.append((gain - mixed * offset / (plain + 1e-20), toned - mixed**2 / (plain + 1e-20)))
    (first, first_weight), (second, second_weight) = np.array(halves, float)
    weight = np.sqrt(np.abs(first_weight * second_weight)) + 1e-20
    weight += np.median(weight)
    # A column's gain enters the slopes on its two sides with opposite signs, which an upright edge does not.
    products = -(first[1:] * second[:-1] + first[:-1] * second[1:]) / (weight[1:] * weight[:-1])
    norms = (first_weight[1:] * second_weight[:-1] + first_weight[:-1] * second_weight[1:]) / (weight[1:] * weight[:-1])
    is_seen = products.sum() > LEAST_GAIN_SCORE * np.linalg.norm(products)
    return float(products.sum() / (norms.sum() + 1e-20)) if is_seen else 0.0
