"""The table of docs/blur.md: every method on the same blurred pictures. Needs scikit-image and PyLops."""

import numpy as np
import pylops
from skimage import color, data, restoration

import frftool
from frftool.degradations.model import make_blur

SIDE, BLUR, NOISE = 256, "motion:start=2,end=16", 0.01
PICTURES = {
    "camera": data.camera()[::2, ::2] / 255,
    "astronaut": color.rgb2gray(data.astronaut())[:SIDE, 100 : 100 + SIDE],
    "coffee": color.rgb2gray(data.coffee())[60 : 60 + SIDE, 160 : 160 + SIDE],
}
METHODS = {
    "`single --order 1`": {"method": "single", "order": 1},
    "`single`": {"method": "single"},
    "`series`, 3 stages": {"method": "series"},
    "`parallel`, 3 stages": {"method": "parallel"},
    "`linear`": {"method": "linear"},
    "`auto`": {},
    "`auto`, lengths searched for": {"blur": "motion"},
}


def psnr(picture, clean):
    return -10 * np.log10(np.mean((picture - clean) ** 2))


def wiener(observed):
    """It takes one PSF, so it gets the one at the middle, and a mirrored border."""
    kernel = np.pad(make_blur(BLUR, None, observed.shape).kernel_at(0, SIDE // 2), ((0, 0), (15, 0)))
    for balance in np.geomspace(0.003, 3, 7):
        yield restoration.wiener(np.pad(observed, 32, "symmetric"), kernel, balance, clip=False)[32:-32, 32:-32]


def total_variation(observed):
    blur = pylops.MatrixMult(frftool.degrade(np.eye(SIDE), blur=BLUR).T, otherdims=(SIDE,))
    slopes = [pylops.FirstDerivative((SIDE, SIDE), axis=axis, kind="forward") for axis in (0, 1)]
    values = observed.T.ravel()
    for mu in 3, 6, 12:
        settings = {"niter_outer": 30, "niter_inner": 1, "mu": mu, "epsRL1s": [0.05, 0.05], "iter_lim": 8}
        solution = pylops.optimization.sparsity.splitbregman(blur, values, slopes, x0=values.copy(), **settings)[0]
        yield solution.reshape(SIDE, SIDE).T


def main():
    rows = {}
    for clean in PICTURES.values():
        observed = frftool.degrade(clean, blur=BLUR, noise=NOISE)
        results = {"Degraded": [observed], "scikit-image's Wiener filter, tuned": wiener(observed)}
        results["PyLops' total variation, tuned"] = total_variation(observed)
        results |= {name: [frftool.restore(observed, **{"blur": BLUR} | how).image] for name, how in METHODS.items()}
        for name, pictures in results.items():
            rows.setdefault(name, []).append(max(psnr(picture, clean) for picture in pictures))
    print("| Method |", " | ".join(PICTURES), "|\n|", "--- | " * len(PICTURES) + "--- |")
    for name, scores in rows.items():
        print(f"| {name} |", " | ".join(f"{score:.1f}" for score in scores), "|")


if __name__ == "__main__":
    main()
