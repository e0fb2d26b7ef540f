"""HDF5, with the conventions of NeXus and Data Exchange. A copy begins as the input's own bytes."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import writing_path
from frftool.files.formats import HDF5
from frftool.files.volumes import hdf5_links as links
from frftool.files.volumes.blocks import tiles
from frftool.files.volumes.hdf5_links import h5py
from frftool.files.volumes.raw import raw_chunks
from frftool.files.volumes.volume import (
    NO_DATA_ATTRIBUTES,
    UNIT_ATTRIBUTES,
    Copy,
    Output,
    Selection,
    StoredArray,
    Volume,
    Where,
    exchange_frames,
    only_array,
    picture_arrays,
    require_file,
)
from frftool.planes import PlaneLayout

# Importing it gives HDF5 the filters of synchrotron detectors, such as bitshuffle and Blosc.
with suppress(ImportError):
    import hdf5plugin  # noqa: F401

NEW_NAME = "data"
IMAGE_KEYS = {"flats": 1, "darks": 2}  # NXtomo's marks for its frames; a projection has 0
MOST_DEFAULTS = 16  # NeXus groups that lead to the signal; more of them run in a circle


class _Dataset:
    """A dataset as a `StoredArray`. With `frames`, it has only those indices of its first axis."""

    def __init__(self, dataset: Any, frames: Sequence[int] | None = None) -> None:
        self.dataset, self.frames, self.dtype = dataset, frames, dataset.dtype
        self.shape = dataset.shape if frames is None else (len(frames), *dataset.shape[1:])
        # A virtual dataset does not say how its sources are chunked. Detectors write whole frames.
        frame = (1,) * (dataset.ndim - 2) + dataset.shape[-2:]
        self.chunks = dataset.chunks or (frame if dataset.is_virtual else raw_chunks(self.shape, self.dtype.itemsize))

    def __getitem__(self, where: Where) -> Array:
        parts = [self.dataset[(stored, *where[1:])] for stored, _ in self._runs(where[0])]
        return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def __setitem__(self, where: Where, samples: Array) -> None:
        for stored, own in self._runs(where[0]):
            self.dataset[(stored, *where[1:])] = samples[own]

    def _runs(self, part: slice) -> Iterator[tuple[slice, slice]]:
        """Yield each run of consecutive frames, as a slice of the dataset and as one of this part."""
        if self.frames is None:
            yield part, slice(None)
            return
        for shift, run in groupby(enumerate(self.frames[part]), lambda pair: pair[1] - pair[0]):
            places = [place for place, _ in run]
            yield slice(places[0] + shift, places[-1] + shift + 1), slice(places[0], places[-1] + 1)


@contextmanager
def opened(path: str | Path, selection: Selection) -> Iterator[tuple[Volume, StoredArray]]:
    with h5py.File(require_file(path, "HDF5"), "r") as file:
        name = _chosen(file, selection)
        dataset = file[name]
        selection.planes(dataset.shape or (), dataset.dtype)
        _require_filters(dataset)
        links.require_sources(dataset)
        array = _Dataset(dataset, frames := _frames(file, name, selection.role))
        kept = [key for key in (*UNIT_ATTRIBUTES, *NO_DATA_ATTRIBUTES) if key in dataset.attrs]
        has_more = bool(dataset.attrs or file.attrs) or sum(1 for _ in links.walk(file)) != name.count("/")
        volume = Volume(
            path,
            HDF5,
            selection.planes(array.shape, array.dtype),
            array.dtype,
            name,
            frames,
            attributes={key: dataset.attrs[key] for key in kept},
            labels=("frames that are no projections",) * bool(frames) + ("other datasets and attributes",) * has_more,
            linked=links.linked_files(file, dataset),
        )
        yield volume, array


@contextmanager
def copied(copy: Copy) -> Iterator[Output]:
    volume = copy.volume
    with writing_path(require_file(copy.path, "HDF5")) as partial, h5py.File(volume.path, "r") as original:
        shutil.copyfile(volume.path, partial)
        # New objects are of the oldest kind unless asked, which has no room for the large attributes of a newer file.
        is_modern = original.id.get_create_plist().get_version()[0] >= 2
        with _writable(partial, "r+", ("v108", "latest") if is_modern else None) as file:
            dataset, has_input = links.own_dataset(file, original, copy)
            links.relocate(file, copy)
            if volume.frames is not None:
                others = sorted(set(range(len(dataset))) - set(volume.frames))
                copy.remarks.append(f"{len(others)} frames that image_key marks as no projections keep their values")
                old, new = _Dataset(original[volume.dataset], others), _Dataset(dataset, others)
                for where in () if has_input else tiles(new):
                    new[where] = old[where]
            yield Output(_Dataset(dataset, volume.frames), has_input)


@contextmanager
def created(path: str | Path, planes: PlaneLayout, dtype: np.dtype[Any]) -> Iterator[Output]:
    with writing_path(require_file(path, "HDF5")) as partial, _writable(partial, "w") as file:
        yield Output(_Dataset(file.create_dataset(NEW_NAME, planes.shape, dtype)))


@contextmanager
def _writable(path: Path, mode: str, versions: tuple[str, str] | None = None) -> Iterator[Any]:
    """Open a file that no one else knows of. With no chunk cache, a full disk shows in a write and not in `close`."""
    file = h5py.File(path, mode, libver=versions, locking=False, rdcc_nbytes=0)
    try:
        yield file
    except BaseException:
        with suppress(Exception):
            file.close()
        raise
    file.close()


def _chosen(file: Any, selection: Selection) -> str:
    """Return the absolute name of the selected dataset."""
    wanted = selection.dataset and "/" + selection.dataset.strip("/")
    # Every link counts, since a beamline often keeps the frames elsewhere and only links them under these names.
    names = (path for path, *_ in links.walk(file, is_outward=True))
    wanted = wanted or exchange_frames(names, selection, lambda path: links.member(file, path))
    if not wanted and selection.hint and links.member(file, selection.hint) is not None:
        wanted = "/" + selection.hint.strip("/")
    if wanted and (name := _signal(file, wanted)):
        return name
    arrays = links.datasets(file)
    if wanted:
        links.require_target(file, wanted)
        inside = {name: one for name, one in arrays.items() if name.startswith(wanted.rstrip("/") + "/")}
        return only_array(inside or arrays, None if inside else wanted, selection.role)
    if name := _signal(file, "/"):
        return name
    # Older NeXus files name no default, but mark their plottable data all the same.
    groups = (path for path, group, name, _ in links.walk(file) if _text(links.member(group, name), "NX_class"))
    signals = {file[name]: name for path in groups if (name := _signal(file, path))}
    if len(pictures := picture_arrays({name: one for one, name in signals.items()})) == 1:
        return next(iter(pictures))
    for path, *_ in () if picture_arrays(arrays) else links.walk(file):
        links.require_target(file, path)
    return only_array(arrays, role=selection.role)


def _signal(file: Any, path: str) -> str | None:
    """Return `path` if it is a dataset, or the picture that the NeXus attributes of that group lead to, or None."""
    for depth in range(MOST_DEFAULTS):
        node = links.member(file, path)
        if not isinstance(node, h5py.Group):
            return path if isinstance(node, h5py.Dataset) and (not depth or node.ndim > 1) else None
        marked = (name for name in node if _text(links.member(node, name), "signal") == "1")
        step = _text(node, "signal") or _text(node, "default") or next(marked, None)
        if not step:
            return None
        path = str(PurePosixPath(path, step))
        links.require_target(file, path)
    return None


def _text(node: Any, attribute: str) -> str:
    """Return an attribute as text, whether it is a string, bytes, a number or an array of one of them."""
    values = np.asarray(() if node is None else node.attrs.get(attribute, ())).ravel().tolist()
    return (
        "" if len(values) != 1 else values[0].decode(errors="replace") if type(values[0]) is bytes else str(values[0])
    )


def _frames(file: Any, name: str, role: str) -> tuple[int, ...] | None:
    """Return the frames that an NXtomo scan's `image_key` marks for this role, or None for all."""
    dataset = file[name]
    folders = (
        path.rpartition("/")[0] for path, group, own, _ in links.walk(file) if links.member(group, own) == dataset
    )
    for folder in (name.rpartition("/")[0], *folders) if dataset.ndim == 3 else ():
        key = links.member(file, f"{folder}/image_key")
        if isinstance(key, h5py.Dataset) and key.shape == dataset.shape[:1]:
            frames = np.flatnonzero((keys := key[()]) == IMAGE_KEYS.get(role, 0))
            if not frames.size and role in IMAGE_KEYS and len(set(keys)) > 1:
                raise FrftoolError(f"its image_key marks no {role}")
            return tuple(frames.tolist()) if 0 < frames.size < len(dataset) else None
    return None


def _require_filters(dataset: Any) -> None:
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise FrftoolError(f"its compression, HDF5's filter {code}, needs a plugin: pip install hdf5plugin")
