"""A photograph of a screen, made as a camera makes it. No model was fitted to pictures of this making."""

import numpy as np
from scipy import ndimage

FINE = 4  # samples of light to a side of one of the sensor's pixels


def photographed(shown, magnification=1.45, turn=0.06, blur=0.33):
    """The photograph, and the same of a screen that has no grid. `magnification` is sensor pixels to a screen's."""
    y, x = (np.indices(np.multiply(shown.shape[:2], FINE)) + 0.5) / FINE
    depth = 1 + 6e-4 * x + 3e-4 * y
    u, v = ((a * np.cos(turn) + b * np.sin(turn)) / magnification / depth for a, b in ((x, y), (y, -x)))
    light = shown.repeat(FINE, 0).repeat(FINE, 1) ** 2.2
    # Each of the screen's pixels is three upright stripes, with a dark gap under them.
    stripes = np.maximum(1 + np.cos(2 * np.pi * (u[..., None] - np.arange(3) / 3)), 0)
    grid = stripes * (1 + 0.5 * np.cos(2 * np.pi * v))[..., None]
    return tuple(_developed(one, blur) for one in (light * grid, light))


def _developed(light, blur):
    """Through a lens and a Bayer mosaic, with bilinear demosaicing, noise and a tone curve."""
    light = ndimage.gaussian_filter(light, blur * FINE, axes=(0, 1))
    sensed = light.reshape(len(light) // FINE, FINE, -1, FINE, 3).mean((1, 3))
    sensed += np.random.default_rng(0).normal(0, 0.003, sensed.shape)
    y, x = np.indices(sensed.shape[:2]) % 2
    sites = np.dstack([y + x == 0, y + x == 1, y + x == 2]).astype(float)
    total, weight = (ndimage.gaussian_filter(one, 0.9, axes=(0, 1)) for one in (sensed * sites, sites))
    return np.clip(0.8 * total / weight, 0, 1) ** (1 / 2.2)
