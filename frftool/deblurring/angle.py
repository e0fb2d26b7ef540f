"""The angle of a motion blur, with its lengths.

Cepstra propose a few motions, Whittle's likelihood picks and refines one, and the lines along it must agree.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from frftool.arrays import Array
from frftool.deblurring.lengths import DISTINCT, LONGEST, SURE, line_gain
from frftool.deblurring.periodograms import Periodograms
from frftool.degradations.lenses import BlurSpec
from frftool.errors import FrftoolError

FIRST_ANGLE = -7.5  # of the half turn that is reported: the result jumps at its ends, so they avoid the usual angles
LEAST_EXTENT = 48  # pixels; a smaller tile has too few frequencies to tell zeros from chance
SIDE = 64  # of a tile, which shows blurs up to half as long; doubled if the blur needs it
SHORTEST = 3  # pixels; a sharp picture's own softness passes for a motion of up to about 2.6
SOFT = 6  # pixels; a Gaussian of 2 passes for a motion of about 5
FINENESS = 3  # samples a pixel in a cepstrum, whose dips are about a pixel wide
ANGLE_STEP = 1.5  # degrees; the nearest step is within half a pixel at the end of a 32-pixel path
SCAN_STEP = 6.0  # degrees between the angles that are tried in turn; refinement covers the gap
GUESSES = 6  # from each search of the cepstra, since a pattern's dips can be deeper than the blur's
SCAN_RATIO = 1.12  # between the lengths that are tried in turn; the likelihood's peak is about this wide
VARYING = 1.08, 0.002  # factor and margin on the gain; on uniform blurs a second length adds next to nothing
OVERSHOOT = 0.6  # of a tile: refinement may pass the half that can be trusted, and so show that it found no peak
ON_AXIS = 0.12  # pixels at the path's end within which an axis is taken; about the estimate's own error
LEAST_GAIN = 0.002  # log likelihood per frequency; below it, the answers on noisy photographs were arbitrary
SURE_LEAD = 0.003  # over the best rival; with less, larger tiles often give a better answer
MOST_EXCESS = 2.5  # see `Periodograms.excess`; blurred photographs gave up to 1.6, and a sharp chessboard 3.5
SUSPECTED = 6, 12  # pixels; if lines favour either over no blur, a picture is not surely sharp

Freedoms = tuple[tuple[int, int], ...]
"""The ways in which start and end may move."""
FIXED: Freedoms = ()
TOGETHER: Freedoms = ((1, 1),)
APART: Freedoms = ((1, 0), (0, 1))


@dataclass(frozen=True)
class _Fit:
    angle: float
    start: float
    end: float
    gain: float  # log likelihood per frequency, over that of no blur

    @property
    def longest(self) -> float:
        return max(self.start, self.end)


def find_motion(plane: Array, sigma: float, spec: BlurSpec) -> tuple[BlurSpec, bool]:
    """`spec` completed for a plane with white noise of deviation `sigma`, and whether that is certain."""
    given = None if spec.start is None or spec.end is None else (spec.start, spec.end)
    sharp = replace(spec, start=1, end=1, angle=0)
    if given and max(given) <= 1:
        return sharp, True
    if given and max(given) > LONGEST:
        raise FrftoolError(f"the angle is found only for lengths up to {LONGEST}; give angle=A")
    if min(plane.shape) < max(LEAST_EXTENT, 2 * max(given or (0,))):
        raise FrftoolError("it is too small to show the blur's angle; give motion:length=L,angle=A")
    plane = plane / sigma
    found, sure, is_suspect = None, False, given is not None
    for side in _sides(min(plane.shape) - 1, given):
        tiles = Periodograms(plane, side)
        fit, rivals = _with_lengths(tiles, *given) if given else _without_lengths(tiles)
        # Along stripes, the longer the blur the better it fits, so a length at the search's limit shows nothing.
        is_shown = fit.gain > LEAST_GAIN and (given is not None or SHORTEST <= fit.longest <= side / 2)
        # A sharp pattern can have zeros too, but its lines keep the edges that a blur would have spread.
        least = SURE if found is None or not _differ(fit, found) else _along_lines(plane, found, side)
        if not is_shown or _along_lines(plane, fit, side) < least:
            hints = (_Fit(tiles.smoothest_angle(), length, length, 0) for length in SUSPECTED)
            is_suspect = is_suspect or any(_along_lines(plane, hint, SIDE) > SURE for hint in hints)
        elif tiles.excess(fit.angle, fit.start, fit.end) > MOST_EXCESS or (not given and _is_soft(plane, fit)):
            is_suspect = True
        else:
            found, sure = fit, _lead(fit, rivals) > SURE_LEAD
            # Beyond a third of the tile, the true length may be twice the one that fits.
            if sure and fit.longest < side / 3:
                break
    return (sharp, not is_suspect) if found is None else (_reported(spec, found), sure)


def _along_lines(plane: Array, fit: _Fit, side: int) -> float:
    # Few oblique stretches as long as the frame lie inside it.
    return line_gain(plane, fit.angle, fit.start, fit.end, min(side, min(plane.shape) * 3 // 4))


def _is_soft(plane: Array, fit: _Fit) -> bool:
    """Whether a short blur shows at least half as well across its path, as a lens's does."""
    across = replace(fit, angle=fit.angle + 90)
    return fit.longest < SOFT and 2 * _along_lines(plane, across, SIDE) > _along_lines(plane, fit, SIDE)


