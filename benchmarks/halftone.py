"""The table of docs/halftone.md: a blind restore of 8-bit scans of print, beside the best Gaussian blur."""

import time
from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage import data

import frftool
from frftool.degradations.press import Press

SIDE = 300
PHOTOS = [photo[:SIDE, 100 : 100 + SIDE] / 255 for photo in (data.astronaut(), data.coffee(), data.chelsea())]
SCANS = {
    "133 lpi at 1200 dpi": "ruling=133,dpi=1200,blur=1.1",
    "150 lpi at 600 dpi": "ruling=150,dpi=600",
    "175 lpi at 600 dpi, elliptical dots": "ruling=175,dpi=600,dot=elliptical",
    "133 lpi at 300 dpi": "ruling=133,dpi=300,blur=0.45",
    "175 lpi at 300 dpi": "ruling=175,dpi=300,blur=0.4",
    "133 lpi at 150 dpi": "ruling=133,dpi=150,blur=0.3",
}
BLURS = np.geomspace(0.3, 6, 20)  # the peer is given the best of these for each picture, by the truth


def scanned(photo, press):
    scan, truth = (one.apply(photo, np.random.default_rng(0)) for one in (press, replace(press, contrast=0)))
    noise = np.random.default_rng(1).normal(0, 0.004, scan.shape)
    return np.rint(255 * (0.05 + 0.9 * scan + noise)) / 255, 0.05 + 0.9 * truth


def measured(photo, press):
    """Return the decibels gained by the blur and by the restore, its seconds, and whether it found a screen."""
    scan, truth = scanned(photo, press)
    start = time.perf_counter()
    result = frftool.restore(scan, keep="stripes,fringes")
    seconds = time.perf_counter() - start
    blurred = min(np.mean((ndimage.gaussian_filter(scan, sigma, axes=(0, 1)) - truth) ** 2) for sigma in BLURS)
    errors = np.array([blurred, np.mean((result.image - truth) ** 2)])
    return *(10 * np.log10(np.mean((scan - truth) ** 2) / errors)), seconds, result.changed


if __name__ == "__main__":
    print("| Scan | Inks | Best blur, dB | frftool, dB | Seconds | Found |\n|" + " --- |" * 6)
    for name, spec in SCANS.items():
        for inks, photos in ("black", [photo.mean(2) for photo in PHOTOS]), ("CMYK", PHOTOS):
            blur, ours, seconds, found = np.mean([measured(photo, Press.parse(spec)) for photo in photos], 0)
            count = f"{round(found * len(photos))} of {len(photos)}"
            print(f"| {name} | {inks} | {blur:.1f} | {ours:.1f} | {seconds:.2f} | {count} |", flush=True)
