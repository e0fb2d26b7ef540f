"""Finds the domains in which chirps focus, whose valleys are too narrow for a grid to hit.

A chirp that focuses in a separable domain is a row pattern times a column pattern (two such products if it is real).
The leading singular vectors of a picture therefore hold its chirps, and the search runs in one dimension.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.fft

from frftool.arrays import Array
from frftool.filters.statistics import power
from frftool.transforms import Domain
from frftool.transforms.domain import LEAST_DECHIRP_ORDER, axis_plan
from frftool.transforms.plan import centred_dft, coordinates

# Singular vectors that are scanned: room for three real chirps. Further ones surface once those are removed.
PATTERN_RANK = 6
# Each round of subspace iteration lifts a chirp further out of a noisy picture's flat spectrum of singular values.
SUBSPACE_ROUNDS = 4
# A longer pattern is scanned on its middle part, then on twice as much around the best order, and so on.
SCAN_LENGTH = 512


def find_foci(plane: Array) -> list[Domain]:
    """Domains in which a 2-D array has a sharp peak, sharpest first, shifted so that it falls on a sample."""
    columns, rows = _leading_patterns(plane)
    signs = (1,) if plane.dtype.kind == "c" else (1, -1)
    starts = {(ax, sign * ay) for ax, ay in zip(_scan(rows), _scan(columns), strict=True) for sign in signs}
    foci: list[Domain] = []
    for _, focus in sorted((_sharpen(plane, Domain(*start), True) for start in sorted(starts)), key=lambda f: -f[0]):
        if not any(same_domain(focus, other, 1 / max(plane.shape), mirrored=len(signs) > 1) for other in foci):
            foci.append(focus)
    return foci


def aligned(plane: Array, domain: Domain) -> Domain:
    """The same orders, shifted so that the highest peak of a 2-D array falls on a sample."""
    found = _sharpen(domain.straightened(plane), domain.upright, False)[1]
    return replace(domain, shift_x=found.shift_x, shift_y=found.shift_y)


def strongest_plane(array: Array) -> Array:
    return np.ascontiguousarray(array[..., int(power(array).sum((0, 1)).argmax())])


def same_domain(one: Domain, other: Domain, tolerance: float, *, mirrored: bool) -> bool:
    """Whether the orders agree modulo 2. If `mirrored`, as for a real picture, (ax, ay) equals (-ax, -ay) too."""
    apart = [(one.ax - sign * other.ax, one.ay - sign * other.ay) for sign in ((1, -1) if mirrored else (1,))]
    return any(max(abs(math.remainder(dx, 2)), abs(math.remainder(dy, 2))) <= tolerance for dx, dy in apart)


def _leading_patterns(plane: Array) -> tuple[Array, Array]:
    """Column and row patterns, one to a row, of the strongest products in the array."""
    basis = np.random.default_rng(0).standard_normal((plane.shape[1], 3 * PATTERN_RANK), np.float32)
    for _ in range(SUBSPACE_ROUNDS):
        columns = np.linalg.qr(plane @ basis).Q
        reduced = columns.conj().T @ plane
        basis = reduced.conj().T
    left, _, rows = np.linalg.svd(reduced, full_matrices=False)
    return (columns @ left).T[:PATTERN_RANK], rows[:PATTERN_RANK]


def _scan(patterns: Array) -> list[float]:
    """The order at which each pattern peaks highest."""
    size = patterns.shape[1]
    rates, heights = _best_rates(patterns, 1 / math.tan(LEAST_DECHIRP_ORDER * math.pi / 2))
    # The dual form of a domain dechirps the spectrum instead.
    spectra = centred_dft(size).apply(patterns, 1)
    dual_rates, dual_heights = _best_rates(spectra, math.tan(LEAST_DECHIRP_ORDER * math.pi / 2))
    orders = np.where(heights >= dual_heights, 1 - np.arctan(rates) * 2 / np.pi, -np.arctan(dual_rates) * 2 / np.pi)
    return [math.remainder(order, 2) for order in orders.tolist()]


def _best_rates(patterns: Array, limit: float) -> tuple[Array, Array]:
    """For each pattern, the rate within +-limit of the chirp whose product with it has the highest spectral peak."""
    size = patterns.shape[1]
    length, centres, reach = min(size, SCAN_LENGTH), np.zeros(len(patterns)), limit
    while True:
        middle = size // 2 - length // 2 + np.arange(length)
        squares, parts = np.pi * coordinates(size)[middle] ** 2, patterns[:, middle]
        # Rates this far apart miss a chirp's phase at the ends by at most pi/8.
        step = size / length**2
        offsets = step * np.arange(-math.floor(reach / step), math.floor(reach / step) + 1)
        trials = np.exp(1j * np.outer(offsets, squares)).astype(np.complex64)
        # Twice the samples, so that a peak between two of them is not overlooked.
        padded = scipy.fft.next_fast_len(2 * length)
        dechirped = (part * np.exp(1j * rate * squares) for part, rate in zip(parts, centres, strict=True))
        peaks = [np.abs(scipy.fft.fft(trials * one.astype(np.complex64), padded)).max(1) for one in dechirped]
        heights = np.array(peaks)
        centres = centres + offsets[heights.argmax(1)]
        if length == size:
            return centres, heights.max(1)
        length, reach = min(size, 2 * length), 2 * step


def _sharpen(plane: Array, domain: Domain, free_orders: bool) -> tuple[float, Domain]:
    """Tune each axis on the line through the highest peak. Return the peak's height and the tuned domain."""
    height, width = plane.shape
    along_y = axis_plan(height, domain.ay).apply(plane, 0)
    row = int(np.abs(axis_plan(width, domain.ax).apply(along_y, 1)).argmax()) // width
    _, ax, shift_x = _sharpen_line(along_y[row], domain.ax, free_orders)
    along_x = axis_plan(width, ax, shift_x)
    column = int(np.abs(along_x.apply(along_y[row], 0)).argmax())
    atom = along_x.inverse().apply((np.arange(width) == column).astype(np.float32), 0)
    peak, ay, shift_y = _sharpen_line(plane @ atom.conj(), domain.ay, free_orders)
    return peak, Domain(ax, ay, shift_x=shift_x, shift_y=shift_y)