def _sides(room: int, given: tuple[float, float] | None) -> list[int]:
    if given:
        return [min(SIDE if max(given) < SIDE / 3 else 2 * LONGEST, room)]
    return [SIDE, 2 * LONGEST] if room >= 3 * LONGEST else [min(SIDE, room)]


def _with_lengths(tiles: Periodograms, start: float, end: float) -> tuple[_Fit, list[_Fit]]:
    """The best fit and its rivals. Unequal lengths tell the two senses of the motion apart."""
    turn = 180 if start == end else 360
    guesses = _guesses(tiles, np.array([[start, end]]), turn)
    guesses += [_tried(tiles, angle, start, end) for angle in np.arange(0, turn, SCAN_STEP).tolist()]
    return _refined(tiles, _best(guesses), FIXED), guesses


def _without_lengths(tiles: Periodograms) -> tuple[_Fit, list[_Fit]]:
    """The best fit and its rivals."""
    longest = tiles.side / 2
    shortest = SHORTEST if tiles.side <= SIDE else SIDE / 4
    lengths = np.arange(shortest, longest, 1 / FINENESS)
    guesses = _guesses(tiles, np.column_stack([lengths, lengths]), 180)
    # In heavy noise the dips drown, but the angle still shows.
    scan = shortest * SCAN_RATIO ** np.arange(np.log(longest / shortest) / np.log(SCAN_RATIO))
    seeds = [_best(guesses)]
    for angle in seeds[0].angle, tiles.smoothest_angle():
        tried = [_tried(tiles, angle, length, length) for length in scan.tolist()]
        guesses += tried
        seeds.append(_best(tried))
    seeds.sort(key=lambda seed: -seed.gain)
    distinct = [seed for index, seed in enumerate(seeds) if all(_differ(seed, other) for other in seeds[:index])]
    refined = [_refined(tiles, seed, TOGETHER) for seed in distinct]
    uniform = _best(refined)
    ends = np.linspace(1, longest, SIDE // 2)
    slopes = _guesses(tiles, np.stack(np.meshgrid(ends, ends), -1).reshape(-1, 2), 180)
    varying = _refined(tiles, _best([*slopes, uniform]), APART)
    if varying.gain > VARYING[0] * max(uniform.gain, 0) + VARYING[1]:
        return varying, guesses + refined + slopes
    return uniform, guesses + refined


def _tried(tiles: Periodograms, angle: float, start: float, end: float) -> _Fit:
    return _Fit(angle, start, end, float(tiles.gains(angle, start, end).mean()))


def _best(fits: list[_Fit]) -> _Fit:
    return max(fits, key=lambda fit: fit.gain)


def _guesses(tiles: Periodograms, pairs: Array, turn: int) -> list[_Fit]:
    """The motions with the deepest dips in the cepstra, among `pairs` of lengths and angles up to `turn`."""
    angles = np.arange(0, turn, ANGLE_STEP)
    radii = np.arange(int(pairs.max() * FINENESS) + 2) / FINENESS
    dips = np.empty((len(angles), len(pairs)))
    for row, angle in zip(dips, angles.tolist(), strict=True):
        rays = tiles.dips(angle, radii) * (radii >= SHORTEST - 0.5)
        lengths = pairs[:, :1] + (pairs[:, 1:] - pairs[:, :1]) * tiles.shares(angle)
        row[:] = rays[np.arange(len(rays)), np.rint(lengths * FINENESS).astype(int)].sum(1)
    guesses: list[_Fit] = []
    while len(guesses) < GUESSES and np.isfinite(dips).any():
        first, second = np.unravel_index(dips.argmin(), dips.shape)
        guesses.append(guess := _tried(tiles, float(angles[first]), *pairs[second].tolist()))
        reach = _reach(guess)
        near = np.radians(np.abs((angles - guess.angle + turn / 2) % turn - turn / 2)) * guess.longest <= reach
        dips[np.ix_(near, np.abs(pairs - pairs[second]).max(1) <= reach)] = np.inf
    return guesses


def _refined(tiles: Periodograms, guess: _Fit, freedoms: Freedoms) -> _Fit:
    # Each unit moves the far end of the path by a pixel.
    moves = np.array([(np.degrees(1 / guess.longest), 0, 0), *((0, *way) for way in freedoms)])
    limits = (1, OVERSHOOT * tiles.side) if freedoms else (0, np.inf)

    def motion(units: Array) -> tuple[float, float, float]:
        moved = units @ moves + (guess.angle, guess.start, guess.end)
        start, end = np.clip(moved[1:], *limits).tolist()
        return float(moved[0]), start, end

    def cost(units: Array) -> float:
        return -float(tiles.gains(*motion(units), is_near=True).mean())

    origin: Array = np.zeros(len(moves))
    tiles.gains(*motion(origin))
    options: Any = {
        "initial_simplex": np.vstack([origin, 0.6 * np.eye(len(moves))]),
        "xatol": 0.03,
        "fatol": np.inf,
        "maxfev": 20 * len(moves),
    }
    best = scipy.optimize.minimize(cost, origin, method="Nelder-Mead", options=options)
    return _tried(tiles, *motion(best.x))


def _reach(fit: _Fit) -> float:
    """Pixels by which another path must end elsewhere to be a rival."""
    return max(DISTINCT * fit.longest, 2)


def _differ(fit: _Fit, other: _Fit) -> bool:
    halves, rest = divmod(other.angle - fit.angle + 90, 180)
    start, end = (other.end, other.start) if halves % 2 else (other.start, other.end)
    return max(abs(np.radians(rest - 90)) * fit.longest, abs(start - fit.start), abs(end - fit.end)) > _reach(fit)


def _lead(fit: _Fit, others: list[_Fit]) -> float:
    return fit.gain - max([0, *(other.gain for other in others if _differ(fit, other))])


def _reported(spec: BlurSpec, fit: _Fit) -> BlurSpec:
    axis = 90 * round(fit.angle / 90)
    angle = float(axis) if abs(np.radians(fit.angle - axis)) * fit.longest < ON_AXIS else round(fit.angle, 2)
    if spec.start is not None:
        turn = 180 if spec.start == spec.end else 360
        return replace(spec, angle=round((angle - FIRST_ANGLE) % turn + FIRST_ANGLE, 2))
    halves, rest = divmod(angle - FIRST_ANGLE, 180)
    start, end = (fit.end, fit.start) if halves % 2 else (fit.start, fit.end)
    return replace(spec, start=round(start, 2), end=round(end, 2), angle=round(rest + FIRST_ANGLE, 2))
