"""Estimates the angle of a motion blur, together with its lengths.

Dips in the cepstra of tiles propose a few motions. Whittle's likelihood picks one and refines it. The likelihood of the
lines along that motion, from `lengths`, must then confirm it, and gives a second opinion on its lengths.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frftool.arrays import Array
from frftool.deblurring.motion.lengths import (
    DECISIVE_GAIN,
    LONGEST_MOTION,
    PATCH_SIZE,
    RIVAL_GAP,
    line_gain,
    refined_lengths,
    simplex_search,
)
from frftool.deblurring.motion.periodograms import Periodograms
from frftool.degradations.lenses import BlurSpec
from frftool.errors import FrftoolError

FIRST_ANGLE = -7.5  # of the half turn that is reported: the result jumps at its ends, so they avoid the usual angles
SMALLEST_TILE = 48  # pixels; a smaller tile has too few frequencies to tell zeros from chance
SHORTEST_MOTION = 3  # pixels; a sharp picture's own softness passes for a motion of up to about 2.6
SOFT_LENS_LENGTH = 6  # pixels; a Gaussian of 2 passes for a motion of about 5
CEPSTRUM_OVERSAMPLING = 3  # samples a pixel in a cepstrum, whose dips are about a pixel wide
ANGLE_STEP = 1.5  # degrees; the nearest step is within half a pixel at the end of a 32-pixel path
SCAN_STEP = 6.0  # degrees between the angles that are tried in turn; refinement covers the gap
CEPSTRUM_GUESSES = 6  # from each search of the cepstra, since a pattern's dips can be deeper than the blur's
SCAN_RATIO = 1.12  # between the lengths that are tried in turn; the likelihood's peak is about this wide
# A varying length must beat a uniform one's gain by this factor and margin. On uniform blurs it adds next to nothing.
VARYING_FACTOR, VARYING_MARGIN = 1.08, 0.002
LONGEST_TILE_SHARE = 0.6  # a refined length may pass half a tile, which then shows that the likelihood has no peak
AXIS_TOLERANCE = 0.12  # pixels at the path's end within which the angle snaps to an axis; about its own error
LEAST_SPECTRAL_GAIN = 0.002  # log likelihood per frequency; below it, answers on noisy photographs were arbitrary
DECISIVE_SPECTRAL_LEAD = 0.003  # in that gain over the best rival; with less, larger tiles often do better
MOST_ANISOTROPY = 2.5  # see `Periodograms.anisotropy`; blurred photographs gave up to 1.6, a sharp chessboard 3.5
# Faint zeros are moved by the scene's own spectrum. The path's end is then off by about this many pixels over the gain.
FAINT_ZERO_ERROR = 0.008
MOST_PATH_ERROR = 0.6  # pixels, as estimated; a true error of one pixel costs about 3 dB
LEAST_PEAK = 0.08  # share of its gain that a true motion loses at other lengths; one along stripes loses up to 0.03
PROBE_LENGTHS = 6, 12  # pixels; if the lines favour either over no blur, the picture may not be sharp


@dataclass(frozen=True)
class _Motion:
    """A candidate motion: its angle in degrees, and its lengths in pixels at both ends of the frame."""

    angle: float
    start: float
    end: float
    gain: float  # log likelihood per frequency, over that of no blur

    @property
    def longest(self) -> float:
        return max(self.start, self.end)


def find_motion(plane: Array, sigma: float, spec: BlurSpec) -> tuple[BlurSpec, bool]:
    """Return `spec` with its angle and lengths filled in, and whether they are certain.

    The plane has white noise of standard deviation `sigma`. If it shows no blur, both lengths are 1.
    """
    given = None if spec.start is None or spec.end is None else (spec.start, spec.end)
    sharp = replace(spec, start=1, end=1, angle=0)
    if given and max(given) <= 1:
        return sharp, True
    if given and max(given) > LONGEST_MOTION:
        raise FrftoolError(f"the angle is found only for lengths up to {LONGEST_MOTION}; give angle=A")
    if min(plane.shape) < max(SMALLEST_TILE, 2 * max(given or (0,))):
        raise FrftoolError("it is too small to show the blur's angle; give motion:length=L,angle=A")
    plane = plane / sigma
    found, sure, is_suspect = None, False, given is not None
    for side in _sides(min(plane.shape) - 1, given):
        tiles = Periodograms(plane, side)
        fit, rivals = _with_lengths(tiles, *given) if given else _without_lengths(tiles)
        # Along stripes, the longer the blur the better it fits, so a length at the search's limit shows nothing.
        is_shown = fit.gain > LEAST_SPECTRAL_GAIN and (given is not None or SHORTEST_MOTION <= fit.longest <= side / 2)
        # Short of that limit, such a length shows by having no peak. Noise flattens a short motion's peak too.
        has_peak = given is not None or _has_peak(tiles, fit)
        is_shown = is_shown and (has_peak or fit.longest < side / 3)
        # A sharp pattern can have zeros too, but its lines keep the edges that a blur would have spread.
        least = max(DECISIVE_GAIN, 0 if found is None or not _differ(fit, found) else _line_gain(plane, found, side))
        if not is_shown or _line_gain(plane, fit, side) < least:
            hints = (_Motion(tiles.smoothest_angle(), length, length, 0) for length in PROBE_LENGTHS)
            is_suspect = is_suspect or any(_line_gain(plane, hint, PATCH_SIZE) > DECISIVE_GAIN for hint in hints)
        elif tiles.anisotropy(fit.angle, fit.start, fit.end) > MOST_ANISOTROPY or (not given and _is_soft(plane, fit)):
            is_suspect = True
        else:
            found, stretch = fit, _stretch(plane, side)
            sure = has_peak and _lead(fit, rivals) > DECISIVE_SPECTRAL_LEAD
            # Beyond a third of the tile, the true length may be twice the one that fits.
            if sure and fit.longest < side / 3:
                break
    if found is None:
        return sharp, not is_suspect
    found, error = (found, FAINT_ZERO_ERROR / found.gain) if given else _second_opinion(plane, found, stretch)
    return _reported(spec, found), sure and error < MOST_PATH_ERROR


def _second_opinion(plane: Array, fit: _Motion, stretch: int) -> tuple[_Motion, float]:
    """Fit the lengths again on lines. Return the best motion, and the likely error of its path's end in pixels.

    Tiles and lines err for different reasons, so their disagreement shows errors that neither likelihood does. A length
    that varies is blurred within a tile, and the mean of both is then better than either.
    """
    start, end = refined_lengths(plane, fit.angle, fit.start, fit.end, stretch)
    error = float(np.hypot(max(abs(start - fit.start), abs(end - fit.end)), FAINT_ZERO_ERROR / fit.gain))
    return fit if fit.start == fit.end else replace(fit, start=(start + fit.start) / 2, end=(end + fit.end) / 2), error


def _stretch(plane: Array, side: int) -> int:
    """Return the length of the lines that check tiles of this side. Few oblique ones as long as the frame fit in it."""
    return int(min(side, min(plane.shape) * 3 // 4))


def _line_gain(plane: Array, fit: _Motion, side: int) -> float:
    return line_gain(plane, fit.angle, fit.start, fit.end, _stretch(plane, side))


def _is_soft(plane: Array, fit: _Motion) -> bool:
    """Whether a short blur shows at least half as well across its path, as a lens's does."""
    if fit.longest >= SOFT_LENS_LENGTH:
        return False
    across = replace(fit, angle=fit.angle + 90)
    return 2 * _line_gain(plane, across, PATCH_SIZE) > _line_gain(plane, fit, PATCH_SIZE)


