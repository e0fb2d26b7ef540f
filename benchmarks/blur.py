"""The tables of docs/blur.md: `methods` on the same blurred pictures, and the search for a motion's `angle`.

Name one of them to run it alone. Needs scikit-image and PyLops.
"""

import sys

import numpy as np
import pylops
from scipy import ndimage
from skimage import color, data, restoration

import frftool
from frftool.degradations.lenses import direction, frame_share, parse_blur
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
SCENES = [
    "camera",
    "astronaut",
    "coffee",
    "chelsea",
    "rocket",
    "coins",
    "immunohistochemistry",
    "grass",
    "gravel",
    "brick",
    "text",
    "page",
]
BORDER = 26  # pixels left out of the angle's scores: a shifted result has no counterpart there


def psnr(picture, clean):
    return -10 * np.log10(np.mean((picture - clean) ** 2))


def wiener(observed):
    """The Wiener filter takes one PSF, so it gets the one at the middle, and a mirrored border."""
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


def methods():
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


def scene(name, rng):
    picture = getattr(data, name)()
    picture = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    top, left = (rng.integers(max(extent - SIDE, 0) + 1) for extent in picture.shape)
    return picture[top : top + SIDE, left : left + SIDE]


def recorded(picture, rng):
    noise = np.exp(rng.uniform(np.log(0.002), np.log(0.02)))
    return np.round(np.clip(picture + rng.normal(0, noise, picture.shape), 0, 1) * 255) / 255


def angle_trial(clean, start, end, rng):
    """The loss in dB against being told the blur, the angle's error in degrees, and whether it was sure."""
    angle = rng.uniform(0, 180)
    blur = f"motion:start={start},end={end},angle={angle}"
    observed = recorded(frftool.degrade(clean, blur=blur), rng)
    told, searched = (frftool.restore(observed, blur=spec, max_components=0) for spec in (blur, "motion:angle=auto"))
    step = searched.filter.steps[-1]
    found, result = parse_blur(step.blur), searched.image
    if searched.changed and abs(found.angle - angle) > 90:
        # The opposite sense puts each pixel one path further on.
        y, x = np.indices(clean.shape)
        path = start + (end - start) * frame_share(clean.shape, angle)(y, x) - 1
        cos, sin = direction(angle)
        result = ndimage.map_coordinates(result, [y + path * sin, x + path * cos], mode="nearest")
    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    loss = psnr(told.image[inner], clean[inner]) - psnr(result[inner], clean[inner])
    return loss, abs((found.angle - angle + 90) % 180 - 90) if searched.changed else 90, step.sure


def angle():
    rng = np.random.default_rng(2718)
    motions = {
        "Uniform, 7 to 25 pixels": (5, lambda: [rng.uniform(7, 25)] * 2),
        "From 2-8 pixels to 12-25": (2, lambda: rng.permutation([rng.uniform(2, 8), rng.uniform(12, 25)])),
    }
    print("| Motion | Cases | Median loss | 90th percentile | Worst | Median angle error | Sure | Worst when sure |")
    print("|", "--- | " * 7 + "--- |")
    for title, (repeats, lengths) in motions.items():
        trials = [angle_trial(scene(name, rng), *lengths(), rng) for name in SCENES * repeats]
        losses, errors, sure = map(np.array, zip(*trials, strict=True))
        spread = " | ".join(f"{loss:.2f}" for loss in np.percentile(losses, [50, 90, 100]))
        rest = f"{np.median(errors):.2f}° | {sure.sum()} | {losses[sure].max():.2f}"
        print(f"| {title} | {len(trials)} | {spread} | {rest} |", flush=True)
    sharp = [picture for name in SCENES for picture in (scene(name, rng), recorded(scene(name, rng), rng))]
    kept = sum(np.array_equal(frftool.restore(p, blur="motion:angle=auto", max_components=0).image, p) for p in sharp)
    print(f"\nSharp pictures left alone: {kept} of {len(sharp)}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("methods", "angle"):
        {"methods": methods, "angle": angle}[name]()
