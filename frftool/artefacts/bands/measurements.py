"""The measurements by which the judge tells bands from blinds, shelves, lines of type and fringes.

Bands fill the frame, keep their phase, and lie over the subject's edges and detail without hiding them. The names must
match those in weights/bands.json, which `python -m training bands` writes.
"""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.bands.fitting import BandFit
from frftool.artefacts.bands.surface import ORDERS
from frftool.artefacts.candidate import Measurements
from frftool.pixels.content import TINY

PHASE_GROUPS = 8


def _log(value: float | np.floating, floor: float = 1e-3) -> float:
    return float(np.log(max(value, 0) + floor))


def _by_phase(values: Array, groups: Array) -> float:
    """Return how much the size of some detail depends on the bands' phase."""
    means = np.bincount(groups.ravel(), values.ravel()) / np.maximum(np.bincount(groups.ravel()), 1)
    return _log(means[means > 0].std() / (values.mean() + TINY) if means.any() else 0, 0.01)


def measure(fit: BandFit) -> Measurements:
    model, pattern, rest, weights = fit.model, fit.pattern, fit.rest, fit.weights
    layer, slopes = fit.samples - fit.restored, rest + pattern
    # The envelope is left out, so that a cell without bands counts against them.
    unit = np.diff(model.waveform(model.turns(fit.rows, fit.columns)), axis=0)
    amounts, precisions = fit.regressed(slopes, unit * model.gains(fit.brightness))
    usual = np.sum(amounts * precisions) / (precisions.sum() + TINY)
    ratios, errors = amounts / (usual + TINY), 1 / (abs(usual) * np.sqrt(precisions) + TINY)
    plain_amounts, plain_precisions = fit.regressed(slopes, unit)
    seen = plain_amounts * np.sqrt(plain_precisions) > 2
    busy = fit.cells.sums(weights) < np.percentile(fit.cells.sums(weights), 30)
    misfits, misfit_weights = fit.regressed(rest, pattern)

    along = np.diff(fit.restored, axis=1)[1:]
    limit = 3 * np.median(np.abs(along)) + TINY
    detail, limited = np.abs(along).clip(0, limit), (rest * np.sqrt(weights)).clip(-2, 2)
    groups = (fit.phases % 1 * PHASE_GROUPS).astype(np.int8)
    edges = np.abs(along) > max(np.percentile(np.abs(along[::3]), 90), TINY)
    at_edges = (weights * pattern)[:, 1:] * edges
    spectrum = np.mean(np.abs(np.fft.rfft(detail - detail.mean(), axis=1))[:, 2:] ** 2, 0) + TINY

    height, power = layer.std() + TINY, np.abs(model.harmonics) ** 2
    orders = np.arange(1, len(power) + 1)
    dark, bright = model.gains(np.percentile(fit.brightness[::3], [10, 90]))
    return {
        "log period": _log(1 / model.frequency.imag),
        "log bands": _log(model.frequency.imag * model.shape[0]),
        "log tilt": _log(abs(model.frequency.real) / model.frequency.imag, 0.005),
        "log bend": _log(np.linalg.norm(model.bend[ORDERS > 1]), 0.01),
        "log unevenness": _log(np.linalg.norm(model.envelope[1:]) / (abs(model.envelope[0]) + TINY), 0.03),
        "log height": _log(height),
        "log height over the subject": _log(height / (fit.restored.std() + TINY)),
        "log share of harmonics": _log(power[1:].sum() / (power.sum() + TINY), 0.003),
        "log sharpness": _log(power @ orders**2 / (power.sum() + TINY)),
        "rise with brightness": float((bright - dark) / (bright + dark + TINY)),
        "log significance": _log(np.sum(weights * pattern**2) / weights.size),
        "share seen": float(seen.mean()),
        "least share seen in a row": float(np.percentile(seen.mean(1), 10)),
        "least share seen in a column": float(np.percentile(seen.mean(0), 10)),
        "share absent": float(np.mean(ratios + 2 * errors < 0.4)),
        "share too strong": float(np.mean(ratios - 2 * errors > 1.7)),
        "share without gain": float(np.mean(model.gains(fit.brightness) < 0.2 * max(bright, dark))),
        "log scatter": _log(np.sum(misfits**2 * misfit_weights) / (misfit_weights.sum() + TINY)),
        "log scatter over noise": _log(np.mean(np.minimum(misfits**2 * misfit_weights, 100))),
        "height in busy cells": float(np.clip(np.median(ratios[busy]) if busy.any() else 1, -1, 3)),
        "height at edges": float(
            np.clip(np.sum(at_edges * slopes[:, 1:]) / (np.sum(at_edges * pattern[:, 1:]) + TINY), -1, 3)
        ),
        "log detail by phase": _by_phase(detail, groups[:, 1:]),
        "log rest by phase": _by_phase(limited**2, groups),
        "rest runs parallel": float(np.sum(limited[:, 1:] * limited[:, :-1]) / (np.sum(limited**2) + TINY)),
        "log rest in whole rows": _log(np.mean(limited.mean(1) ** 2) / (np.mean(limited**2) + TINY)),
        "log regularity along them": _log(spectrum.max() / np.median(spectrum)),
        "log smoothing": _log(np.abs(slopes).mean() / (np.abs(rest).mean() + TINY) - 1, 0.01),
    }
