"""Prints the accuracy figures of docs/transform.md."""

import numpy as np
from skimage import data

from frftool import frft, frft2, ifrft2

ORDERS = (0.8, 0.4)


def relative_error(got, wanted):
    return np.linalg.norm(got - wanted) / np.linalg.norm(wanted)


def gaussian_error(size, order):
    """The transform of exp(-2 pi x^2) against its closed form, for orders within -1..1."""
    x, angle = (np.arange(size) - size // 2) / np.sqrt(size), order * np.pi / 2
    spread = np.cos(angle) + 2j * np.sin(angle)
    exact = np.exp(0.5j * angle - np.pi * x**2 * (2 * np.cos(angle) + 1j * np.sin(angle)) / spread) / np.sqrt(spread)
    return relative_error(frft(np.exp(-2 * np.pi * x**2), order), exact)


def accuracy():
    worst = max(gaussian_error(size, order) for size in (127, 128, 255) for order in np.linspace(-1, 1, 41))
    print(f"Gaussian against its closed form: {worst:.0e}")
    photo = data.camera() / 255
    for picture in photo, photo.astype(np.float32):
        print(f"round trip, {picture.dtype}: {relative_error(ifrft2(frft2(picture, *ORDERS), *ORDERS), picture):.0e}")
    for pad in False, True:
        error = relative_error(frft2(frft2(photo, 0.3, pad=pad), 0.4), frft2(photo, 0.7, pad=pad))
        print(f"0.3 then 0.4 against 0.7, pad={pad}: {error:.1%}")


if __name__ == "__main__":
    accuracy()
