"""The exact data step for a blur that treats every row, or every column, alike: one banded system serves them all."""

import numpy as np
from scipy import linalg, sparse

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.threads import parallel_map

LINES = 128  # solved at a time


class LineEquations:
    """(H'H + coupling) scene = H'observed + coupling * near"""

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
            some = lines[first : first + LINES]
            some[...] = linalg.cho_solve_banded((factor, True), some.T.astype(float), check_finite=False).T

        parallel_map(solve, range(0, len(lines), LINES))
        return scene
