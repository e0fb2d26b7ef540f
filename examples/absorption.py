"""Absorption imaging: counts the atoms of a cloud under a laser beam whose fringes drift. It makes its own frames."""

import numpy as np

import frftool

rng = np.random.default_rng(0)
y, x = np.indices((256, 256))
DARK = 100.0
density = 1.2 * np.exp(-((x - 140) ** 2 + (y - 110) ** 2) / 25**2)


def frame(cloud=0.0):
    etalon, dust = rng.uniform(0, 2 * np.pi, 2)
    fringes = 0.15 * np.cos(0.5 * x + 0.2 * y + etalon) + 0.1 * np.cos(((x - 60) ** 2 + y**2) / 500 + dust)
    beam = rng.uniform(9000, 11000) * np.exp(-((x - 128) ** 2 + (y - 128) ** 2) / 220**2)
    return DARK + rng.poisson(beam * (1 + fringes) * np.exp(-cloud))


flats, shot = [frame() for _ in range(20)], frame(density)
result = frftool.restore(shot, flats=flats, dark=np.full(x.shape, DARK), flat_mode="density")

print(f"true total density {density.sum():.0f}")
for name, image in {"last flat": -np.log((shot - DARK) / (flats[-1] - DARK)), "frftool": result.image}.items():
    print(f"{name}: total {image.sum():.0f}, error of a pixel {np.std(image - density):.3f}")
