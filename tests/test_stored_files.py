"""Every release's saved filters and error grids still open. Damaged or oversized ones get a one-line error.

`released/write.py` made the files in `released/`, with the code of the release that each folder is named after.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import frftool
from frftool.files.filters import VERSIONS
from frftool.files.grids import read_grid

RELEASED = Path(__file__).parent / "released"
RELEASED_FILTERS = sorted(RELEASED.glob("*/*.filter.npz"))
Y, X = np.indices((48, 48))
CLEAN = 0.5 + np.random.default_rng(0).normal(0, 0.01, X.shape)


@pytest.mark.parametrize("path", RELEASED_FILTERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_filter_gives_the_picture_that_its_release_gave(path):
    with np.load(path.with_name(path.name.replace(".filter", ".pictures"))) as pictures:
        result = frftool.restore(pictures["input"], filter=frftool.load_filter(path))
        # A 16-bit level is 1.5e-5. Less than that is rounding, which differs between processors and libraries.
        # A filter for stripes stores none, and fits each frame anew by today's method.
        tolerance = 0.006 if path.name.startswith("stripes") else 1e-5
        np.testing.assert_allclose(result.image, pictures["restored"], rtol=0, atol=tolerance)


def test_the_released_filters_have_every_step_of_the_released_versions():
    found = set()
    for path in RELEASED_FILTERS:
        with np.load(path) as archive:
            steps = json.loads(str(archive["recipe"]))["steps"]
            found |= {(step["step"], int(archive["format_version"])) for step in steps}
    assert found >= {(step, version) for step, version in VERSIONS.items() if version <= 2}


@pytest.mark.parametrize("release", ["b35ea67", "dc40c1f"])
@pytest.mark.parametrize("name", ["grid.csv", "grid.npz"])
def test_a_released_grid_opens(release, name):
    grid = read_grid(RELEASED / release / name)
    assert grid.ax.tolist() == grid.ay.tolist() == [-1, -0.5, 0, 0.5, 1]
    with np.load(RELEASED / release / "grid.npz") as archive:
        assert np.array_equal(grid.mse, archive["mse"])


def changed(path, *place_and_value):
    """Write `bad.npz`: the filter at `path` with a new value in one array, or at one place in its recipe."""
    entries = dict(np.load(path))
    *place, key, value = place_and_value
    if place:
        recipe = inner = json.loads(str(entries["recipe"]))
        for step in place[1:]:
            inner = inner[step]
        inner[key] = value
        entries["recipe"] = json.dumps(recipe)
    else:
        entries[key] = value
    np.savez("bad.npz", **entries)


@pytest.fixture
def saved(command):
    np.save("clean.npy", CLEAN)
    np.save("a.npy", CLEAN + 0.1 * np.cos(0.035 * ((X - 26) ** 2 + (Y - 22) ** 2)))
    return lambda options="": command(f"restore a.npy -o b.npy --save-filter f.npz {options}")


FILTER, WAVE = ("recipe", "steps", 0, "filters", 0), ("recipe", "steps", 0, "systems", 0, "waves", 0)


def test_damaged_filters(command, saved):
    faults = {
        "--reference clean.npy --method single --order 0.7": [
            ("array1", np.array([np.nan])),
            ("array1", np.zeros(5)),
            ("array0", np.zeros((48, 48, 0))),
            ("array0", np.full((48, 48, 1), "a")),
            ("recipe", "steps", 0, "arrangement", "ring"),
            ("recipe", "shape", [0, 48, 1]),
            (*FILTER, "domain", "ax", float("inf")),
            (*FILTER, "domain", "theta1", 90),
            (*FILTER, "stage", "ax", "x"),
        ],
        "": [("array0", np.zeros((0, 48, 48))), (*WAVE, "gain", [0, float("nan"), 0]), (*WAVE, "channel", 9)],
    }
    for options, each in faults.items():
        saved(options)
        for fault in each:
            changed("f.npz", *fault)
            assert (
                "bad.npz: the filter is damaged" in command("restore a.npy --filter bad.npz -o b.npy", status=1).stderr
            )


@pytest.mark.parametrize(
    "entries",
    [
        {"ax": [], "ay": [], "mse": np.zeros((0, 0))},
        {"ax": [[0.0]], "ay": [0.0], "mse": [[1.0]]},
        {"ax": [0.0], "ay": [0.0], "mse": [[1j]]},
        {"ax": [np.inf], "ay": [0.0], "mse": [[1.0]]},
    ],
)
def test_damaged_grids(command, entries):
    np.savez("g.npz", format_version=1, **entries)
    assert "g.npz: cannot read it as an error grid" in command("compare g.npz g.npz", status=1).stderr


@pytest.mark.parametrize(
    "option", ["--psf a.npy", "--psf four.npy", "--mask a.npy", "--reference a.npy", "--filter f.npz"]
)
def test_the_pixel_limit_holds_for_every_option(command, saved, option):
    saved()
    np.save("small.npy", CLEAN[:9, :9])
    np.save("four.npy", np.ones((2, 2, 9, 9)))
    assert "--max-pixels" in command(f"restore small.npy {option} -o b.npy --max-pixels 99", status=1).stderr


def test_a_resumed_batch_still_gets_its_filter(command, saved):
    command("restore a.npy --out-dir out")
    line = "restore a.npy --out-dir out --skip-existing --save-filter f.npz"
    assert "skipped" in command(line).stdout
    assert command("restore a.npy --filter f.npz -o b.npy --json").record["changed"]
    Path("f.npz").write_text("kept")
    command(line)
    assert Path("f.npz").read_text() == "kept"
