"""The fringe tables of docs/measurements.md: decibels gained by a blind restore of 8-bit pictures."""

import numpy as np
from skimage import color, data

import frftool

SIDE = 384
PHOTOS = {
    "camera": data.camera()[:SIDE, 64 : 64 + SIDE] / 255,
    "astronaut": color.rgb2gray(data.astronaut())[:SIDE, :SIDE],
    "coffee": color.rgb2gray(data.coffee())[:SIDE, 100 : 100 + SIDE],
}
Y, X = np.indices((SIDE, SIDE))
RINGS = 0.003 * ((X - 220) ** 2 + (Y - 150) ** 2)
BEND = np.sin(X / 70) * np.cos(Y / 90)


def dust(x, y):
    squared = (X - x) ** 2 + (Y - y) ** 2
    return 1 + 0.2 * np.exp(-squared / 40**2) * np.sin(0.012 * squared)


DAMAGE = {
    "Exact rings": lambda photo: photo + 0.05 * np.cos(RINGS),
    "Bent, uneven rings": lambda photo: photo + 0.06 * (1 + BEND / 3) * np.cos(RINGS + 3 * BEND),
    "Etalon fringes": lambda photo: photo * 1.2 / (1 + 0.45 * np.sin(RINGS / 2) ** 2),
    "Three dust rings": lambda photo: photo * dust(90, 80) * dust(290, 140) * dust(170, 300),
    "Crossed screen": lambda photo: photo + 0.05 * (np.cos(X + Y / 3 + BEND) + np.cos(Y - X / 3)),
    "Winding fringes": lambda photo: photo * (1 + 0.12 * np.cos(35 * BEND + X / 20)),
}

SIMULATED = {
    "Contact spots on film": {"film": "spots=2,cycles=6,contrast={}"},
    "Contours on film": {"film": "form=contours,contrast={}"},
    "Photographed screen": {"screen": "contrast={}"},
    "Laser light": {"laser": "contrast={}"},
}
COLOUR_PHOTOS = {"rocket": data.rocket(), "astronaut": data.astronaut(), "coffee": data.coffee()}
CONTRAST = 0.08


def gain(damaged, clean):
    observed = np.uint8(np.rint(255 * damaged.clip(0, 1)))
    return frftool.compare(frftool.restore(observed).image, clean).psnr - frftool.compare(observed, clean).psnr


def simulated_gain(photo, specs):
    clean = 0.15 + 0.7 * photo[:SIDE, 100 : 100 + SIDE] / 255
    return gain(
        *(frftool.degrade(clean, **{key: spec.format(c) for key, spec in specs.items()}) for c in (CONTRAST, 0))
    )


def table(title, columns, rows):
    print(f"| {title} |", " | ".join(columns), "|\n|" + " --- |" * (len(columns) + 1))
    for name, gains in rows:
        print(f"| {name} |", " | ".join(f"{each:.1f}" for each in gains), "|", flush=True)
    print()


if __name__ == "__main__":
    cleans = [0.15 + 0.7 * photo for photo in PHOTOS.values()]
    table("Regular, in grey", PHOTOS, ((name, [gain(spoil(c), c) for c in cleans]) for name, spoil in DAMAGE.items()))
    rows = ((name, [simulated_gain(p, specs) for p in COLOUR_PHOTOS.values()]) for name, specs in SIMULATED.items())
    table("Irregular, in colour", COLOUR_PHOTOS, rows)
