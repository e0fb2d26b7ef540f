"""Stacks in NumPy's format. A `.npy` file of one picture is the work of `codecs/npy.py`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from frftool.files.access import reading, writing
from frftool.files.codecs.npy import read_header
from frftool.files.formats import NPY
from frftool.files.volumes.raw import RawArray
from frftool.files.volumes.volume import Output, Selection, StoredArray, Volume
from frftool.planes import PlaneLayout


@contextmanager
def opened(path: str | Path, selection: Selection) -> Iterator[tuple[Volume, StoredArray]]:
    with reading(path) as handle:
        shape, is_fortran, dtype = read_header(handle)
        planes = selection.planes(shape, dtype, is_volume=False)
        array = RawArray(handle, shape, dtype, handle.tell(), is_fortran)
        array.require_whole()
        yield Volume(path, NPY, planes, dtype), array


@contextmanager
def created(path: str | Path, planes: PlaneLayout, dtype: np.dtype[Any]) -> Iterator[Output]:
    with writing(path) as handle:
        header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": planes.shape}
        np.lib.format.write_array_header_1_0(handle, header)
        yield Output(RawArray(handle, planes.shape, dtype, handle.tell()))
