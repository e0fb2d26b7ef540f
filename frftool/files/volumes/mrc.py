"""MRC2014 and its older dialects. A copy keeps every byte but the changed samples and the header's statistics."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frftool.errors import FrftoolError
from frftool.files.access import reading, writing
from frftool.files.formats import MRC
from frftool.files.volumes.blocks import BLOCK_BYTES, tiles
from frftool.files.volumes.raw import RawArray
from frftool.files.volumes.volume import Copy, Output, Selection, StoredArray, Volume, needing
from frftool.planes import PlaneLayout

with needing("mrc", "MRC"):
    from mrcfile import utils
    from mrcfile.dtypes import HEADER_DTYPE

IMOD_STAMP, IMOD_OFFSET = 1146047817, 152  # after the stamp come IMOD's flags, whose lowest bit says "signed bytes"
KNOWN_MODES = 0, 1, 2, 3, 4, 6, 12, 16, 101
IMAGE_STACK, VOLUME_STACK = 0, 401  # space groups
VERSION = 20141


@contextmanager
def opened(path: str | Path, selection: Selection) -> Iterator[tuple[Volume, StoredArray]]:
    with reading(path) as handle:
        array = _array(handle, header := _header(handle))
        array.require_whole()
        labels = ("voxel size",) * bool(header.cella.x) + ("extended header",) * bool(header.nsymbt)
        yield Volume(path, MRC, selection.planes(array.shape, array.dtype), array.dtype, labels=labels), array


@contextmanager
def copied(copy: Copy) -> Iterator[Output]:
    with reading(copy.volume.path) as original, writing(copy.path) as handle:
        old = _array(original, header := _header(original))
        original.seek(0)
        if has_input := copy.dtype == old.dtype.newbyteorder("="):
            shutil.copyfileobj(original, handle)
        else:
            handle.write(original.read(old.offset))
            header.mode = utils.mode_from_dtype(copy.dtype)
        yield (output := Output(array := _array(handle, header), has_input))
        if not has_input:
            original.seek(old.end)
            handle.seek(array.end)
            shutil.copyfileobj(original, handle)
        if output.is_changed or not has_input:
            _write_header(header, array)


@contextmanager
def created(path: str | Path, planes: PlaneLayout, dtype: np.dtype[Any]) -> Iterator[Output]:
    shape = [side for axis, side in enumerate(planes.shape) if axis != planes.channel_axis]
    # An OME picture has five axes even if it is one plain volume.
    shape = [side for side in shape[:-3] if side > 1] + shape[-3:]
    if len(shape) > 4:
        raise FrftoolError(f"MRC cannot hold its {len(shape)} axes; write .h5, .zarr or .npy")
    volumes, depth, height, width = (1, 1, *shape)[-4:]
    header = np.zeros((), HEADER_DTYPE.newbyteorder("=")).view(np.recarray)
    header.nx, header.ny, header.nz, header.mode = width, height, volumes * depth, utils.mode_from_dtype(dtype)
    is_of_volumes = len(shape) == 4
    header.mx, header.my, header.mz = width, height, depth if is_of_volumes else 1
    header.ispg = VOLUME_STACK if is_of_volumes else IMAGE_STACK
    header.cellb, header.mapc, header.mapr, header.maps = (90, 90, 90), 1, 2, 3
    header.map, header.machst, header.nversion = b"MAP ", utils.machine_stamp_from_byte_order("="), VERSION
    with writing(path) as handle:
        yield Output(array := RawArray(handle, planes.shape, dtype, HEADER_DTYPE.itemsize))
        _write_header(header, array)


def _header(handle: BinaryIO) -> Any:
    """Read the header in the byte order that makes sense of it, since many programs write a wrong machine stamp."""
    content = bytearray(handle.read(HEADER_DTYPE.itemsize))
    if len(content) < HEADER_DTYPE.itemsize:
        raise FrftoolError("it is cut short within its header")
    both = [np.frombuffer(content, HEADER_DTYPE.newbyteorder(order)).reshape(()).view(np.recarray) for order in "<>"]
    sound = [one for one in both if one.mode in KNOWN_MODES and min(one.nx, one.ny, one.nz, one.nsymbt + 1) > 0]
    if not sound:
        raise FrftoolError("its header is not that of an MRC file")
    return min(sound, key=lambda one: int(one.nx) * int(one.ny) * int(one.nz))


def _array(handle: BinaryIO, header: Any) -> RawArray:
    try:
        dtype = utils.data_dtype_from_header(header)
    except ValueError:
        remedy = "convert it first, as with IMOD: newstack -mode 2 FILE new.mrc"
        raise FrftoolError(f"frftool does not read MRC's mode {header.mode}; {remedy}") from None
    if header.mode == 0:
        stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, IMOD_OFFSET)
        is_unsigned = not flags & 1 if stamp == IMOD_STAMP else header.dmin >= 0 and 127 < header.dmax < 256
        dtype = np.dtype(np.uint8) if is_unsigned else dtype
    shape = int(header.nz), int(header.ny), int(header.nx)
    if not utils.spacegroup_is_volume_stack(header.ispg) or (header.mz > 0 and header.nz % header.mz == 0):
        shape = utils.data_shape_from_header(header)
    return RawArray(handle, shape, dtype, HEADER_DTYPE.itemsize + int(header.nsymbt))


def _write_header(header: Any, array: RawArray) -> None:
    """Write the header with the statistics of the array's finite samples, which viewers take their contrast from."""
    count, mean, squares, low, high = 0, 0j, 0.0, np.inf, -np.inf
    for where in tiles(array, BLOCK_BYTES // 4):
        samples = array[where]
        if (values := samples[np.isfinite(samples)].astype(np.result_type(samples, float))).size:
            # Each tile's own variance is pooled, since a sum of squares loses it beside a large mean.
            shift, share = values.mean() - mean, values.size / (count + values.size)
            squares += values.var() * values.size + abs(shift) ** 2 * count * share
            count, mean = count + values.size, mean + shift * share
            low, high = min(low, values.real.min()), max(high, values.real.max())
    # The format marks statistics as unknown by putting them out of order.
    has_range = count and array.dtype.kind != "c"
    header.dmin, header.dmax, header.dmean = (low, high, mean.real) if has_range else (0, -1, -2)
    header.rms = np.sqrt(squares / count) if count else -1
    array.file.seek(0)
    array.file.write(header.tobytes())
