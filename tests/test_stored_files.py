"""Filters and grids that are damaged, or too large, get one plain line."""

import json
from pathlib import Path

import numpy as np
import pytest

Y, X = np.indices((48, 48))
CLEAN = 0.5 + np.random.default_rng(0).normal(0, 0.01, X.shape)


def changed(path, *place_and_value):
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
