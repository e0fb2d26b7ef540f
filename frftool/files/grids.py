"""Error grids as CSV or NPZ."""

from pathlib import Path

import numpy as np

from frftool.files.access import writing
from frftool.search import ErrorGrid

FORMAT_VERSION = 1


def write_grid(path: Path, grid: ErrorGrid) -> None:
    """NPZ if the suffix says so, otherwise CSV with ax varying fastest and every digit of each number."""
    with writing(path) as handle:
        if path.suffix.lower() == ".npz":
            np.savez(handle, ax=grid.ax, ay=grid.ay, mse=grid.mse, kind=grid.kind, format_version=FORMAT_VERSION)
            return
        handle.write(b"ax,ay,mse\n")
        for ay, row in zip(grid.ay.tolist(), grid.mse.tolist(), strict=True):
            handle.writelines(f"{ax},{ay},{mse}\n".encode() for ax, mse in zip(grid.ax.tolist(), row, strict=True))
