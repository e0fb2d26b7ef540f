"""Fitting a `Network` by Adam."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.network import Network

Gradient = Callable[[Array, Array], Array]
"""From the outputs for some cases, a row each, and those cases' indices, to the gradient of their loss."""


def fit_network(
    inputs: Array,
    widths: Sequence[int],
    gradient: Gradient,
    *,
    steps: int,
    batch: int,
    rate: float,
    decay: float,
    seed: int = 0,
) -> Network:
    """`inputs` has a row for each case. They are standardised for the fit, and that is folded into the result."""
    rng = np.random.default_rng(seed)
    sample = inputs[:: 1 + len(inputs) // 100_000].astype(float)
    mean, spread = sample.mean(0).astype(np.float32), (sample.std(0) + 1e-2).astype(np.float32)
    layers = [
        np.vstack([rng.normal(0, (2 / rows) ** 0.5, (rows, columns)), np.zeros(columns)]).astype(np.float32)
        for rows, columns in pairwise([inputs.shape[1], *widths])
    ]
    layers[-1] *= 0.1
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        cases = rng.integers(len(inputs), size=batch)
        values = [(inputs[cases] - mean) / spread]
        for layer in layers:
            values.append(values[-1] @ layer[:-1] + layer[-1])
            if layer is not layers[-1]:
                np.maximum(values[-1], 0, out=values[-1])
        pull = gradient(values.pop(), cases).astype(np.float32) / batch
        size = rate * min(step / 50, 1) * (0.51 + 0.5 * np.cos(np.pi * step / steps))
        for layer, value, first, second in zip(*(each[::-1] for each in (layers, values, means, squares)), strict=True):
            change = np.vstack([value.T @ pull, pull.sum(0)])
            if layer is not layers[0]:
                pull = (pull @ layer[:-1].T) * (value > 0)
            first += 0.1 * (change - first)
            second += 0.01 * (change**2 - second)
            layer[:-1] *= 1 - size * decay
            layer -= size * first / (1 - 0.9**step) / (np.sqrt(second / (1 - 0.99**step)) + 1e-8)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return Network(tuple(layers))


def rounded(layer: Array) -> list[list[float]]:
    """To four significant digits, which changes no decision and keeps the files small."""
    return [[float(f"{value:.4g}") for value in row] for row in layer]
