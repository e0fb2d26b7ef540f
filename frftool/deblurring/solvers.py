"""The general linear optimum and the edge-preserving restoration.

Both solve for a scene that is wider than the frame, so they assume nothing about what lay beyond its border.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.deblurring.lines import LineEquations
from frftool.deblurring.preconditioner import Preconditioner, Response
from frftool.deblurring.shrinkage import LARGE, shrink
from frftool.degradations.blur import Blur
from frftool.degradations.model import Spectrum
from frftool.progress import Progress
from frftool.threads import thread_count

LINEAR_STEPS = 60
LINEAR_TOLERANCE = 0.01  # of the noise, as the RMS of a step
ROUNDS = 20
BLOCK_SIDES = 4, 8, 16, 8, 4  # in turn: small blocks suit edges, and large ones texture and smooth areas
AVERAGED_ROUNDS = 3
DATA_STEPS = 5  # conjugate gradient steps a round; each round starts from the last one's answer
STIFF = 0.004  # coupling below which a large picture gets a second step
FIRST_SIGMA = 1.3  # of the picture's spread
LAST_SIGMA = 0.6  # of the noise
COUPLING = 0.26  # pull toward the denoised picture; below 0.15, amplified noise survives the threshold and stays

Operator = Callable[[Array], Array]


def _dot(first: Array, second: Array) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))


class _Equations:
    """(H'H + penalty) scene = H'observed + pull, for one plane. `misfit` is H'(observed - H scene)."""

    def __init__(self, observed: Array, known: Array | None, blur: Blur) -> None:
        self.blur, self.known = blur, known
        self.scene = blur.extend(observed)
        self.misfit = self._back(observed - blur.look(self.scene))
        self.precondition = Preconditioner(blur)

    def _back(self, frame: Array) -> Array:
        return self.blur.look_adjoint(frame if self.known is None else frame * self.known)

    def solve(
        self, penalty: Operator, response: Response, gradient: Array | float, steps: int, tolerance: float = 0
    ) -> None:
        """Conjugate gradients from the present scene. `response` is the penalty's at each frequency."""
        residual = self.misfit + gradient - penalty(self.scene)
        direction, previous = np.zeros_like(residual), np.inf
        for _ in range(steps):
            guess = self.precondition(residual, response)
            agreement = _dot(residual, guess)
            direction *= agreement / previous
            direction += guess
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
        steps = DATA_STEPS if near.size <= LARGE else 2 if coupling < STIFF else 1
        if self.blur.is_identity and self.known is None:
            steps = 1
        self.solve(partial(np.multiply, coupling), lambda fy, fx: coupling, coupling * near, steps)
        return self.scene


def linear_optimum(observed: Array, known: Array | None, blur: Blur, sigma: float, spectrum: Spectrum) -> Array:
    """Handbook equation 14.101, for a stationary scene that is mirrored at its own border."""
    equations = _Equations(observed, known, blur)
    fy, fx = (np.arange(n) / (2 * n) for n in blur.scene_shape)
    weights = (sigma**2 / spectrum(fy[:, None], fx)).astype(np.float32)

    def penalty(scene: Array) -> Array:
        coefficients = fft.dctn(scene, norm="ortho", workers=thread_count())
        return fft.idctn(weights * coefficients, norm="ortho", workers=thread_count())

    equations.solve(penalty, lambda fy, fx: sigma**2 / spectrum(fy, fx), 0, LINEAR_STEPS, LINEAR_TOLERANCE * sigma)
    return equations.scene[blur.frame]


def edge_preserving(
    observed: Array, known: Array | None, blur: Blur, sigma: float, strength: float, progress: Progress
) -> Array:
    """Half-quadratic splitting: fit the data near the last denoised picture, and denoise a little less each round."""
    sigma *= max(strength, 1)
    axis = blur.line_axis if known is None else None
    equations = _Equations(observed, known, blur) if axis is None else LineEquations(observed, blur, axis)
    denoised, total = blur.extend(observed), np.zeros(blur.scene_shape, np.float32)
    for turn, level in enumerate(np.geomspace(max(FIRST_SIGMA, 2 * sigma), LAST_SIGMA * sigma, ROUNDS).tolist()):
        progress("restoring", turn / ROUNDS)
        denoised = shrink(
            equations.nearest(denoised, COUPLING * (sigma / level) ** 2),
            level,
            BLOCK_SIDES[turn % len(BLOCK_SIDES)],
            turn,
        )
        if turn >= ROUNDS - AVERAGED_ROUNDS:
            total += denoised / AVERAGED_ROUNDS
    # Lower thresholds would let specks through, so a low strength brings back even grain instead.
    return (total if strength >= 1 else equations.nearest(total, strength / (1 - strength)))[blur.frame]
