"""Runs the papers' experiments with the frftool command, and prints the tables of docs/papers.md.

Usage: python examples/reproduce.py [FOLDER]
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

SIDE = 256
PHOTO = np.asarray(Image.open(Path(__file__).with_name("photo.png")).convert("L"))[20:276, 90:346] / 255
MOTION = "--blur motion:start=2,end=16"
MIXED = "f", "f*f", "(f+f)*f", "f*f+f*f", "(f*f+f*f)*f"


def axis(size):
    return (np.arange(size) - size // 2) / np.sqrt(size)


def frftool(line):
    return json.loads(subprocess.check_output(["frftool", *line.split(), "--json"]))


def through(command, array, options):
    np.save("in.npy", array)
    frftool(f"{command} in.npy -o out.npy {options}")
    return np.load("out.npy")


def relative(got, wanted):
    return f"{np.linalg.norm(got - wanted) / np.linalg.norm(wanted):.0e}"


def transforms():
    figure = Figure(figsize=(12, 3), layout="constrained")
    panels, x = figure.subplots(1, 4), axis(1024)
    rectangle = 1.0 * (np.abs(x) <= 0.5)[None]
    for order in 0, 0.1, 0.25, 0.5, 1:
        panels[0].plot(x, np.abs(through("transform", rectangle, f"--order {order},0"))[0], label=order, linewidth=1)
    panels[0].set(title="The rectangle, by order", xlim=(-3, 3))
    panels[0].legend()

    print("| Experiment | Relative error |\n| --- | --- |")
    for method in "fast", "discrete":
        stepped = rectangle
        for _ in range(40):
            stepped = through("transform", stepped, f"--order 0.025,0 --method {method}")
        panels[1].plot(x, np.abs(stepped[0]), label=method, linewidth=1)
        error = relative(stepped, through("transform", rectangle, "--order 1,0"))
        print(f"| Forty steps of 0.025 against order 1, `--method {method}` | {error} |")
    panels[1].plot(x, np.abs(np.sinc(x)), "k:", label="sinc")
    panels[1].set(title="Forty steps of 0.025", xlim=(-6, 6))
    panels[1].legend()

    def gaussian(order):
        cot = 1 / np.tan(order * np.pi / 2)
        exponent = (1j * cot * (0.1**2 - 1) - 0.1 * (1 + cot**2)) / (0.1**2 + cot**2)
        return np.sqrt((1 - 1j * cot) / (0.1 - 1j * cot)) * np.exp(np.pi * x**2 * exponent)

    spot = through("transform", np.exp(-0.1 * np.pi * (x**2 + x[:, None] ** 2)), "--order 0.8,0.4")
    print(
        f"| Gaussian at (0.8, 0.4) against its closed form | {relative(spot, np.outer(gaussian(0.4), gaussian(0.8)))} |"
    )
    panels[2].imshow(spot.real[362:662, 362:662], cmap="RdBu", vmin=-abs(spot).max(), vmax=abs(spot).max())
    panels[2].set(title="Gaussian at (0.8, 0.4), real part", xticks=[], yticks=[])

    for pad in "", "--pad":
        back = through(
            "transform", through("transform", PHOTO, f"--order 0.8,0.4 {pad}"), f"--order 0.8,0.4 --inverse {pad}"
        )
        print(f"| Photograph there and back{', padded' if pad else ''} | {relative(back, PHOTO)} |")
    panels[3].imshow(back.real, cmap="gray", vmin=0, vmax=1)
    panels[3].set(title="After the padded round trip", xticks=[], yticks=[])
    figure.savefig("papers-transforms.png", dpi=80)


def restorations(clean, damage, knowledge, nonseparable=False):
    """The degraded picture, and the results of the Fourier domain, the best domains and the default."""
    np.save("clean.npy", clean)
    observed = through("degrade", clean, damage)
    ways = ["--order 1", ""]
    if nonseparable:
        best = frftool("search out.npy --reference clean.npy --nonseparable")["nonseparable"]
        ways.append("--order {ax},{ay} --angles {theta1},{theta2}".format(**best))
    singles = [through("restore", observed, f"--reference clean.npy --method single {way}") for way in ways]
    return [observed, *singles, through("restore", observed, knowledge)]


def crossed_chirps(snr):
    """Equation 42 of the 1998 paper."""
    size = f"snr={2 * snr},form=complex"
    return f"--chirp rate=1.6,angle=15,offset=7.3,{size} --chirp rate=1.4,angle=120,offset=-7.3,{size}"


def circuits():
    np.save("clean.npy", PHOTO)
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    cases = {
        "Crossed chirps": (crossed_chirps(1), "--reference clean.npy"),
        "Motion blur": (f"{MOTION} --noise 0.01", MOTION),
    }
    counts = range(1, len(MIXED) + 1)
    print("\n| Experiment | Circuit |", " | ".join(map(str, counts)), "|\n|" + " --- |" * (len(counts) + 2))
    for panel, (name, (damage, knowledge)) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        observed = through("degrade", PHOTO, damage)
        ways = {way: [joint.join("f" * n) for n in counts] for way, joint in (("series", "*"), ("parallel", "+"))}
        for way, expressions in (ways | {"mixed": MIXED}).items():
            results = (through("restore", observed, f"{knowledge} --circuit {one}") for one in expressions)
            errors = [1000 * np.mean(np.abs(result - PHOTO) ** 2) for result in results]
            print(f"| {name} | {way} |", " | ".join(f"{error:.2f}" for error in errors), "|", flush=True)
            panel.plot(counts, errors, "o-", label=way)
        panel.set(title=name, xlabel="Filters", ylabel="1000 MSE", xticks=counts)
    panel.legend()
    figure.savefig("papers-circuits.png", dpi=80)


def main():
    os.chdir(sys.argv[1] if len(sys.argv) > 1 else ".")
    transforms()
    shown = []
    disc = 1.0 * (np.hypot(axis(SIDE), axis(SIDE)[:, None]) < 4)
    cases = [
        (
            "Two chirps",
            32,
            PHOTO,
            "--rings order=0.9,order2=0.8,x=90,amplitude=0.07 --chirp order=0.7,angle=30,amplitude=0.07",
            "",
        )
    ]
    for snr in 4, 16:
        cases += [
            (f"{name}, `--snr {snr}`", paper, clean, f"{MOTION} --snr {snr}", MOTION)
            for name, paper, clean in (("Disc", 31, disc), ("Photograph", 35, PHOTO))
        ]
    print("\n| Experiment | MSE before | Paper | Fourier | Best domain | Default |\n|" + " --- |" * 6)
    for name, paper, clean, damage, knowledge in cases:
        pictures = restorations(clean, damage, knowledge)
        before, *after = (np.mean((picture - clean) ** 2) for picture in pictures)
        print(f"| {name} | {before:.3f} | {paper}% |", " | ".join(f"{1 - error / before:.1%}" for error in after), "|")
        shown.append(pictures)

    print("\n| SNR | Paper, separable | Paper, nonseparable | Fourier | Best separable | Best nonseparable | Default |")
    print("|" + " --- |" * 7)
    for snr, paper in (1, "0.029 | 0.0084"), (0.1, "0.101 | 0.020"):
        pictures = restorations(PHOTO, crossed_chirps(snr), "", nonseparable=True)
        errors = (np.sum(np.abs(picture - PHOTO) ** 2) / np.sum(PHOTO**2) for picture in pictures[1:])
        print(f"| {snr} | {paper} |", " | ".join(f"{error:.2g}" for error in errors), "|")
        shown.append([pictures[index] for index in (0, 1, 3, 4)])
    sheet = np.block([shown[index] for index in (0, 3, 4, 5)]).real
    Image.fromarray(np.uint8(255 * sheet.clip(0, 1))).save("papers-restorations.jpg", quality=80)
    circuits()


if __name__ == "__main__":
    main()