def _depth_by_shift(line: Array, order: float) -> Callable[[float], float]:
    """Return minus the line's highest peak in the domain, as a function of the shift, without a new plan for each.

    A shift is a ramp of phase before the domain's last FFT, whose direction and centring only rearrange the peaks.
    """
    plan, size = axis_plan(len(line), order), len(line)
    is_dechirped = len(plan.signs) == 1
    before = line * plan.factors[0] if is_dechirped else centred_dft(size).apply(plan.apply(line, 0), 0).conj()
    ramp = -2j * np.pi / size * np.arange(size)
    return lambda shift: -float(np.abs(np.fft.fft(before * np.exp(shift * ramp))).max()) / math.sqrt(size)


def _sharpen_line(line: Array, order: float, free_order: bool) -> tuple[float, float, float]:
    size, line = len(line), line.astype(np.complex128)

    def depth(order: float, shift: float) -> float:
        return -float(np.abs(axis_plan(size, order, shift).apply(line, 0)).max())

    # About the centre of the frame the order and the shift hardly interact, so one pass over each will do.
    depth_at = _depth_by_shift(line, order)
    rough = min((-0.25, 0.0, 0.25, 0.5), key=depth_at)
    bounds = (rough - 0.25, rough + 0.25)
    shift = float(scipy.optimize.minimize_scalar(depth_at, bounds=bounds, options={"xatol": 1e-4}).x)
    if free_order:
        bounds = (order - 1 / size, order + 1 / size)
        best = scipy.optimize.minimize_scalar(lambda a: depth(a, shift), bounds=bounds, options={"xatol": 1e-3 / size})
        order = math.remainder(float(best.x), 2)
    return -depth(order, shift), order, shift
