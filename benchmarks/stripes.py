"""Stripes: a blind restore beside pyvsnr and algotom, whose settings are picked for each picture by its clean copy.

The peers come with `pip install '.[peers]'`. One that is missing is left out.
"""

import time
import timeit
from functools import partial
from importlib.util import find_spec
from itertools import product

import numpy as np
import scipy.fft
from skimage import color, data, transform

import frftool

SIDE = 384
PHOTOS = [
    0.15 + 0.7 * photo[:SIDE, 100 : 100 + SIDE]
    for photo in (data.camera() / 255, color.rgb2gray(data.astronaut()), color.rgb2gray(data.coffee()))
]
# All run down the picture, which is where the peers are told to look.
DAMAGE = {
    "Columns, offset and gain": "offset=0.02,gain=0.04",
    "Columns, some dead": "offset=0.02,gain=0.02,tails=0.7,dead=2,saturated=1",
    "Banding": "offset=0.025,gain=0,drift=0.6,width=0.7",
    "Curtains": "form=shadows,length=150",
}
NOISE = 0.005
LARGE = 2048  # pixels a side


def vsnr_filters():
    from pyvsnr import vsnr2d

    def run(picture, level, sigma):
        gabor = {"name": "Gabor", "noise_level": level, "sigma": sigma, "theta": 0}
        return np.squeeze(vsnr2d(picture, [gabor], algo="numpy", norm=False))

    sigmas = (0.1, 1000), (0.5, 100), (0.1, 30)
    return [partial(run, level=level, sigma=sigma) for level, sigma in product((0.3, 1, 3, 10, 30, 100), sigmas)]


def algotom_filters():
    from algotom.prep import removal

    return [
        *(partial(removal.remove_stripe_based_sorting, size=size) for size in (5, 11, 31)),
        *(partial(removal.remove_stripe_based_filtering, sigma=s, size=n) for s, n in product((1, 3, 10), (7, 21))),
        *(partial(removal.remove_stripe_based_normalization, sigma=sigma) for sigma in (3, 8, 20)),
        *(partial(removal.remove_stripe_based_fft, u=u, v=v) for u, v in product((5, 15, 40), (1, 3))),
        *(partial(removal.remove_stripe_based_wavelet_fft, level=n, size=s) for n, s in product((2, 3, 4), (1, 3))),
        *(partial(removal.remove_all_stripe, la_size=31, sm_size=size) for size in (5, 15)),
    ]


def blind(picture):
    return frftool.restore(picture).image


def best(filters, observed, clean):
    """Return the most decibels that any filter gains, and that filter's seconds. Mean brightness is ignored."""

    def trial(restore):
        start = time.perf_counter()
        restored = restore(observed.copy())
        seconds = time.perf_counter() - start
        return np.nan_to_num(20 * np.log10(np.std(observed - clean) / np.std(restored - clean)), nan=-99), seconds

    return max(map(trial, filters))


def print_gains():
    peers = {"pyvsnr": vsnr_filters, "algotom": algotom_filters}
    methods = {"frftool": [blind]} | {f"Best of {name}": make() for name, make in peers.items() if find_spec(name)}
    print("| Stripes |", " | ".join(methods), "|\n|" + " --- |" * (len(methods) + 1))
    for name, spec in DAMAGE.items():
        cleans = [
            frftool.degrade(photo, noise=NOISE, seed=seed).astype(np.float32) for seed, photo in enumerate(PHOTOS)
        ]
        pairs = [(frftool.degrade(clean, stripes=spec, seed=seed), clean) for seed, clean in enumerate(cleans)]
        means = (np.mean([best(filters, *pair) for pair in pairs], 0) for filters in methods.values())
        print(f"| {name} |", " | ".join(f"{gain:.1f} dB, {seconds:.2f} s" for gain, seconds in means), "|", flush=True)


def print_speed():
    """Print the time for a large frame, also in units of one complex128 FFT of it on two threads."""
    clean = transform.resize(PHOTOS[0], (LARGE, LARGE)).astype(np.float32)
    observed, array = frftool.degrade(clean, stripes="", noise=NOISE), clean.astype(complex)
    unit = min(timeit.repeat(lambda: scipy.fft.fft2(array, workers=2), number=1, repeat=7))
    print("\n| Columns, 4 megapixels | Seconds | FFTs |\n| --- | --- | --- |")
    for name, options in {"No options": {}, "`--remove stripes`": {"remove": "stripes"}}.items():
        seconds = min(timeit.repeat(partial(frftool.restore, observed, **options), number=1, repeat=2))
        print(f"| {name} | {seconds:.1f} | {seconds / unit:.0f} |")


if __name__ == "__main__":
    print_gains()
    print_speed()
