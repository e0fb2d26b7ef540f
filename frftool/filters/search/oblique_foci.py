"""Finds the domains in which chirps on oblique axes focus.

A chirp exp(i pi (p x^2 + 2 q x y + r y^2)) times its own conjugate, moved along x, is a plane wave whose frequency
gives p and q. Moved along y, it gives q and r. So two FFTs propose the rates, which are then tuned on the chirp itself.
"""

import math

import numpy as np
import scipy

from frftool.arrays import Array
from frftool.filters.search.foci import aligned
from frftool.transforms import Domain
from frftool.transforms.plan import coordinates

LAG_SHARE = 1 / 8  # of the frame; the plane waves of rates up to 4 then do not alias
PEAKS_READ = 8  # of each product's spectrum: room for four real chirps
AGREEMENT = 1.0  # samples of a spectrum within which the two products must give the same q
LEAST_TWIST = 0.2  # radians that q adds at the frame's corners, below which a separable domain does as well
CELLS = 16  # a side, in which a nearly demodulated chirp is summed for tuning
MOST_OBLIQUE_FOCI = 3  # that are proposed at a time; further ones surface once those are removed


def oblique_foci(plane: Array) -> list[Domain]:
    """Return oblique domains in which a 2-D array may have a sharp peak, shifted so that it falls on a sample."""
    if min(plane.shape) < CELLS:
        return []
    side, proposals = math.sqrt(plane.size), []
    along_x, along_y = _lagged_peaks(plane), _lagged_peaks(plane.T)
    # Peaks come strongest first, so each takes the strongest partner that no stronger chirp has taken.
    for p, q in along_x:
        partners = (peak for peak in along_y if abs(q - peak[1]) * LAG_SHARE * min(plane.shape) < AGREEMENT)
        if partner := next(partners, None):
            along_y.remove(partner)
            proposals.append(np.array([p, (q + partner[1]) / 2, partner[0]]))
    # A real chirp's mirror image has the opposite rates, and goes with it.
    twists = [np.pi / 2 * side * (abs(q) if plane.dtype.kind == "c" else q) for _, q, _ in proposals]
    oblique = [rates for rates, twist in zip(proposals, twists, strict=True) if twist > LEAST_TWIST]
    return [aligned(plane, _domain_of(*_tuned(plane, rates))) for rates in oblique[:MOST_OBLIQUE_FOCI]]


def _lagged_peaks(plane: Array) -> list[tuple[float, float]]:
    """Return p and q of the plane waves in the array times its conjugate moved along x, strongest first."""
    height, width = plane.shape
    lag = max(1, round(LAG_SHARE * min(width, math.sqrt(plane.size))))
    lagged = plane[:, lag:] * plane[:, :-lag].conj()
    lagged *= np.outer(*(np.hanning(size + 2)[1:-1].astype(np.float32) for size in lagged.shape))
    spectrum = np.abs(scipy.fft.fft2(lagged, plane.shape))
    tops = np.flatnonzero(spectrum == scipy.ndimage.maximum_filter(spectrum, 3, mode="wrap"))
    peaks = []
    for top in tops[np.argsort(-spectrum.flat[tops], kind="stable")[:PEAKS_READ]]:
        row, column = divmod(int(top), width)
        across, down = _summit(spectrum[row], column), _summit(spectrum[:, column], row)
        peaks.append((across / lag, down / lag * math.sqrt(width / height)))
    return peaks


def _summit(line: Array, index: int) -> float:
    """Return the signed place, between samples, of a spectrum's peak. Under a Hann window it is nearly a Gaussian."""
    before, top, after = np.log(line.take([index - 1, index, index + 1], mode="wrap").astype(float) + 1e-30)
    return math.remainder(index + (after - before) / (2 * (2 * top - before - after) or 1), len(line))


def _tuned(plane: Array, rates: Array) -> Array:
    """Return the rates (p, q, r) near these whose chirp agrees best with the array."""
    y, x = (coordinates(size) for size in plane.shape)
    dechirped = plane * np.exp(
        -1j * np.pi * (rates[0] * x**2 + (2 * rates[1] * x + rates[2] * y[:, None]) * y[:, None])
    )
    spectrum = np.abs(scipy.fft.fft2(dechirped))
    row, column = divmod(int(spectrum.argmax()), len(x))
    dechirped *= np.exp(-2j * np.pi * _summit(spectrum[:, column], row) * np.arange(len(y)) / len(y))[:, None]
    dechirped *= np.exp(-2j * np.pi * _summit(spectrum[row], column) * np.arange(len(x)) / len(x))

    tops, lefts = (np.arange(CELLS) * size // CELLS for size in plane.shape)
    cells = np.add.reduceat(np.add.reduceat(dechirped, tops, 0), lefts, 1).ravel()
    cells /= np.abs(cells).sum() or 1
    middles = (np.add.reduceat(one, at) / np.diff(at, append=len(one)) for one, at in ((x, lefts), (y, tops)))
    u, v = (one.ravel() for one in np.meshgrid(*middles))
    terms = np.pi * np.array([u * u, 2 * u * v, v * v, u, v])
    # In these units each term moves the phase about equally.
    units = 1 / terms.std(1)
    terms *= units[:, None]

    def disagreement(change: Array) -> tuple[float, Array]:
        turned = cells * np.exp(-1j * (change @ terms))
        total = turned.sum()
        return -(abs(total) ** 2), -2 * terms @ (turned * total.conj()).imag

    change = scipy.optimize.minimize(disagreement, np.zeros(len(terms)), jac=True, method="BFGS").x
    return np.asarray(rates + (change * units)[:3])


def _domain_of(p: float, q: float, r: float) -> Domain:
    """Return the domain that focuses the chirp with these rates. Its axes are the chirp's principal ones."""
    angle = math.remainder(math.atan2(2 * q, p - r) / 2, math.pi / 2)
    along = p * math.cos(angle) ** 2 + q * math.sin(2 * angle) + r * math.sin(angle) ** 2
    ax, ay = (math.remainder(math.atan2(1, -rate) * 2 / math.pi, 2) for rate in (along, p + r - along))
    return Domain(ax, ay, math.degrees(angle), math.degrees(angle))
