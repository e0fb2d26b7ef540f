"""Time and memory for 200 and 2000 frames of 1 megapixel. It needs 21 GB of disk. Other counts may be given."""

import contextlib
import sys
import tempfile

import numpy as np
import tifffile
from scipy import ndimage
from skimage import data, transform
from speed import tool

SIDE = 1024
rng = np.random.default_rng(0)
Y, X = np.indices((SIDE, SIDE), np.float32)
WAVES = np.exp(1j * np.array([0.5 * X + 0.2 * Y, (X**2 + Y**2) / 3000, 0.1 * X - 0.3 * Y])).astype(np.complex64)
SPECKLE = ndimage.gaussian_filter(rng.standard_normal(X.shape, np.float32), 1.5)
NOISE = 0.01 * rng.standard_normal((2 * SIDE, 2 * SIDE), np.float32)
SCENERY = 0.2 + 0.7 * transform.resize(data.astronaut()[..., 1], NOISE.shape).astype(np.float32)


def anywhere(plane):
    top, left = rng.integers(SIDE, size=2)
    return plane[top : top + SIDE, left : left + SIDE]


def frame(subject=1.0, fringes=0.05):
    amounts = (fringes * np.exp(2j * np.pi * rng.random(len(WAVES)))).astype(np.complex64)
    light = subject * (1 + 0.3 * SPECKLE + np.tensordot(amounts, WAVES, 1).real)
    return np.uint16(30000 * (light + anywhere(NOISE)).clip(0))


def write(name, count, make):
    tifffile.imwrite(name, (make() for _ in range(count)), shape=(count, SIDE, SIDE), dtype="u2", bigtiff=True)


def rows(count):
    write("stack.tif", count, frame)
    yield (
        "Learn from flats, and correct one shot",
        tool("restore shot.tif --flats stack.tif -o out.tif --save-filter f.npz"),
    )
    yield "Correct a stack by those flats", tool("restore stack.tif --filter f.npz -o out.tif")
    write("stack.tif", count, lambda: frame(anywhere(SCENERY), 0))
    yield "Learn what a stack shares, and restore it", tool("restore stack.tif -o out.tif --save-filter f.npz")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        tifffile.imwrite("shot.tif", frame(1 - 0.6 * np.exp(-((X - 500) ** 2 + (Y - 400) ** 2) / 90**2)))
        print("| Work | Frames | Seconds | Peak memory, MB |\n| --- | --- | --- | --- |")
        for count in map(int, sys.argv[1:] or (200, 2000)):
            for work, (seconds, peak) in rows(count):
                print(f"| {work} | {count} | {seconds:.0f} | {peak / 1e6:.0f} |", flush=True)
