"""The general linear optimum and the edge-preserving restoration.

Both solve for a scene that is wider than the frame, so they assume nothing about what lay beyond its border.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft, linalg, sparse

from frftool.arrays import Array
from frftool.deblurring.flux import with_measured_flux
from frftool.deblurring.preconditioner import Preconditioner, Response
from frftool.deblurring.shrinkage import LARGE_PLANE, shrink
from frftool.degradations.blur import Blur
from frftool.degradations.model import Spectrum
from frftool.progress import Progress
from frftool.threads import parallel_map, thread_count

LINEAR_STEPS = 60  # of conjugate gradients, at most, for the linear optimum
LINEAR_TOLERANCE = 0.01  # of the noise, as the RMS of a step
SPLITTING_ROUNDS = 20  # of a data step and a denoising step
BLOCK_SIDES = 4, 8, 16, 8, 4  # in turn: small blocks suit edges, and large ones texture and smooth areas
AVERAGED_ROUNDS = 3  # the last ones, whose mean is the result
FREE_ROUNDS = 8  # the first ones, which are too rough for a dip below zero to mean anything
DATA_STEPS = 5  # conjugate gradient steps a round; each round starts from the last one's answer
WEAK_COUPLING = 0.004  # below which a large picture gets a second data step
FIRST_SIGMA = 1.3  # the denoiser's level in the first round, over the picture's standard deviation
LAST_SIGMA = 0.6  # its level in the last round, over the noise's
COUPLING = 0.26  # weight of the denoised picture in the data step; below 0.15, amplified noise survives the threshold
BANDED_LINES = 128  # that one thread solves at a time

Operator = Callable[[Array], Array]


def _dot(first: Array, second: Array) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))


class _Equations:
    """(H'H + penalty) scene = H'observed + extra, for one plane. `misfit` is H'(observed - H scene)."""

    def __init__(self, observed: Array, known: Array | None, blur: Blur) -> None:
        self.blur, self.known = blur, known
        self.scene = blur.extend(observed)
        self.misfit = self._back(observed - blur.look(self.scene))
        self.precondition = Preconditioner(blur)

    def _back(self, frame: Array) -> Array:
        return self.blur.look_adjoint(frame if self.known is None else frame * self.known)

    def solve(
        self, penalty: Operator, response: Response, extra: Array | float, steps: int, tolerance: float = 0
    ) -> None:
        """Improve the scene by conjugate gradients. `response` gives the penalty's weight at each frequency."""
        residual = self.misfit + extra - penalty(self.scene)
        direction, previous = np.zeros_like(residual), np.inf
        for _ in range(steps):
            smoothed = self.precondition(residual, response)
            agreement = _dot(residual, smoothed)
            direction *= agreement / previous
            direction += smoothed
            seen = self._back(self.blur.look(direction))
            change = seen + penalty(direction)
            curvature = _dot(direction, change)
            if not curvature > 0 or not agreement > 0:
                return
            step, previous = agreement / curvature, agreement
            self.scene += step * direction
            self.misfit -= step * seen
            residual -= step * change
            if tolerance and step**2 * _dot(direction, direction) < tolerance**2 * direction.size:
                return

    def nearest(self, near: Array, coupling: float) -> Array:
        """The scene that fits the data best, with this penalty on its squared distance from `near`."""
        steps = DATA_STEPS if near.size <= LARGE_PLANE else 2 if coupling < WEAK_COUPLING else 1
        if self.blur.is_identity and self.known is None:
            steps = 1
        self.solve(partial(np.multiply, coupling), lambda fy, fx: coupling, coupling * near, steps)
        return self.scene


class LineEquations:
    """The exact data step for a blur that treats every row, or every column, alike.

    One banded Cholesky factor then solves (H'H + coupling) scene = H'observed + coupling * near for all the lines.
    """

    def __init__(self, observed: Array, blur: Blur, axis: int) -> None:
        self.axis, size = axis, observed.shape[axis]
        taps = np.array([blur.kernel_at(i * (1 - axis), i * axis).ravel()[::-1] for i in range(size)])
        width = taps.shape[1]
        matrix = sparse.diags_array(list(taps.T), offsets=range(width), shape=(size, size + width - 1))
        normal = (matrix.T @ matrix).tocsr()
        self.bands = np.array([np.pad(normal.diagonal(k), (0, k)) for k in range(width)])
        self.target = blur.look_adjoint(observed)

    def nearest(self, near: Array, coupling: float) -> Array:
        bands = self.bands.copy()
        bands[0] += coupling
        factor = linalg.cholesky_banded(bands, lower=True)
        scene = self.target + coupling * near
        lines = scene if self.axis == 1 else scene.T

        def solve(first: int) -> None:
            some = lines[first : first + BANDED_LINES]
            some[...] = linalg.cho_solve_banded((factor, True), some.T.astype(float), check_finite=False).T

        parallel_map(solve, range(0, len(lines), BANDED_LINES))
        return scene


def linear_optimum(observed: Array, known: Array | None, blur: Blur, sigma: float, spectrum: Spectrum) -> Array:
    """Return the Wiener estimate of a stationary scene that is mirrored at its border (handbook equation 14.101)."""
    equations = _Equations(observed, known, blur)
    fy, fx = (np.arange(n) / (2 * n) for n in blur.scene_shape)
    weights = (sigma**2 / spectrum(fy[:, None], fx)).astype(np.float32)

    def penalty(scene: Array) -> Array:
        coefficients = fft.dctn(scene, norm="ortho", workers=thread_count())
        return fft.idctn(weights * coefficients, norm="ortho", workers=thread_count())

    equations.solve(penalty, lambda fy, fx: sigma**2 / spectrum(fy, fx), 0, LINEAR_STEPS, LINEAR_TOLERANCE * sigma)
    return equations.scene[blur.frame]


def edge_preserving(
    observed: Array,
    known: Array | None,
    blur: Blur,
    sigma: float,
    strength: float,
    progress: Progress,
    floor: float | None = None,
) -> Array:
    """Restore a plane by half-quadratic splitting (Geman and Yang 1995), with `shrink` as the prior.

    Each round fits the data near the last denoised picture, and then denoises a little less than the round before.
    No light is below the `floor`. The rounds keep to it, but their result may dip under it, so that its sum is right.
    """
    sigma *= max(strength, 1)
    axis = blur.line_axis if known is None else None
    equations = _Equations(observed, known, blur) if axis is None else LineEquations(observed, blur, axis)
    denoised, total = blur.extend(observed), np.zeros(blur.scene_shape, np.float32)
    is_held = False
    levels = np.geomspace(max(FIRST_SIGMA, 2 * sigma), LAST_SIGMA * sigma, SPLITTING_ROUNDS)
    for turn, level in enumerate(levels.tolist()):
        progress("restoring", turn / SPLITTING_ROUNDS)
        coupling, side = COUPLING * (sigma / level) ** 2, BLOCK_SIDES[turn % len(BLOCK_SIDES)]
        denoised = shrink(equations.nearest(denoised, coupling), level, side, turn)
        if turn >= SPLITTING_ROUNDS - AVERAGED_ROUNDS:
            total += denoised / AVERAGED_ROUNDS
        if floor is not None and turn >= FREE_ROUNDS:
            is_held = bool(denoised.min() < floor)
            np.maximum(denoised, floor, out=denoised)
    # Lower thresholds would let specks through, so a low strength brings back even grain instead.
    scene = total if strength >= 1 else equations.nearest(total, strength / (1 - strength))
    return (
        scene[blur.frame] if floor is None or not is_held else with_measured_flux(scene, observed, known, blur, floor)
    )
