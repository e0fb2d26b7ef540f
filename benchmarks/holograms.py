"""Holograms of 1 megapixel: time and error beside PyHoloscope, which is left out if it is not installed."""

import contextlib
import tempfile
from importlib.util import find_spec

import numpy as np
from scipy import ndimage
from speed import fastest, tool, unit

import frftool
from frftool.transforms.propagation import Propagator

SIDE, WAVELENGTH, PITCH, DISTANCE = 1024, 530e-9, 2.2e-6, 1.7e-3
OPTICS = {"wavelength": WAVELENGTH, "pitch": PITCH}
blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), 5)
CELLS = ndimage.gaussian_filter(1.0 * (blobs > 1.8 * blobs.std()), 0.8)
TRUTH = (1 - 0.5 * CELLS) * np.exp(0.8j * CELLS)
SETUP = f"wavelength={WAVELENGTH}m,pitch={PITCH}m,distance={DISTANCE}m,absorption=0.5,delay=0.8"
HOLOGRAM = frftool.degrade(1 - CELLS, hologram=SETUP, noise=0.005).astype(np.float32)


def error(wave):
    """Return the error of the wave or of its conjugate, whichever is less, since conventions differ."""
    misfits = (one * np.vdot(one, TRUTH) / np.vdot(one, one) - TRUTH for one in (wave, wave.conj()))
    return f"{min(np.mean(np.abs(misfit) ** 2) for misfit in misfits) / np.var(TRUTH):.3f}"


def ours():
    wave, spread = np.sqrt(HOLOGRAM.clip(0)).astype(np.complex64), WAVELENGTH * DISTANCE / PITCH**2

    def step():
        return Propagator(wave.shape, -spread, WAVELENGTH / PITCH).apply(wave)

    yield "frftool, one step to a new distance", fastest(step), error(step()), ""
    plain = frftool.refocus(HOLOGRAM, twin_removal=False, **OPTICS)
    seconds = fastest(lambda: frftool.refocus(HOLOGRAM, twin_removal=False, **OPTICS), 2)
    yield "frftool, search and one step", seconds, error(plain.wave), f"{plain.distance / DISTANCE - 1:+.1%}"
    np.save("in.npy", HOLOGRAM)
    seconds, _ = tool(f"refocus in.npy --wavelength {WAVELENGTH}m --pitch {PITCH}m -o out.npy")
    yield "frftool, the whole command, which removes the twin", seconds, error(np.load("out.npy")), ""


def theirs():
    import pyholoscope

    amplitude = np.sqrt(HOLOGRAM.clip(0))

    def step(distance=DISTANCE):
        return pyholoscope.refocus(amplitude, pyholoscope.propagator(amplitude.shape, WAVELENGTH, PITCH, distance))

    def search():
        return pyholoscope.find_focus(amplitude, WAVELENGTH, PITCH, (DISTANCE / 3, 2 * DISTANCE), "brenner")

    yield "PyHoloscope, one step to a new distance", fastest(step), error(step()), ""
    seconds, found = fastest(lambda: step(search()), 2), search()
    yield "PyHoloscope, search (Brenner) and one step", seconds, error(step(found)), f"{found / DISTANCE - 1:+.1%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fft = unit(SIDE, SIDE)
        print("| Work | Seconds | FFTs | Error | Distance off by |\n|" + " --- |" * 5)
        for work, seconds, misfit, off in [*ours(), *(theirs() if find_spec("pyholoscope") else ())]:
            print(f"| {work} | {seconds:.2g} | {seconds / fft:.1f} | {misfit} | {off} |")
