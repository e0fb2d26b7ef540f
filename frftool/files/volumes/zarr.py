"""Zarr 2 and 3 in a folder, with the multiscale pictures of OME. A copy begins as the input's own files."""

import base64
import json
import os
import shutil
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import writing_path
from frftool.files.formats import ZARR, is_zarr
from frftool.files.volumes.pyramid import rebuild_level
from frftool.files.volumes.volume import (
    Copy,
    Output,
    Selection,
    StoredArray,
    Volume,
    Where,
    exchange_frames,
    needing,
    only_array,
    require_file,
)
from frftool.planes import PlaneLayout

with needing("zarr", "Zarr"):
    import zarr

NEW_CHUNK_SIDE = 1024  # pixels; viewers fetch chunks of about this size quickest


class _ZarrArray:
    """An array as a `StoredArray`. A shard can be read in parts, but is written only whole."""

    def __init__(self, array: Any, *, is_written: bool = False) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.chunks = (array.shards if is_written else None) or array.chunks

    def __getitem__(self, where: Where) -> Array:
        return np.asarray(self.array[where])

    def __setitem__(self, where: Where, samples: Array) -> None:
        self.array[where] = samples


@dataclass(frozen=True)
class _Unopened:
    """An array that the library refuses. It counts in the choice, so that no other is restored in its place."""

    shape: tuple[int, ...]
    cause: str
    dtype = np.dtype(float)


@contextmanager
def opened(path: str | Path, selection: Selection) -> Iterator[tuple[Volume, StoredArray]]:
    nodes = _nodes(Path(path))
    name = _chosen(nodes, selection)
    array, (image, levels) = nodes[name], _pyramid(nodes, name)
    for level, _ in levels:
        if isinstance(nodes[level], _Unopened):
            raise FrftoolError(f"the zarr package cannot open its array {level}: {nodes[level].cause}")
    kinds = [axis.get("type") if isinstance(axis, dict) else axis for axis in image.get("axes", ())]
    part_axis = next((axis for axis, kind in enumerate(kinds) if kind in ("channel", "c")), None)
    attributes = {**_described(nodes.get(_parent(name))), **array.attrs, **_xarray_marker(array, bool(image))}
    is_alone = len(_arrays(nodes)) == 1 and not any(node.attrs for node in nodes.values())
    planes = selection.planes(array.shape, array.dtype)
    labels = () if is_alone else ("other arrays and attributes",)
    yield Volume(path, ZARR, planes, array.dtype, name, None, part_axis, attributes, labels), _ZarrArray(array)


@contextmanager
def copied(copy: Copy) -> Iterator[Output]:
    source, name = Path(copy.volume.path), copy.volume.dataset
    nodes = _nodes(source)
    levels = _pyramid(nodes, name)[1]
    has_input = copy.dtype == nodes[name].dtype.newbyteorder("=")
    with writing_path(require_file(copy.path, "Zarr")) as partial:
        _copy_folder(source, partial, set() if has_input else {source / level.lstrip("/") for level, _ in levels})
        new = [
            _ZarrArray(_open(place, "r+") if has_input else _retyped(nodes[level], place, copy.dtype), is_written=True)
            for level, place in ((level, partial / level.lstrip("/")) for level, _ in levels)
        ]
        yield (output := Output(new[0], has_input))
        old = [_ZarrArray(nodes[level]) for level, _ in levels]
        for index in range(1, len(levels)) if output.is_changed or not has_input else ():
            scales = levels[index - 1][1], levels[index][1]
            rebuild_level((old[index - 1], old[index]), (new[index - 1], new[index]), scales)
        if not has_input:
            _consolidate_again(partial, nodes)


@contextmanager
def created(path: str | Path, planes: PlaneLayout, dtype: np.dtype[Any]) -> Iterator[Output]:
    chunks = [1 if axis in planes.counting else min(side, NEW_CHUNK_SIDE) for axis, side in enumerate(planes.shape)]
    with writing_path(require_file(path, "Zarr")) as partial:
        yield Output(_ZarrArray(zarr.create_array(partial, shape=planes.shape, dtype=dtype, chunks=tuple(chunks))))


def _open(folder: Path, mode: Any = "r") -> Any:
    """Open one array or group by its own metadata. Consolidated metadata may be out of date."""
    # The library remarks on every codec and type that the specification has not yet adopted.
    with warnings.catch_warnings(action="ignore"):
        try:
            array = zarr.open_array(folder, mode=mode)
        except (ValueError, FileNotFoundError):
            if (folder / ".zarray").exists() or _document(folder).get("node_type") == "array":
                raise
            return zarr.open_group(folder, mode=mode, use_consolidated=False)
        # Without a fill value, a chunk of zeros that was left out would be undefined to other readers.
        with zarr.config.set({"array.write_empty_chunks": True}):
            return zarr.open_array(folder, mode=mode) if array.metadata.fill_value is None else array


def _document(folder: Path, name: str = "zarr.json") -> dict[str, Any]:
    return dict(json.loads(path.read_bytes())) if (path := folder / name).exists() else {}


def _nodes(root: Path) -> dict[str, Any]:
    """Return every group and array by its absolute name. A group that cannot be opened is only copied."""
    nodes: dict[str, Any] = {}
    waiting, seen = ["/"], {root.resolve()}
    for name in waiting:
        try:
            nodes[name] = _open(folder := root / name[1:])
        except (ValueError, TypeError, KeyError) as error:
            with suppress(ValueError, TypeError, KeyError):
                shape = (_document(folder) or _document(folder, ".zarray"))["shape"]
                nodes[name] = _Unopened(tuple(shape), " ".join(str(error).split()))
            if not nodes:
                raise
        for inner in sorted(folder.iterdir()) if isinstance(nodes.get(name), zarr.Group) else ():
            if is_zarr(inner) and inner.resolve() not in seen:
                seen.add(inner.resolve())
                waiting.append(str(PurePosixPath(name, inner.name)))
    return nodes


