"""Error, variance and weight extensions, which must follow their picture when flats divide it."""

import pickle
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.files.codecs.fits.images import Hdu, physical
from frftool.files.raster import Raster

# The power of the error that an extension holds, by its UTYPE (astropy), its HDUCLAS3 (ESO) or a word of its name.
POWER_WORDS = {
    -2: "INVERSEVARIANCE INVMSE IVAR INVVAR WHT WGT WEIGHT WEIGHTS",
    -1: "INVRMSE",
    2: "VARIANCEUNCERTAINTY MSE VAR VARIANCE STAT",
    1: "STDDEVUNCERTAINTY RMSE ERR ERROR ERRORS SIGMA STD STDDEV RMS NOISE UNC UNCERT UNCERTAINTY",
}
ROLE_WORDS = {"SCI", "DATA", "IMAGE", "IMG", "FLUX", *" ".join(POWER_WORDS.values()).split()}


def _words(name: object) -> list[str]:
    return re.findall(r"[A-Z]+|\d+", str(name).upper())


def _power(one: Hdu) -> int | None:
    if one.is_picture or not one.unit.is_image or one.end == one.data:
        return None
    for key in "UTYPE", "HDUCLAS3", "EXTNAME", "EXTTYPE", "HDUCLAS2":
        words = set(_words(one.unit.header.get(key, "")))
        if powers := [power for power, known in POWER_WORDS.items() if not words.isdisjoint(known.split())]:
            return powers[0]
    return None


def _owner(one: Hdu, units: Sequence[Hdu]) -> Hdu | None:
    """Return the picture of the same shape whose name and version match best. Of equals, the last before it wins."""

    def chip(hdu: Hdu) -> list[str]:
        return [word for word in _words(hdu.unit.name) if word not in ROLE_WORDS]

    def likeness(picture: Hdu) -> tuple[bool, bool, bool, int]:
        is_named = picture.unit.name == str(one.unit.header.get("SCIDATA", "")).upper() or chip(picture) == chip(one)
        return is_named, picture.unit.ver == one.unit.ver, picture.start < one.start, -abs(picture.start - one.start)

    alike = (other for other in units if other.is_picture and other.unit.shape == one.unit.shape)
    return max(alike, key=likeness, default=None)


class ErrorPlanes:
    """Notes each picture's factors in a temporary `file` as its pages pass, and rescales its error planes by them."""

    def __init__(self, units: Sequence[Hdu], file: IO[bytes]) -> None:
        self.file, self.powers = file, {one: power for one in units if (power := _power(one))}
        self.owners = {one: _owner(one, units) for one in self.powers}
        self.places: dict[Hdu | None, list[int]] = defaultdict(list)
        self.ratios, self.done = set[Hdu | None](), set[Hdu]()

    def noting(self, one: Hdu, pages: Iterable[Raster | None]) -> Iterator[Raster | None]:
        """Yield the pages of a picture, and keep the factor of each of their planes."""
        for page in pages:
            if page is not None and (rescaling := page.metadata.rescaling):
                self.ratios |= {one} if rescaling.is_ratio else set()
                for plane in np.moveaxis(np.atleast_3d(rescaling.factor), 2, 0) if self.powers else ():
                    self.places[one].append(self.file.seek(0, 2))
                    pickle.dump(plane, self.file, pickle.HIGHEST_PROTOCOL)
            yield page

    def has_lost_unit(self, one: Hdu) -> bool:
        return self.owners.get(one, one) in self.ratios

    def is_due(self, one: Hdu) -> bool:
        """Whether this is an error plane, and every plane of its picture has been rescaled."""
        return one in self.owners and len(self.places.get(self.owners[one], ())) == one.pages * one.channels

    def rescaled(self, one: Hdu, source: BinaryIO) -> Iterator[Raster]:
        """Yield an error plane's pages as floats. Where the picture lost its value, a weight is 0 and an error NaN."""
        self.done.add(one)
        header, power, places = one.unit.header, self.powers[one], iter(self.places[self.owners[one]])
        for stored in one.stored(source):
            values = physical(stored, header).astype(np.float64 if stored.itemsize == 8 else np.float32)
            if "BLANK" in header and stored.dtype.kind != "f":
                values[stored == header["BLANK"]] = np.nan
            for plane in values:
                factor = self._factor(next(places)).astype(float) ** power
                plane *= np.nan_to_num(factor) if power < 0 else factor
            yield Raster(values[0] if len(values) == 1 else np.moveaxis(values, 0, 2))

    def _factor(self, place: int) -> Array:
        self.file.seek(place)
        return np.asarray(pickle.load(self.file))

    def remarks(self) -> list[str]:
        """Name the error planes that could not follow, if any picture was rescaled."""
        return [
            f"its extension {one.unit.name} follows no picture of its shape, so the flats did not rescale it"
            for one in self.powers
            if self.places and one not in self.done
        ]
