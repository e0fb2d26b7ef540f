"""An infrared CCD: takes sky fringes out of dithered frames, and measures a star. It makes its own frames."""

import numpy as np
from scipy import ndimage

import frftool

rng = np.random.default_rng(0)
SIDE, FLUX = 256, 3000
distance = np.hypot(*np.ogrid[-100 : SIDE - 100, -150 : SIDE - 150])  # from the star that is measured
thickness = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 25)
fringes = np.cos(9 * thickness / thickness.std())


def frame():
    """Other stars each time, as the telescope moves."""
    stars = np.zeros((SIDE, SIDE))
    stars[tuple(rng.integers(SIDE, size=(2, 40)))] = 4000 * (1 + rng.pareto(1.5, 40))
    return 1000 + rng.uniform(25, 45) * fringes + ndimage.gaussian_filter(stars, 1.5) + rng.normal(0, 5, stars.shape)


def flux(image):
    return np.sum(image[distance < 5] - np.median(image[(distance > 8) & (distance < 16)]))


skies, shot = [frame() for _ in range(9)], frame()
shot += ndimage.gaussian_filter(float(FLUX) * (distance == 0), 1.5)

print(f"true flux {FLUX}, as taken {flux(shot):.0f}")
print(f"with sky frames as flats {flux(frftool.restore(shot, flats=skies, flat_mode='subtract').image):.0f}")
print(f"with what the series shares {flux(frftool.restore(shot, filter=frftool.learn_filter(skies)).image):.0f}")
