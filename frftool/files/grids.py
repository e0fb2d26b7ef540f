"""Error grids as CSV or NPZ."""

import codecs
import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files.access import FileError, reading, writing
from frftool.files.archive import Archive
from frftool.limits import MAX_PIXELS
from frftool.restoration.grids import ErrorGrid

GRID_VERSION = 1
COLUMNS = "ax", "ay", "mse"


@dataclass(frozen=True, eq=False)
class StoredGrid:
    """An error grid as a file holds it: `mse[iy, ix]` is the error at the orders `ax[ix]`, `ay[iy]`."""

    ax: Array
    ay: Array
    mse: Array


def write_grid(path: Path, grid: ErrorGrid) -> None:
    """Write NPZ if the suffix says so, and otherwise CSV, with ax varying fastest and numbers in full precision."""
    with writing(path) as handle:
        if path.suffix.lower() == ".npz":
            more: dict[str, Any] = {} if grid.nonseparable is None else {"angles": grid.nonseparable.sweeps}
            np.savez(handle, ax=grid.ax, ay=grid.ay, mse=grid.mse, kind=grid.kind, format_version=GRID_VERSION, **more)
            return
        handle.write(b"ax,ay,mse\n")
        for ay, row in zip(grid.ay.tolist(), grid.mse.tolist(), strict=True):
            handle.writelines(f"{ax},{ay},{mse}\n".encode() for ax, mse in zip(grid.ax.tolist(), row, strict=True))


def write_angles(path: Path, sweeps: Array) -> None:
    """Write the rows (theta1, theta2, mse) of a nonseparable search as CSV."""
    with writing(path) as handle:
        handle.write(b"theta1,theta2,mse\n")
        handle.writelines(f"{first},{second},{mse}\n".encode() for first, second, mse in sweeps.tolist())


def read_grid(path: Path, max_pixels: int = MAX_PIXELS) -> StoredGrid:
    """Read a CSV or NPZ grid, told apart by content. A CSV may have been saved again by a spreadsheet."""
    with reading(path) as handle:
        content = handle.read()
    try:
        grid = _from_npz(content, max_pixels) if content.startswith(b"PK\x03\x04") else _from_csv(content)
        is_table = grid.ax.ndim == grid.ay.ndim == 1 and grid.mse.shape == (grid.ay.size, grid.ax.size)
        if not (is_table and grid.mse.size and all(np.isfinite(array).all() for array in vars(grid).values())):
            raise ValueError("it does not hold one finite error for each pair of orders")
    except Exception as error:
        # A damaged archive fails with errors of every type.
        raise FileError(f"{path}: cannot read it as an error grid: {error}") from error
    return grid


def _from_npz(content: bytes, max_pixels: int) -> StoredGrid:
    archive = Archive(io.BytesIO(content), max_pixels)
    if not {*COLUMNS, "format_version"} <= archive.names:
        raise ValueError("it lacks ax, ay, mse or format_version")
    if (version := archive.version) > GRID_VERSION:
        raise ValueError(f"its format version {version} needs a newer frftool")
    return StoredGrid(*(archive.numbers(name, kinds="iuf").astype(float) for name in COLUMNS))


def _from_csv(content: bytes) -> StoredGrid:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").splitlines()
    for delimiter in ",;\t":
        rows = [
            [cell.strip().lower() for cell in row]
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ]
        header = next((index for index, row in enumerate(rows) if set(COLUMNS) <= set(row)), None)
        if header is not None:
            break
    else:
        raise ValueError("it has no header ax,ay,mse")
    places, points = [rows[header].index(name) for name in COLUMNS], {}
    for number, row in enumerate(rows[header + 1 :], header + 2):
        if not any(row):
            continue
        try:
            # Orders and errors never have thousands separators, so a comma in one is its decimal mark.
            ax, ay, mse = (float(row[place].replace(",", ".").replace("\N{MINUS SIGN}", "-")) for place in places)
        except (ValueError, IndexError):
            raise ValueError(f"line {number} does not hold three numbers") from None
        if (ax, ay) in points or any(row[len(rows[header]) :]):
            raise ValueError(f"line {number} repeats a pair of orders or has too many values")
        points[ax, ay] = mse
    across, down = (sorted({point[axis] for point in points}) for axis in (0, 1))
    if not points or len(points) != len(across) * len(down):
        raise ValueError("some pairs of orders are missing")
    return StoredGrid(np.array(across), np.array(down), np.array([[points[ax, ay] for ax in across] for ay in down]))