def _arrays(nodes: dict[str, Any]) -> dict[str, Any]:
    return {name: node for name, node in nodes.items() if not isinstance(node, zarr.Group)}


def _xarray_marker(array: Any, is_ome: bool) -> dict[str, Any]:
    """Return the `_FillValue` that xarray keeps as the fill value in Zarr 2, and for floats as Base64 in Zarr 3."""
    if isinstance(coded := array.attrs.get("_FillValue"), str):
        with suppress(ValueError, struct.error):
            return {"_FillValue": struct.unpack("<d", base64.b64decode(coded, validate=True))}
    # Other programs name the dimensions in xarray's way too, and their fill value of 0 is only black.
    is_marked = "_ARRAY_DIMENSIONS" in array.attrs and array.metadata.zarr_format == 2 and not is_ome
    return {"_FillValue": array.fill_value} if is_marked and array.fill_value and coded is None else {}


def _parent(name: str) -> str:
    return str(PurePosixPath(name).parent)


def _described(node: Any) -> dict[str, Any]:
    """Return a group's OME metadata, which from version 0.5 on has a key of its own."""
    attributes: dict[str, Any] = dict(node.attrs) if isinstance(node, zarr.Group) else {}
    return dict(attributes["ome"]) if isinstance(attributes.get("ome"), dict) else attributes


def _images(nodes: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], list[tuple[str, Any]]]]:
    """Yield each multiscale picture's group, its description, and its levels' names and scales from the largest."""
    for group, node in nodes.items():
        described = _described(node).get("multiscales")
        for image in described if isinstance(described, list) else ():
            levels = []
            for level in image.get("datasets", ()):
                steps = level.get("coordinateTransformations", ())
                scale = next((step["scale"] for step in steps if "scale" in step), None)
                levels.append((str(PurePosixPath(group, level["path"])), scale))
            if levels := [level for level in levels if isinstance(nodes.get(level[0]), zarr.Array | _Unopened)]:
                yield group, image, levels


def _pyramid(nodes: dict[str, Any], name: str) -> tuple[dict[str, Any], list[tuple[str, Any]]]:
    """Return the description of the array's multiscale picture, and its levels from this array down."""
    for _, image, levels in _images(nodes):
        if name in (names := [level for level, _ in levels]):
            return image, levels[names.index(name) :]
    return {}, [(name, None)]


def _chosen(nodes: dict[str, Any], selection: Selection) -> str:
    """Return the name of the selected array. A multiscale picture counts as its largest level, and labels do not."""
    arrays, hint = _arrays(nodes), "/" + (selection.hint or "").strip("/")
    named = selection.dataset or exchange_frames(arrays, selection)
    wanted = "/" + named.strip("/") if named else hint if hint in nodes else "/"
    if wanted in arrays:
        return wanted
    if wanted not in nodes:
        return only_array(arrays, wanted, selection.role)
    images = [
        (group, levels[0][0]) for group, _, levels in _images(nodes) if PurePosixPath(group).is_relative_to(wanted)
    ]
    if own := [name for group, name in images if group == wanted]:
        return own[0]
    largest = {name: arrays[name] for group, name in images if "labels" not in PurePosixPath(group).parts}
    inside = {name: array for name, array in arrays.items() if PurePosixPath(name).is_relative_to(wanted)}
    return only_array(largest or inside, role=selection.role)


def _copy_folder(source: Path, target: Path, left_out: set[Path], above: tuple[Path, ...] = ()) -> None:
    """Copy what links lead to and not the links, so that nothing is written through one. The copy is writable."""
    if (real := source.resolve()) in above:
        raise FrftoolError(f"the link {source} leads in a circle")
    if source not in left_out:
        target.mkdir()
        with os.scandir(source) as entries:
            for entry in entries:
                if entry.is_dir():
                    _copy_folder(source / entry.name, target / entry.name, left_out, (*above, real))
                else:
                    shutil.copyfile(entry, target / entry.name)


def _retyped(array: Any, folder: Path, dtype: np.dtype[Any]) -> Any:
    """Make an empty array like this one, for samples of another type. Filters are left out, since they are for one."""
    old, attributes = array.metadata, dict(array.attrs)
    if old.zarr_format == 3 and old.dimension_names and isinstance(marker := attributes.get("_FillValue"), int):
        # xarray opens no array of floats whose marker is a plain number.
        attributes["_FillValue"] = base64.b64encode(struct.pack("<d", marker)).decode()
    if old.zarr_format == 2:
        own = {"order": old.order, "chunk_key_encoding": {"name": "v2", "separator": old.dimension_separator}}
    else:
        own = {"dimension_names": old.dimension_names, "chunk_key_encoding": old.chunk_key_encoding}
    with warnings.catch_warnings(action="ignore"):
        zarr.create_array(
            folder,
            shape=array.shape,
            dtype=dtype,
            chunks=array.chunks,
            shards=array.shards,
            compressors=array.compressors or None,
            fill_value=None if old.fill_value is None else dtype.type(np.real(old.fill_value)),
            attributes=attributes,
            zarr_format=old.zarr_format,
            **own,
        )
    return _open(folder, "r+")


def _consolidate_again(root: Path, nodes: dict[str, Any]) -> None:
    """Bring each group's consolidated metadata up to date, if it has any."""
    for name in reversed(nodes):
        folder = root / name[1:]
        if (folder / ".zmetadata").exists() or _document(folder).get("consolidated_metadata"):
            with warnings.catch_warnings(action="ignore"):
                zarr.consolidate_metadata(folder)
