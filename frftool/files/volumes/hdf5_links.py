"""The links, virtual datasets and references of an HDF5 file, which must stay true in a copy.

The array to restore may lie in another file, which is only ever read. The copy then gets a dataset of its own.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from frftool.errors import FrftoolError
from frftool.files.volumes.volume import Copy, needing

with needing("hdf5", "HDF5"):
    import h5py

__all__ = ["h5py"]

OWN_FILE = "."  # as a virtual dataset names the file that it is in
INTEGER_FILTERS = 5, 6  # n-bit and scale-offset, whose settings are for one type


def member(group: Any, name: str) -> Any:
    """Return what a name leads to, or None if its link leads nowhere."""
    with suppress(KeyError, OSError, RuntimeError, ValueError):
        return group[name]
    return None


def walk(file: Any, *, is_outward: bool = False) -> Iterator[tuple[str, Any, str, Any]]:
    """Yield every link as its path, its group, its name and itself. Only `is_outward` enters other files."""
    waiting, seen = [("", file["/"])], {file["/"]}
    for start, group in waiting:
        # h5py gives a name that is not UTF-8 as bytes, and cannot look it up. The copy keeps it all the same.
        for name in [name for name in group if isinstance(name, str)]:
            link = group.get(name, getlink=True)
            yield f"{start}/{name}", group, name, link
            if isinstance(link, h5py.HardLink) or (is_outward and isinstance(link, h5py.ExternalLink)):
                node = member(group, name)
                if isinstance(node, h5py.Group) and node not in seen:
                    seen.add(node)
                    waiting.append((f"{start}/{name}", node))


def datasets(file: Any) -> dict[str, Any]:
    """Return each dataset that the file holds or leads to, under the first of its names."""
    names: dict[Any, str] = {}
    for path, group, name, link in walk(file, is_outward=True):
        if not isinstance(link, h5py.SoftLink) and isinstance(node := member(group, name), h5py.Dataset):
            names.setdefault(node, path)
    return {path: node for node, path in names.items()}


def require_target(file: Any, path: str) -> None:
    """Raise if the path is a link to another file that is not there."""
    with suppress(KeyError, OSError, RuntimeError):
        if isinstance(link := file.get(path, getlink=True), h5py.ExternalLink) and member(file, path) is None:
            raise FrftoolError(f"its {path} is a link to {link.path} in {link.filename}, which cannot be opened")


def require_sources(dataset: Any) -> None:
    """Raise if a virtual dataset lacks a source. HDF5 would give the fill value in its place, without a word."""
    for name, inner in _sources(dataset):
        path = _located(name, dataset.file.filename)
        with suppress(OSError), h5py.File(path or "", "r") as file:
            if (source := member(file, inner)) is not None:
                if source != dataset:
                    require_sources(source)
                continue
        raise FrftoolError(f"its {dataset.name} is made of {inner} in {name}, which cannot be opened")


def linked_files(file: Any, dataset: Any) -> tuple[Path, ...]:
    """Return the other files that the file's links lead to, or that hold the dataset's samples."""
    found = [Path(dataset.file.filename), *(Path(name) for name, *_ in dataset.external or ())]
    named = [(name, dataset.file.filename) for name, _ in _sources(dataset)]
    for _, group, name, link in walk(file):
        if isinstance(link, h5py.ExternalLink):
            named.append((link.filename, file.filename))
        elif isinstance(link, h5py.HardLink):
            named += [(source, file.filename) for source, _ in _sources(group[name])]
    found += filter(None, (_located(*pair) for pair in set(named)))
    return tuple(path for path in found if path.exists() and not path.samefile(file.filename))


def own_dataset(file: Any, original: Any, copy: Copy) -> tuple[Any, bool]:
    """Return the dataset to write in the copy `file`, and whether it holds the input's samples already."""
    source = original[copy.volume.dataset]
    group, name = _own_place(file, original, copy.volume.dataset, copy.remarks)
    old = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    is_same_type = copy.dtype == source.dtype.newbyteorder("=")
    if old is not None and is_same_type and not (old.is_virtual or old.external):
        return old, True
    kind = source.id.get_type().copy() if is_same_type else h5py.h5t.py_create(copy.dtype)
    if source.chunks:
        space, settings = source.id.get_space(), source.id.get_create_plist()
        # The settings remember the old type's size until the chunks are set again.
        settings.set_chunk(source.chunks)
        for code in () if is_same_type else INTEGER_FILTERS:
            if settings.get_filter_by_id(code):
                settings.remove_filter(code)
    else:
        space, settings = h5py.h5s.create_simple(source.shape), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_attr_creation_order(source.id.get_create_plist().get_attr_creation_order())
        if is_same_type:
            settings.set_fill_value(np.array(source.fillvalue))
    new = h5py.Dataset(h5py.h5d.create(file.id, None, kind, space, settings))
    if old is not None:
        _replace(file, old, new)
        return new, False
    _copy_attributes(source, new, copy.remarks)
    for path, parent, own, link in list(walk(file)):
        if isinstance(link, h5py.ExternalLink) and member(original, path) == source:
            _relink(parent, own, new)
    _relink(group, name, new)
    return new, False


