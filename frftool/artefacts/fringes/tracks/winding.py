"""Following fringes that wind over the whole frame, as the contour lines of a thickness do.

An ordinary track stalls where such fringes turn around a hill or a saddle. Here the phase is a very smooth Gaussian
process over the frame, and each step takes in just the cells whose phase it already predicts to within a fraction of a
fringe. So the track goes around a hard place, and closes over it from all sides.
"""

import numpy as np
from scipy import linalg

from frftool.artefacts.fringes.model.envelope import demodulate, resolved
from frftool.artefacts.fringes.model.geometry import nearest_chirp
from frftool.artefacts.fringes.model.surface import Prior, Surface, likely_surfaces
from frftool.artefacts.fringes.tracks.tracking import HIGHEST_SCORE, Track, local_scores
from frftool.artefacts.fringes.tracks.whitened import Whitened

# Sure to bend by many fringes, but far more gently than an ordinary track may.
GENTLE, PRIOR_VARIANCE, CHIRP_DEVIATION = Prior(True, 4.5), 3e4, 60.0
GRID, WINDOW = 32, 1.5  # cells along the mean side, and so many of them as the sigma that the phase is measured over
PREDICTED = 0.7  # radians; a vaguer prediction would match some fringe by chance
LEAST_GROWTH = 1.5  # percent of the remaining cells that each step takes in, however vague
STEPS = 40
AGREEING_SCORE = 2.0  # standard deviations at which a cell shows the predicted fringe
# Shares of the cells that must show it. A track that has slipped by a fringe somewhere reaches about nine tenths.
ON_THE_WAY, AT_THE_END = 0.8, 0.95
LEAST_BEND = 3.0  # RMS radians from an exact chirp; straighter fringes are fitted more closely as an ordinary track
MOST_SAMPLES = 300_000  # that every step demodulates; finer fringes on a larger frame are left to the remover


def wind(track: Track, whitened: Whitened) -> Track | None:
    """The track over the whole frame, or None if its fringes do not wind on that far with one smooth phase."""
    patch = whitened.patch(whitened.working.whole, 1.3 * track.highest_frequency, GRID)
    y, x = patch.cell_y, patch.cell_x
    reached = track.patch.lookup(track.seen, y, x)
    if whitened.size(patch.step) > MOST_SAMPLES or not reached.any():
        return None
    samples, counts = whitened.samples(patch), whitened.counts(patch)
    terms = likely_surfaces(GENTLE, PRIOR_VARIANCE, CHIRP_DEVIATION)
    rows, columns = Surface.zero(patch.box).bases(y, x)
    design = (rows @ terms @ columns.T).reshape(len(terms), -1)
    target, weights = track.phase(y, x), 2.0 * reached
    for _ in range(STEPS):
        factor = linalg.cholesky(design * weights.ravel() @ design.T + np.eye(len(terms)), lower=True)
        amounts = linalg.cho_solve((factor, True), design @ (weights * target).ravel())
        phase = Surface(patch.box, np.tensordot(amounts, terms, 1), PRIOR_VARIANCE)
        deviation = np.linalg.norm(linalg.solve_triangular(factor, design, lower=True), axis=0).reshape(reached.shape)
        if not reached.all():
            reached |= deviation <= max(PREDICTED, np.percentile(deviation[~reached], LEAST_GROWTH))
        sums = demodulate(samples, phase, patch)
        scores = local_scores(sums * reached, counts * reached, WINDOW)
        seen = reached & (counts > 0) & (scores.real > AGREEING_SCORE)
        if seen.sum() <= ON_THE_WAY * np.sum(reached & (counts > 0)):
            return None
        # A cell that is half a fringe off says nothing of which way the phase should move.
        slip, clear = np.angle(scores), resolved(WINDOW * np.hypot(*phase.frequencies(y, x)) * patch.pitch)
        weights = reached * clear * (np.minimum(np.abs(scores), HIGHEST_SCORE) * np.cos(slip / 2) ** 4) ** 2
        target, weights = phase(y, x) + slip, weights / (2 * np.pi * WINDOW**2)
    bend = nearest_chirp(phase, y, x, seen * 1.0, (0, 0))[2]
    if seen.sum() < AT_THE_END * np.count_nonzero(counts) or bend < LEAST_BEND:
        return None
    return Track(phase, patch, seen, sums.real / np.maximum(counts, 1) * 2)