def _sides(room: int, given: tuple[float, float] | None) -> list[int]:
    """Return the tile sides to try in turn, for a frame with this much `room` and any `given` lengths."""
    if given:
        return [min(PATCH_SIZE if max(given) < PATCH_SIZE / 3 else 2 * LONGEST_MOTION, room)]
    return [PATCH_SIZE, 2 * LONGEST_MOTION] if room >= 3 * LONGEST_MOTION else [min(PATCH_SIZE, room)]


def _with_lengths(tiles: Periodograms, start: float, end: float) -> tuple[_Motion, list[_Motion]]:
    """Return the best motion of these lengths, and its rivals. Unequal lengths tell A from A + 180 degrees."""
    turn = 180 if start == end else 360
    guesses = _guesses(tiles, np.array([[start, end]]), turn)
    guesses += [_tried(tiles, angle, start, end) for angle in np.arange(0, turn, SCAN_STEP).tolist()]
    return _refined(tiles, _best(guesses)), guesses


def _without_lengths(tiles: Periodograms) -> tuple[_Motion, list[_Motion]]:
    """Return the best motion of any lengths, and its rivals."""
    longest = tiles.side / 2
    shortest = SHORTEST_MOTION if tiles.side <= PATCH_SIZE else PATCH_SIZE / 4
    lengths = np.arange(shortest, longest, 1 / CEPSTRUM_OVERSAMPLING)
    guesses = _guesses(tiles, np.column_stack([lengths, lengths]), 180)
    # Heavy noise hides the cepstrum's dips but not the angle, so lengths are also scanned at the likeliest angles.
    scan = shortest * SCAN_RATIO ** np.arange(np.log(longest / shortest) / np.log(SCAN_RATIO))
    seeds = [_best(guesses)]
    for angle in seeds[0].angle, tiles.smoothest_angle():
        tried = [_tried(tiles, angle, length, length) for length in scan.tolist()]
        guesses += tried
        seeds.append(_best(tried))
    seeds.sort(key=lambda seed: -seed.gain)
    distinct = [seed for index, seed in enumerate(seeds) if all(_differ(seed, other) for other in seeds[:index])]
    refined = [_refined(tiles, seed, ways=[(1, 1)]) for seed in distinct]
    uniform = _best([fit for fit in refined if _has_peak(tiles, fit)] or refined)
    ends = np.linspace(1, longest, PATCH_SIZE // 2)
    slopes = _guesses(tiles, np.stack(np.meshgrid(ends, ends), -1).reshape(-1, 2), 180)
    varying = _refined(tiles, _best([*slopes, uniform]), ways=[(1, 0), (0, 1)])
    if varying.gain > VARYING_FACTOR * max(uniform.gain, 0) + VARYING_MARGIN:
        return varying, guesses + refined + slopes
    return uniform, guesses + refined


def _tried(tiles: Periodograms, angle: float, start: float, end: float) -> _Motion:
    return _Motion(angle, start, end, float(tiles.gains(angle, start, end).mean()))


def _has_peak(tiles: Periodograms, fit: _Motion) -> bool:
    """Whether a motion fits clearly better than a somewhat shorter and a somewhat longer one, as its zeros make it."""
    aside = (
        _tried(tiles, fit.angle, ratio * fit.start, ratio * fit.end) for ratio in (1 - RIVAL_GAP, 1 / (1 - RIVAL_GAP))
    )
    return max(other.gain for other in aside) < (1 - LEAST_PEAK) * fit.gain


def _best(fits: list[_Motion]) -> _Motion:
    return max(fits, key=lambda fit: fit.gain)


def _guesses(tiles: Periodograms, pairs: Array, turn: int) -> list[_Motion]:
    """The motions with the deepest dips in the cepstra, among `pairs` of lengths and angles up to `turn`."""
    angles = np.arange(0, turn, ANGLE_STEP)
    radii = np.arange(int(pairs.max() * CEPSTRUM_OVERSAMPLING) + 2) / CEPSTRUM_OVERSAMPLING
    dips = np.empty((len(angles), len(pairs)))
    for row, angle in zip(dips, angles.tolist(), strict=True):
        rays = tiles.dips(angle, radii) * (radii >= SHORTEST_MOTION - 0.5)
        lengths = pairs[:, :1] + (pairs[:, 1:] - pairs[:, :1]) * tiles.shares(angle)
        row[:] = rays[np.arange(len(rays)), np.rint(lengths * CEPSTRUM_OVERSAMPLING).astype(int)].sum(1)
    guesses: list[_Motion] = []
    while len(guesses) < CEPSTRUM_GUESSES and np.isfinite(dips).any():
        first, second = np.unravel_index(dips.argmin(), dips.shape)
        guesses.append(guess := _tried(tiles, float(angles[first]), *pairs[second].tolist()))
        reach = _reach(guess)
        near = np.radians(np.abs((angles - guess.angle + turn / 2) % turn - turn / 2)) * guess.longest <= reach
        dips[np.ix_(near, np.abs(pairs - pairs[second]).max(1) <= reach)] = np.inf
    return guesses


def _refined(tiles: Periodograms, guess: _Motion, ways: Sequence[tuple[int, int]] = ()) -> _Motion:
    """Return the likeliest motion near the guess. The angle is free, and (start, end) may move in these `ways`."""
    # Each unit moves the far end of the path by a pixel.
    moves = np.array([(np.degrees(1 / guess.longest), 0, 0), *((0, *way) for way in ways)])
    limits = (1, LONGEST_TILE_SHARE * tiles.side) if ways else (0, np.inf)

    def motion(units: Array) -> tuple[float, float, float]:
        moved = units @ moves + (guess.angle, guess.start, guess.end)
        start, end = np.clip(moved[1:], *limits).tolist()
        return float(moved[0]), start, end

    def cost(units: Array) -> float:
        return -float(tiles.gains(*motion(units), is_near=True).mean())

    origin: Array = np.zeros(len(moves))
    tiles.gains(*motion(origin))
    best = simplex_search(cost, origin, size=0.6, tolerance=0.03, calls=20 * len(moves))
    return _tried(tiles, *motion(best.x))


def _reach(fit: _Motion) -> float:
    """Return the distance in pixels by which another motion's path must end elsewhere to be a rival."""
    return max(RIVAL_GAP * fit.longest, 2)


def _differ(fit: _Motion, other: _Motion) -> bool:
    halves, rest = divmod(other.angle - fit.angle + 90, 180)
    start, end = (other.end, other.start) if halves % 2 else (other.start, other.end)
    return max(abs(np.radians(rest - 90)) * fit.longest, abs(start - fit.start), abs(end - fit.end)) > _reach(fit)


def _lead(fit: _Motion, others: list[_Motion]) -> float:
    """Return the motion's gain over the best of its distinct rivals, or over no blur."""
    return fit.gain - max([0, *(other.gain for other in others if _differ(fit, other))])


def _reported(spec: BlurSpec, fit: _Motion) -> BlurSpec:
    """Return the motion as a rounded spec, with its angle in the range that begins at `FIRST_ANGLE`."""
    axis = 90 * round(fit.angle / 90)
    angle = float(axis) if abs(np.radians(fit.angle - axis)) * fit.longest < AXIS_TOLERANCE else round(fit.angle, 2)
    if spec.start is not None:
        turn = 180 if spec.start == spec.end else 360
        return replace(spec, angle=round((angle - FIRST_ANGLE) % turn + FIRST_ANGLE, 2))
    halves, rest = divmod(angle - FIRST_ANGLE, 180)
    start, end = (fit.end, fit.start) if halves % 2 else (fit.start, fit.end)
    return replace(spec, start=round(start, 2), end=round(end, 2), angle=round(rest + FIRST_ANGLE, 2))
