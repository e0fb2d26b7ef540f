"""The speed and memory table of docs/measurements.md. The unit is one complex128 FFT of the picture on two threads."""

import os
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import scipy.fft
import tifffile
from skimage import data, transform

import frftool

# A child starts with its parent's peak memory, so a small process in between does the measuring.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def fastest(action, repeat=7):
    return min(timeit.repeat(action, number=1, repeat=repeat))


def unit(*shape):
    array = np.random.default_rng(0).random(shape).astype(complex)
    return fastest(lambda: scipy.fft.fft2(array, workers=2))


def cost(*command):
    """Seconds and peak bytes of the whole process."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)


def tool(line):
    return cost("frftool", *line.split())


def scan(height, width, colour=False):
    """A grainy enlargement, and the same with rings."""
    photo = np.float32(0.15 + 0.7 * (data.astronaut() if colour else data.camera()) / 255)
    clean = frftool.degrade(transform.resize(photo, (height, width), order=1), noise=0.01)
    return clean, frftool.degrade(clean, rings=f"radius={2.2 * width**0.5},x={0.4 * width},amplitude=0.06")


def rows():
    array = np.random.default_rng(0).random((2048, 2048)).astype(complex)
    seconds = fastest(lambda: frftool.frft2(array, 0.8, 0.4))
    yield "`frft2`, 2048 x 2048, complex128", seconds, f"{seconds / unit(2048, 2048):.1f} FFTs"

    for name, picture in zip(("clean", "in"), scan(512, 512), strict=True):
        np.save(f"{name}.npy", picture)
    seconds, _ = tool("search in.npy --reference clean.npy --step 0.05")
    yield "41 x 41 error grid, 512 x 512", seconds, f"{seconds / 41**2 / unit(512, 512):.1f} FFTs a point"

    np.save("in.npy", scan(1536, 1536)[1])
    usual, _ = tool("restore in.npy -o out.npy")
    yield "Blind restore, 2.4 megapixels", usual, f"{usual / unit(1536, 1536):.0f} FFTs"
    np.save("in.npy", scan(4864, 4864)[1])
    seconds, peak = tool("restore in.npy -o out.npy")
    yield "Ten times the pixels", seconds, f"{seconds / usual:.1f} times as long, {peak / 4864**2:.0f} bytes a pixel"

    tifffile.imwrite("in.tif", np.uint16(65535 * scan(4000, 6000, colour=True)[1].clip(0, 1)))
    seconds, peak = tool("restore in.tif -o out.tif")
    yield "Blind restore, 24 megapixels, 16-bit RGB TIFF", seconds, f"{peak / 1e9:.1f} GB"

    photo = np.float32(0.15 + 0.7 * data.rocket() / 255)
    for work, shape, damage in (
        ("Photographed screen, 2 megapixels, RGB", (1080, 1920), {"screen": ""}),
        ("Photographed screen, 12 megapixels, RGB", (3000, 4000), {"screen": ""}),
        ("Contact spots, 20 megapixels, 16-bit RGB", (3650, 5480), {"film": "spots=2,size=700,x=1200,y=1000"}),
        ("Nothing to remove, 2 megapixels, RGB", (1080, 1920), {}),
    ):
        picture = frftool.degrade(transform.resize(photo, shape, order=1), noise=0.01, **damage)
        tifffile.imwrite("in.tif", np.uint16(65535 * picture.clip(0, 1)))
        seconds, peak = tool("restore in.tif -o out.tif")
        yield work, seconds, f"{seconds / unit(*shape):.0f} FFTs, {peak / np.prod(shape):.0f} bytes a pixel"

    for angle in 0, 30:
        blur = f"motion:start=2,end=22,angle={angle}"
        np.save("in.npy", frftool.degrade(scan(1250, 1600)[0], blur=blur, noise=0.01))
        seconds, peak = tool(f"restore in.npy --blur {blur} -o out.npy")
        figures = f"{seconds / unit(1250, 1600):.0f} FFTs, {peak / 1e9:.1f} GB"
        yield f"Motion blur at {angle} degrees, 2 megapixels", seconds, figures

    seconds, numpy = (
        min(cost(*line)[0] for _ in range(5))
        for line in (["frftool", "--help"], [sys.executable, "-c", "import numpy"])
    )
    yield "`--help`", seconds, f"{seconds / numpy:.1f} times `import numpy`"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        home = Path.cwd()
        os.chdir(folder)
        print("| Work | Seconds | Cost |\n| --- | --- | --- |")
        for work, seconds, figures in rows():
            print(
                f"| {work} | {seconds:.2g} | {figures} |"
                if seconds < 10
                else f"| {work} | {seconds:.0f} | {figures} |",
                flush=True,
            )
        os.chdir(home)
