"""Photographs of screens beside what the screens showed, and the moiré that is the difference of the two.

A folder of pairs holds NAME_moire.jpg and NAME_gt.jpg, roughly registered. Their plain difference would teach a
network to blur, since no registration is exact. So whatever in it follows the shown picture's detail is handed back.
"""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import ndimage
from tqdm import tqdm

from frftool.arrays import Array
from frftool.degradations.screen import LUMA
from frftool.pixels.pyramid import interpolate, pool
from training.data.pictures import load

SHADING = 20  # pixels, as a sigma; a difference that is broader is the lamp's or the lens's
FLOW_WINDOW, FLOW_ROUNDS = 20, 2  # pixels as a sigma, over which the shift counts as constant
DETAIL_WINDOW = 7  # likewise, for the contrast and the sharpness
CELL = 4  # pixels a side that are summed before a window is applied
FAINT_DETAIL = 0.008  # RMS, under which the shown picture explains nothing
ANY_SIZE = 1 << 14


def pair_files(folder: Path) -> list[Path]:
    """The photographs that have their shown picture beside them."""
    return [file for file in sorted(folder.glob("*_moire.*")) if shown_file(file).is_file()]


def shown_file(photograph: Path) -> Path:
    return photograph.with_name(photograph.name.replace("_moire.", "_gt."))


def _blur(picture: Array, sigma: float) -> Array:
    if sigma < CELL:
        return ndimage.gaussian_filter(picture, sigma, axes=(0, 1), truncate=3)
    planes = [_spread(_windowed(plane, sigma), plane.shape) for plane in np.moveaxis(np.atleast_3d(picture), 2, 0)]
    return np.dstack(planes).reshape(picture.shape)


def _windowed(plane: Array, sigma: float) -> Array:
    """Local means, one for each cell."""
    return ndimage.gaussian_filter(pool(plane, CELL), sigma / CELL, truncate=3) / CELL**2


def _spread(cells: Array, shape: tuple[int, ...], stride: int = 1) -> Array:
    return interpolate(cells, *(((np.arange(n) + 0.5) / CELL - 0.5) / stride for n in shape[:2]))


def _local_fit(target: Array, terms: list[Array], sigma: float, ridge: float) -> list[Array]:
    """The maps of the factors by which the terms best add up to the target around each pixel."""
    count = len(terms)
    products = {(i, j): _windowed(terms[i] * terms[j], sigma) for i in range(count) for j in range(i + 1)}
    gram = np.array([[products[max(i, j), min(i, j)] for j in range(count)] for i in range(count)])
    sides = np.array([_windowed(term * target, sigma) for term in terms])
    gram = np.moveaxis(gram, (0, 1), (2, 3)) + ridge**2 * np.eye(count)
    factors = np.linalg.solve(gram[::2, ::2], np.moveaxis(sides, 0, 2)[::2, ::2, :, None])[..., 0]
    return [_spread(factors[..., index], target.shape, 2) for index in range(count)]


def _in_colours_of(photograph: Array, shown: Array) -> Array:
    """The shown picture through the tone curves and colour matrix that best give the photograph."""
    red, green, blue = planes = np.moveaxis(shown, 2, 0).copy()
    terms = [np.ones_like(red), *planes, *planes**2, *planes**2 * planes, red * green, green * blue, blue * red]
    sample, wanted = (
        np.stack([pool(plane, CELL).ravel() for plane in one], 1) / CELL**2
        for one in (terms, np.moveaxis(photograph, 2, 0))
    )
    gram = sample.T.astype(float) @ sample + 1e-6 * len(sample) * np.eye(len(terms))
    return np.tensordot(terms, np.linalg.solve(gram, sample.T.astype(float) @ wanted).astype(np.float32), (0, 0))


def _registered(photograph: Array, shown: Array) -> Array:
    """By the optical flow of Lucas and Kanade, on a band that most moiré lies outside of."""
    places, moved = np.indices(shown.shape[:2], np.float32), shown @ LUMA
    for sigma in np.geomspace(2.5, 1.2, FLOW_ROUNDS):
        ours, theirs = (_blur(one, sigma) - _blur(one, 3 * sigma) for one in (moved, photograph @ LUMA))
        places += _local_fit(theirs - ours, [*np.gradient(ours), ours / 4], FLOW_WINDOW, FAINT_DETAIL / 8)[:2]
        moved = ndimage.map_coordinates(shown @ LUMA, places, order=1, mode="nearest")
    planes = np.moveaxis(shown, 2, 0)
    return np.dstack([ndimage.map_coordinates(plane, places, order=2, mode="mirror") for plane in planes])


def moire_of(file: Path) -> tuple[Array, Array]:
    """The photograph, and the layer that the screen added to it."""
    photograph, shown = load(file, ANY_SIZE), load(shown_file(file), ANY_SIZE)
    shown = _in_colours_of(photograph, _registered(photograph, _in_colours_of(photograph, shown)))
    layer = photograph - shown
    layer -= _blur(layer, SHADING)
    soft, softer, softest = (_blur(shown, sigma) for sigma in (0.8, 2, 7))
    for index in range(3):
        bands = [(finer - coarser)[..., index] for finer, coarser in ((shown, soft), (soft, softer), (softer, softest))]
        terms = [*bands, *np.gradient(soft[..., index])]
        factors = _local_fit(layer[..., index], terms, DETAIL_WINDOW, FAINT_DETAIL)
        layer[..., index] -= sum(factor * term for factor, term in zip(factors, terms, strict=True))
    return photograph, layer - _blur(layer, SHADING)


def prepared(folders: Sequence[Path], kept: Path) -> list[Path]:
    """A file under `kept` for each pair, holding the photograph and its layer. Those that exist are not made again."""
    kept.mkdir(parents=True, exist_ok=True)
    files = []
    for file in tqdm([file for folder in folders for file in pair_files(folder)], "pairs", disable=None):
        files.append(kept / f"{file.stem}-{zlib.crc32(file.read_bytes()):08x}.npy")
        if not files[-1].exists():
            np.save(partial := kept / "partial.npy", np.array(moire_of(file), np.float16))
            partial.replace(files[-1])
    return files