def relocate(file: Any, copy: Copy) -> None:
    """Make relative names of other files lead from the copy's folder to the same files, or to their results."""
    source, folder = Path(copy.volume.path), os.path.dirname(os.path.realpath(copy.path))  # noqa: PTH120

    def moved(name: str) -> str:
        beside = source.parent / name
        if name == OWN_FILE or Path(name).is_absolute() or not (beside.exists() or "%b" in name):
            return name
        new = os.path.relpath(beside.parent.resolve() / beside.name, folder)
        return name if new == os.path.normpath(name) else Path(new).as_posix()

    for _, group, name, link in list(walk(file)):
        old = link.filename if isinstance(link, h5py.ExternalLink) else None
        if old and (new := copy.renamed(old) or moved(old)) != old:
            _relink(group, name, h5py.ExternalLink(new, link.path))
    nodes = {group[name] for _, group, name, link in walk(file) if isinstance(link, h5py.HardLink)}
    for old in (node for node in nodes if isinstance(node, h5py.Dataset) and node.is_virtual):
        if any(moved(part.file_name) != part.file_name for part in old.virtual_sources()):
            settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            settings.set_fill_value(np.array(old.fillvalue))
            for part in old.virtual_sources():
                # The space of a source that was taken whole is stored without its size.
                is_whole = part.src_space.get_select_type() == h5py.h5s.SEL_ALL
                space = h5py.h5s.create_simple((part.vspace.get_select_npoints(),)) if is_whole else part.src_space
                settings.set_virtual(part.vspace, os.fsencode(moved(part.file_name)), part.dset_name.encode(), space)
            made = h5py.h5d.create(file.id, None, old.id.get_type(), old.id.get_space(), settings)
            _replace(file, old, h5py.Dataset(made))


def _sources(node: Any) -> set[tuple[str, str]]:
    """Return the file and the name of each source of a virtual dataset, but for those that are given by a pattern."""
    parts = node.virtual_sources() if isinstance(node, h5py.Dataset) and node.is_virtual else ()
    return {(part.file_name, part.dset_name) for part in parts if "%" not in part.file_name + part.dset_name}


def _located(name: str, beside: str) -> Path | None:
    """Return the file that HDF5 finds under this name, when the file `beside` refers to it."""
    folder, own = Path(beside).parent, Path(name)
    places = [Path(beside)] if name == OWN_FILE else [folder / own, own, folder / own.name]
    return next((place for place in places if place.is_file()), None)


