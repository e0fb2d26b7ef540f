"""Prints the tables of docs/filters.md: PSNR after each way of filtering."""

import time
from functools import partial

import numpy as np
from skimage import color, data

from frftool import degrade, restore
from frftool.degradations.model import Model, Spectrum, make_blur
from frftool.filters import fitting
from frftool.filters.circuit import Wiring
from frftool.filters.references import pooled
from frftool.filters.single import Filter
from frftool.filters.smooth.simulation import Simulation
from frftool.progress import silent

CASES = {
    "Complex chirp": {"rings": "order=-0.63,order2=0.77,amplitude=0.2,form=complex"},
    "Real chirp": {"rings": "order=-0.63,order2=0.77,amplitude=0.2"},
    "White noise": {"noise": 0.1},
    "Motion blur": {"blur": "motion:start=2,end=12", "noise": 0.01},
}
WAYS = {
    "Fourier domain": {"method": "single", "order": 1},
    "Best single domain": {"method": "single"},
    "`auto`": {},
}
CIRCUITS = "f", "f*f", "f*f*f*f", "f+f", "f+f+f+f", "f*f+f*f"
OTHER_PICTURES = "astronaut", "coffee", "chelsea", "coins", "rocket", "brick", "moon", "immunohistochemistry"
# Typical of a photograph; it is not fitted to the picture.
SPECTRUM = Spectrum(level=1e-3, slope=2.4, knee=0.01)


def with_a_reference(clean):
    print("| Degradation | Degraded |", " | ".join(WAYS), "|")
    for name, degradation in CASES.items():
        observed = degrade(clean, **degradation)
        results = [restore(observed, reference=clean, **options) for options in WAYS.values()]
        errors = [results[0].mse_before, *(result.mse_after for result in results)]
        print(f"| {name} |", " | ".join(f"{-10 * np.log10(error):.1f}" for error in errors), "|", flush=True)


def learned_elsewhere(clean):
    blur = CASES["Motion blur"]
    rings = {"rings": ["order=0.6", "order=-0.8,order2=0.45"], "noise": 0.005}
    pictures = [getattr(data, name)()[20:276, 60:316] for name in OTHER_PICTURES]
    pictures = [color.rgb2gray(picture) if picture.ndim == 3 else picture / 255 for picture in pictures]

    def from_pairs(degradation, count):
        pairs = [(degrade(picture, **degradation, seed=seed + 1), picture) for seed, picture in enumerate(pictures)]
        return degradation, partial(fitting.from_pair, pooled(pairs[:count]))

    model = Model(make_blur(blur["blur"], None, clean.shape), blur["noise"], SPECTRUM)
    sources = {
        "Motion blur, model": (blur, partial(fitting.from_model, Simulation(model, True))),
        "Motion blur, 1 pair": from_pairs(blur, 1),
        "Motion blur, 8 pairs": from_pairs(blur, 8),
        "Two real chirps, 8 pairs": from_pairs(rings, 8),
    }
    print("| Learned from | Degraded |", " | ".join(f"`{expression}`" for expression in CIRCUITS), "|")
    for name, (degradation, design) in sources.items():
        observed = degrade(clean, **degradation, seed=0)
        cells = [f"{psnr(observed, clean):.1f}"]
        for expression in CIRCUITS:
            start = time.perf_counter()
            restored = design(Wiring.parse(expression), None, silent).circuit.run(observed, Filter.apply)
            cells.append(f"{psnr(restored, clean):.1f} ({time.perf_counter() - start:.0f} s)")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def psnr(image, clean):
    return -10 * np.log10(np.mean((image - clean) ** 2))


if __name__ == "__main__":
    camera = data.camera().reshape(256, 2, 256, 2).mean((1, 3)) / 255
    with_a_reference(camera)
    learned_elsewhere(camera)
