"""Upright stripes, by reweighted least squares on the slopes across them.

There are two fields. The first is smooth along the stripes, and follows the brightness by one fitted curve: flat for
an offset, in proportion for a shadow. The second is a gain for each column.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.slopes import Slopes, band_height, inside_frame, median_profile, trust
from frftool.artefacts.stripes.spectrum import Spectrum, padded_width, transformed
from frftool.pixels.boxes import sample_rows
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import interpolate

STEPS, SOLVED = 25, 1e-4  # of conjugate gradients, and the share of the residual's energy at which they end
KNOTS = np.linspace(0, 1, 6, dtype=np.float32)  # of the curve, over the picture's range
STIFFNESS = 0.003  # of the curve, as a share of all the evidence for it
FLATNESS = 0.002  # likewise, of its pull toward a plain offset, which decides at brightnesses that are rare
EDGE_BANDS, EDGE_COLUMNS = 5, 3  # over which an upright edge of the scene keeps its slope
EDGE = 0.7  # weight of that slope in the variance; more takes strong streaks for edges
PATCH_COLUMNS, PATCHES = 20, 8  # sigma of the envelope across, and its number along the height
UNEVEN = 0.7  # share of a patch's power that counts, so that chance does not raise the envelope
GAIN_SEEN = 4.0  # standard deviations


class StripeFit:
    def __init__(self, plane: Array, known: Array | None) -> None:
        known = inside_frame(plane, known)
        self.plane, self.known, self.band = plane, known, band_height(len(plane))
        self.curve = np.ones_like(KNOTS)
        self.pivot, self.gain_variance = float(np.median(plane[::5, ::7])), 0.0
        profile = median_profile(plane, known)
        self.slopes = np.zeros((2, -(-len(plane) // self.band), len(profile)), np.float32)
        self.slopes[0] = profile
        self.layer = np.broadcast_to(_without_shading(np.r_[0, np.cumsum(profile)]), plane.shape)
        self.fields = np.zeros((2, len(self.slopes[0]), plane.shape[1]), np.float32)

    def _factors(self, brightness: Array) -> list[Array]:
        """The curve follows the light, and not each pixel's noise."""
        return [_on_curve(self.curve, neighbourhood_sum(brightness) / 9), brightness - np.float32(self.pivot)]

    def step(self) -> None:
        """Weigh the slopes by what is left, estimate the stripes' spectrum, and solve for them."""
        clean = self.plane - self.layer
        if self.fields.any():
            self._fit_curve(clean)
        sums = Slopes.of(self.plane, self.known, clean, self._factors)
        unexplained = sums.gradients - np.einsum("ijbx,jbx->ibx", sums.weights, self.slopes)
        # What is left and runs on from band to band is the scene's, and averaging along it gains nothing.
        edges = ndimage.uniform_filter1d(unexplained[0] / (sums.weights[0, 0] + 1e-20), EDGE_BANDS, 0) ** 2
        share = 1 / (1 + EDGE * ndimage.uniform_filter1d(edges, EDGE_COLUMNS, 1).clip(0) * sums.weights[0, 0])
        sums, unexplained = Slopes(sums.weights * share, sums.gradients * share), unexplained * share
        usual = float(sums.weights[0, 0].mean()) + 1e-20
        # One step from the estimate toward the data undoes its shrinkage, without the noise of dividing by each weight.
        self.spectrum = Spectrum(np.abs(transformed(self.slopes[0] + unexplained[0] / usual)) ** 2, self.band)
        self.gain_variance = _gain_variance(sums)
        self._solve(sums, usual, self._envelope())
        rows = (np.arange(len(clean)) + 0.5) / self.band - 0.5
        offsets = interpolate(self.fields[0], rows, np.arange(clean.shape[1]))
        shown, tone = self._factors(clean)
        self.layer = offsets * shown + self.fields[1, 0] * tone

    def _envelope(self) -> Array:
        """Above 1 where the stripes have proved stronger than elsewhere, as curtains are behind a hard grain."""
        if not self.fields[0].any():
            return np.ones(self.fields[0].shape, self.fields[0].dtype)
        bends = np.diff(self.slopes[0], axis=1) ** 2
        local = ndimage.gaussian_filter(bends, (len(bends) / PATCHES, PATCH_COLUMNS), truncate=2)
        envelope: Array = np.sqrt(np.maximum(UNEVEN * local / (local.mean() + 1e-20), 1))
        return np.pad(envelope, ((0, 0), (1, 1)), "edge")

    def _solve(self, sums: Slopes, usual: float, envelope: Array) -> None:
        """In coordinates in which the prior is white."""
        (bands, columns), ratios = self.slopes.shape[1:], self.spectrum.ratios
        size, orders = padded_width(columns), len(ratios)
        cosines = fft.idct(np.eye(bands, orders, dtype=np.float32), axis=0, norm="ortho")
        response = (np.exp(2j * np.pi * fft.rfftfreq(size)) - 1).astype(np.complex64)
        roots = np.vstack([np.sqrt(ratios / usual), np.sqrt(self.gain_variance * bands) * np.abs(response)]).astype(
            np.float32
        )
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
        for _ in range(STEPS):
            if energy <= SOLVED**2 * first:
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
        rows = sample_rows(clean.shape)
        weights = trust(clean[rows], None if self.known is None else self.known[rows], detail_floor(clean))
        brightness, (ours, gains) = (clean[rows, 1:] + clean[rows, :-1]) / 2, self.slopes[:, rows // self.band]
        observed = np.diff(self.plane[rows], axis=1) - gains * (brightness - self.pivot)
        index, share = _between_knots(brightness)

        def sums(values: Array, shift: int) -> Array:
            return np.roll(np.bincount(index.ravel(), values.ravel(), len(KNOTS)), shift)

        power, gradient = weights * ours * ours, weights * ours * observed
        coupling = np.diag(sums(power * share * (1 - share), 0)[:-1], 1)
        normal = np.diag(sums(power * (1 - share) ** 2, 0) + sums(power * share**2, 1)) + coupling + coupling.T
        if (total := normal.sum()) > 0:
            bends, steps = (np.diff(np.eye(len(KNOTS)), order, 0) for order in (2, 1))
            stiff = normal + STIFFNESS * total * (bends.T @ bends + 0.1 * steps.T @ steps)
            gradients = sums(gradient * (1 - share), 0) + sums(gradient * share, 1)
            flat = FLATNESS * total
            curve = np.linalg.solve(stiff + flat * np.eye(len(KNOTS)), gradients + flat * gradients.sum() / total).clip(
                0
            )
            if (scale := np.sqrt(curve @ normal @ curve / total)) > 0:
                self.curve = (curve / scale).astype(np.float32)


def _between_knots(brightness: Array) -> tuple[Array, Array]:
    place = (brightness * np.float32(len(KNOTS) - 1)).clip(0, len(KNOTS) - 1.001)
    index = place.astype(np.intp)
    return index, place - index.astype(np.float32)


def _on_curve(curve: Array, brightness: Array) -> Array:
    index, share = _between_knots(brightness)
    return np.asarray(curve[index] + share * np.diff(curve)[index])


def _without_shading(profile: Array) -> Array:
    """A sum of slopes drifts, and the brightness beneath the stripes must not."""
    cosines = fft.dct(profile)
    cosines[: len(profile) // 16 + 1] = 0
    return np.asarray(fft.idct(cosines), np.float32)


def _gain_variance(sums: Slopes) -> float:
    """Gains are there if alternate bands of a column agree on them, once each half has had its own offset."""
    halves = []
    for half in slice(0, None, 2), slice(1, None, 2):
        ((plain, mixed), (_, toned)), (offset, gain) = sums.weights[:, :, half].sum(2), sums.gradients[:, half].sum(1)
        halves.append((gain - mixed * offset / (plain + 1e-20), toned - mixed**2 / (plain + 1e-20)))
    (first, first_weight), (second, second_weight) = np.array(halves, float)
    weight = np.sqrt(np.abs(first_weight * second_weight)) + 1e-20
    weight += np.median(weight)
    # Neighbouring slopes share a column with opposite signs, which content that runs along them does not mimic.
    products = -(first[1:] * second[:-1] + first[:-1] * second[1:]) / (weight[1:] * weight[:-1])
    norms = (first_weight[1:] * second_weight[:-1] + first_weight[:-1] * second_weight[1:]) / (weight[1:] * weight[:-1])
    is_seen = products.sum() > GAIN_SEEN * np.linalg.norm(products)
    return float(products.sum() / (norms.sum() + 1e-20)) if is_seen else 0.0