def _own_place(file: Any, original: Any, path: str, remarks: list[str]) -> tuple[Any, str]:
    """Return the group in `file` and the name at which the path ends, without entering another file.

    A link to a group in another file becomes a group of links to that one's members.
    """
    group, done, steps = file["/"], "", path.strip("/").split("/")
    while True:
        name, *steps = steps
        if name in ("", "."):
            continue
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            group, done = (file["/"], "") if link.path.startswith("/") else (group, done)
            steps = link.path.strip("/").split("/") + steps
            continue
        if not steps:
            return group, name
        done += f"/{name}"
        if isinstance(link, h5py.ExternalLink):
            del group[name]
            _copy_attributes(original[done], made := group.create_group(name), remarks)
            for child in original[done]:
                made[child] = h5py.ExternalLink(link.filename, f"{link.path.rstrip('/')}/{child}")
        group = group[name]


def _relink(group: Any, name: str, target: Any) -> None:
    del group[name]
    group[name] = target


def _replace(file: Any, old: Any, new: Any) -> None:
    """Give the nameless dataset `new` the names, attributes and dimension scales of `old`, and all references to it."""
    places = [(group, name) for _, group, name, link in walk(file) if isinstance(link, h5py.HardLink)]
    nodes = {group[name] for group, name in places} - {old} | {file["/"], new}
    scales = [(axis, scale) for axis, dimension in enumerate(old.dims) for scale in dimension.values()]
    for axis, scale in scales:
        old.dims[axis].detach_scale(scale)
    _copy_attributes(old, new, None)
    for group, name in places:
        if group[name] == old:
            _relink(group, name, new)
    for node in nodes:
        for name in node.attrs:
            if _has_references((attribute := node.attrs.get_id(name)).dtype) and attribute.shape is not None:
                attribute.read(values := np.empty(attribute.shape, attribute.dtype))
                if _repoint(values, old, new):
                    attribute.write(values)
        is_own = isinstance(node, h5py.Dataset) and not (node.is_virtual or node.external) and node.size
        if is_own and _has_references(node.dtype):
            node.id.read(h5py.h5s.ALL, h5py.h5s.ALL, values := np.empty(node.shape, node.dtype))
            if _repoint(values, old, new):
                node.id.write(h5py.h5s.ALL, h5py.h5s.ALL, values)
    for axis, scale in scales:
        new.dims[axis].attach_scale(scale)


def _copy_attributes(source: Any, target: Any, remarks: list[str] | None) -> None:
    """Copy attributes with their exact types. With `remarks`, the source is in another file, where references stay."""
    for name in source.attrs:
        old = source.attrs.get_id(name)
        if remarks is not None and _has_references(old.dtype):
            remarks.append(f"the attribute {name} of {source.name} refers to objects in another file, and was left out")
            continue
        kind = old.get_type().copy()
        new = h5py.h5a.create(target.id, old.name, kind, old.get_space())
        if old.shape is not None:
            # Values of a fixed size are copied as bytes, which no conversion can alter.
            stored = None if old.dtype.hasobject else kind
            old.read(values := np.empty(old.shape, old.dtype if stored is None else f"V{kind.get_size()}"), stored)
            new.write(values, stored)


def _has_references(dtype: Any) -> bool:
    inner = [dtype[name] for name in dtype.names or ()] + [h5py.check_vlen_dtype(dtype), dtype.subdtype and dtype.base]
    return bool(h5py.check_ref_dtype(dtype)) or any(_has_references(one) for one in inner if isinstance(one, np.dtype))


def _repoint(values: Any, old: Any, new: Any) -> int:
    """Turn the references to `old` among these values to `new`, in place, and return how many there were."""
    if values.dtype.names:
        return sum(_repoint(values[name], old, new) for name in values.dtype.names)
    count = 0
    for index in np.ndindex(values.shape) if values.dtype.hasobject else ():
        value = values[index]
        if isinstance(value, np.ndarray):
            count += _repoint(value, old, new)
        elif isinstance(value, h5py.Reference) and value and member(new.file, value) == old:
            region = h5py.h5r.get_region(value, new.id) if isinstance(value, h5py.RegionReference) else None
            values[index] = (
                new.ref if region is None else h5py.h5r.create(new.id, b".", h5py.h5r.DATASET_REGION, region)
            )
            count += 1
    return count
