"""Prints the accuracy and speed figures of docs/transform.md."""

import timeit
from functools import partial

import numpy as np
import scipy.fft
from skimage import data

from frftool import frft, frft2, ifrft2
from frftool.threads import limit_threads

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


def speed():
    limit_threads(1)
    for size in 512, 2048:
        picture = np.random.default_rng(0).random((size, size)).astype(np.complex64)
        calls = partial(frft2, picture, *ORDERS), partial(scipy.fft.fft2, picture)
        ours, plain = (1000 * min(timeit.repeat(call, number=1, repeat=7)) for call in calls)
        print(f"{size} x {size}, complex64, one thread: frft2 {ours:.1f} ms, fft2 {plain:.1f} ms")


if __name__ == "__main__":
    accuracy()
    speed()
