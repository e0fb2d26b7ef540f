"""The table of docs/volumes.md: how time and memory grow with the planes, and what a second job gains."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from speed import cost

import frftool

SIDE = 512
SEARCHED_PLANES, SEARCHED_SIDE = 96, 256


def write_volume(path, plane, count, axis):
    """Write the plane so many times along this axis, with a chunk for each index of the first, as a detector does."""
    volume = np.moveaxis(np.broadcast_to(plane, (count, *plane.shape)), 0, axis)
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("data", volume.shape, plane.dtype, chunks=(1, *volume.shape[1:]))
        for index, frame in enumerate(volume):
            dataset[index] = frame


def striped(side):
    scene = np.outer(np.hanning(side), np.hanning(side)) / 2 + 0.25
    return np.float32(frftool.degrade(scene, stripes="offset=0.03", noise=0.01))


def main(folder):
    source, plane = folder / "in.h5", striped(SIDE)
    restore = "frftool", "restore", source, "-o", folder / "out.h5"
    # With a dark and no search, every plane changes, and the time is that of the files and not of the engine.
    frftool.save_filter(dark := folder / "dark.npz", frftool.restore(plane, dark=plane / 9, max_components=0).filter)
    print("| Planes | 40 | 400 | Ratio of the times |\n| --- | --- | --- | --- |")
    for name, axis, axes in ("Along the chunks", 0, "1,2"), ("Across them", 1, "0,2"):
        costs = []
        for count in 40, 400:
            write_volume(source, plane, count, axis)
            costs.append(cost(*restore, "--axes", axes, "--filter", dark, "--max-components", "0"))
        cells = " | ".join(f"{seconds:.1f} s, {peak / 1e6:.0f} MB" for seconds, peak in costs)
        print(f"| {name} | {cells} | {costs[1][0] / costs[0][0]:.1f} |", flush=True)
    write_volume(source, striped(SEARCHED_SIDE), SEARCHED_PLANES, 0)
    one, two = (cost(*restore, "--remove", "stripes", "--jobs", jobs)[0] for jobs in "12")
    print(
        f"\nStripes in {SEARCHED_PLANES} planes: {one:.1f} s with one job, {two:.1f} s with two ({one / two:.2f} times)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
