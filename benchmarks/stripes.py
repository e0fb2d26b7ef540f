"""Stripes: a blind restore beside pyvsnr and algotom, whose settings are picked for each picture by its clean copy.

The peers come with `pip install '.[peers]'`. One that is missing is left out. Name tables to print only
those: photographs, tomography, speed.
"""

import sys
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
DETECTOR, VIEWS, PHOTONS = 256, 360, 20_000  # elements, views in a turn or half a turn, and photons in the open beam
# Each is the standard deviation of the elements' gains, and keywords of `scan`.
SINOGRAMS = {
    "Sinogram, gains": (0.015, {}),
    "Sinogram, sample in a centred tube": (0.015, {"tube": True}),
    "Sinogram, with dead and far-off elements": (0.01, {"faulty": 5}),
}
SLICES = {
    "Slice, half rings from 180 degrees": (0.01, {}),
    "Slice, whole rings from 360 degrees": (0.01, {"degrees": 360}),
    "Slice, sample in a centred tube": (0.01, {"tube": True}),
}
SEEDS = 11, 12, 13


def scan(seed, spread, tube=False, faulty=0, degrees=180):
    """Return the transmission of a grainy cylinder as a flawed detector sees it, and as a perfect one does."""
    rng = np.random.default_rng(seed)
    angles, places = (
        np.radians(np.linspace(0, degrees, VIEWS, endpoint=False))[:, None],
        np.arange(DETECTOR) - DETECTOR // 2,
    )

    def chords(centre, radius):
        return 2 * np.sqrt(np.clip(radius**2 - (places - (centre * np.exp(-1j * angles)).real) ** 2, 0, None))

    depth = 0.003 * chords(complex(*rng.uniform(-8, 8, 2)), 85) + 0.008 * tube * (chords(0, 112) - chords(0, 104))
    for _ in range(30):
        depth += rng.uniform(-0.002, 0.008) * chords(complex(*rng.uniform(-48, 48, 2)), rng.uniform(2, 12))
    clean = rng.poisson(PHOTONS * np.exp(-depth)) / PHOTONS
    gains = rng.normal(1, spread, DETECTOR)
    gains[rng.choice(np.arange(10, DETECTOR - 10), faulty, replace=False)] = [0.02, 0.7, 1.2, 0.85, 0.02][:faulty]
    return (clean * gains).astype(np.float32), clean.astype(np.float32)


def reconstructed(seed, spread, degrees=180, **options):
    """Return the slices of both scans, by filtered backprojection."""
    angles = np.linspace(0, degrees, VIEWS, endpoint=False)
    return [transform.iradon(-np.log(one.T), angles) for one in scan(seed, spread, degrees=degrees, **options)]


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


def algotom_sinogram_filters():
    from algotom.prep import removal

    return [
        *algotom_filters(),
        *(partial(removal.remove_stripe_based_sorting, size=size) for size in (3, 7, 17)),
        *(partial(removal.remove_stripe_based_fitting, order=n, sigma=s) for n, s in product((1, 3), (5, 20))),
        *(partial(removal.remove_stripe_based_regularization, alpha=alpha) for alpha in (0.0005, 0.005, 0.05)),
        *(partial(removal.remove_all_stripe, snr=1.5, la_size=15, sm_size=size) for size in (3, 7)),
    ]


def algotom_ring_filters():
    """algotom resamples a slice twice, which blurs it. Each filter is also tried with that blur given back."""
    from algotom.post import postprocessing as post
    from algotom.util import utility

    def sharp(picture, remove):
        sizes = [len(picture)] * 4
        polar = utility.mapping(picture, *utility.rectangular_from_polar(*sizes))
        resampled = utility.mapping(polar, *utility.polar_from_rectangular(*sizes))
        return picture + remove(picture) - resampled * utility.make_circle_mask(len(picture), 1.0)

    filters = [
        *(partial(post.remove_ring_based_fft, u=u, v=v) for u, v in product((10, 20, 40, 80), (1, 3))),
        *(partial(post.remove_ring_based_wavelet_fft, level=n, size=s) for n, s in product((1, 2, 3), (1, 3))),
    ]
    return filters + [partial(sharp, remove=remove) for remove in filters]


def blind(picture):
    return frftool.restore(picture).image


def best(filters, observed, clean, size=np.std):
    """Return the most decibels that any filter gains, and that filter's seconds. By default the mean is ignored."""

    def trial(restore):
        start = time.perf_counter()
        restored = restore(observed.copy())
        seconds = time.perf_counter() - start
        return np.nan_to_num(20 * np.log10(size(observed - clean) / size(restored - clean)), nan=-99), seconds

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


def print_tomography():
    """Print the gain in the whole picture's error, so that harm to the subject and to the mean counts too."""
    has_peer = bool(find_spec("algotom"))
    print("\n| Tomography | frftool |" + " Best of algotom |" * has_peer + "\n|" + " --- |" * (2 + has_peer))
    for cases, make, peer in (SINOGRAMS, scan, algotom_sinogram_filters), (SLICES, reconstructed, algotom_ring_filters):
        methods = [[blind], peer()] if has_peer else [[blind]]
        for name, (spread, options) in cases.items():
            pairs = [make(seed, spread, **options) for seed in SEEDS]
            gains = (np.mean([best(filters, *pair, np.linalg.norm)[0] for pair in pairs]) for filters in methods)
            print(f"| {name} |", " | ".join(f"{gain:.1f} dB" for gain in gains), "|", flush=True)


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
    tables = {"photographs": print_gains, "tomography": print_tomography, "speed": print_speed}
    for table in sys.argv[1:] or tables:
        tables[table]()
