"""Write the saved filters and error grids of one release, with that release's own code.

    python tests/released/write.py COMMIT

For each case, the folder COMMIT gets `NAME.filter.npz`, as the release saved it, and `NAME.pictures.npz`, with an
`input` and the `restored` picture that the release made of it with the reopened filter. `grid.csv` and `grid.npz` hold
one error grid. `tests/test_stored_files.py` checks today's code against them all.

Run this once for each new release, after adding a case for each new kind of step. Never rewrite an older folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

HERE = Path(__file__).resolve().parent
FIRST_RELEASE = "b35ea67"  # It knows only format version 1.
VARIANTS = "oblique", "parallel", "psf"  # Further cases of a step, which later releases leave out to save room.


def scene(size, seed, contrast=0.05):
    """A smooth random picture around mid-grey, with a little noise."""
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=(size, size)), 4)
    return 0.5 + contrast * smooth / smooth.std() + rng.normal(0, 0.004, smooth.shape)


def rings(size, rate):
    y, x = np.indices((size, size))
    return 0.1 * np.cos(rate * ((x - 0.54 * size) ** 2 + (y - 0.46 * size) ** 2))


def version_1_cases(frftool):
    """Yield each case's name, its learned filter, and another picture to use the filter on."""
    ringed = [scene(48, seed, 0.01) + rings(48, 0.035) for seed in (0, 1)]
    yield "fringes", frftool.restore(ringed[0]).filter, ringed[1]

    clean, other = scene(32, 0), scene(32, 1) + rings(32, 0.05)
    for name, options in {
        "oblique": {"method": "single", "order": (0.7, 0.6), "angles": (10, 20)},
        "series": {"method": "series", "stages": 2},
        "parallel": {"method": "parallel", "stages": 2},
    }.items():
        yield name, frftool.restore(clean + rings(32, 0.05), reference=clean, **options).filter, other

    blurred = ndimage.uniform_filter(np.dstack([scene(32, seed) > 0.5 for seed in range(3)]) * 0.6 + 0.2, (1, 5, 1))
    yield "blur", frftool.restore(blurred, blur="motion:length=5", noise=0.01).filter, blurred[::-1]
    grey = blurred[..., 0]
    yield "psf", frftool.restore(grey, psf=np.ones((1, 5)), noise=0.01, method="linear").filter, grey[::-1]


def version_2_cases(frftool):
    """Yield the same for the steps that came with format version 2."""
    rng = np.random.default_rng(0)
    clean, other = scene(32, 0), scene(32, 1) + rings(32, 0.05)
    yield "circuit", frftool.restore(clean + rings(32, 0.05), reference=clean, circuit="(f+f)*f").filter, other

    bayer = np.tile([[0.55, 1], [1, 0.7]], (40, 40))
    mosaics = [scene(80, seed, 0.01) * bayer + rings(80, 0.012) for seed in (0, 1)]
    yield "mosaic", frftool.restore(mosaics[0]).filter, mosaics[1]

    striped = [scene(64, seed) + rng.normal(0, 0.04, 64) for seed in (0, 1)]
    yield "stripes", frftool.restore(striped[0], remove="stripes").filter, striped[1]

    dark = rng.uniform(0.02, 0.06, (32, 32))
    yield "dark", frftool.restore(clean + dark, dark=dark).filter, scene(32, 1) + dark

    beams = [0.6 + 0.06 * np.cos(0.7 * np.arange(32) + phase) + rng.normal(0, 0.002, (32, 32)) for phase in range(9)]
    shot = beams.pop() * (1 - 0.5 * (scene(32, 2) > 0.57)) + dark
    yield "flats", frftool.learn_filter(flats=[beam + dark for beam in beams], dark=dark), shot

    speckle = rng.normal(0, 0.03, (48, 48))
    series = [scene(48, seed) + speckle for seed in range(13)]
    yield "shared", frftool.learn_filter(series[1:]), series[0]


def write(commit, code):
    """Fill the folder of `commit`, whose package has been unpacked into the folder `code`."""
    sys.path.insert(0, code)
    import frftool
    from frftool.files.grids import write_grid

    assert Path(frftool.__file__).is_relative_to(code)
    (folder := HERE / commit).mkdir()
    cases = list(version_1_cases(frftool))
    if commit != FIRST_RELEASE:
        cases = [case for case in cases if case[0] not in VARIANTS] + list(version_2_cases(frftool))
    for name, learned, picture in cases:
        frftool.save_filter(path := folder / f"{name}.filter.npz", learned)
        samples = np.rint(255 * picture.clip(0, 1)).astype(np.uint8)
        result = frftool.restore(samples, filter=frftool.load_filter(path))
        assert result.changed, name
        np.savez_compressed(folder / f"{name}.pictures.npz", input=samples, restored=result.image.astype(np.float32))

    clean = scene(32, 0)
    grid = frftool.error_grid(clean + rings(32, 0.05), reference=clean, step=0.5)
    for name in "grid.csv", "grid.npz":
        write_grid(folder / name, grid)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as unpacked:
        archive = subprocess.check_output(["git", "archive", sys.argv[1], "frftool"], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", unpacked], input=archive, check=True)
        write(sys.argv[1], unpacked)
