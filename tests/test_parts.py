"""Random TIFF and FITS structures go through the commands, and are compared part by part."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from stand_ins import STRIPES, levelling_engine  # noqa: F401

pytestmark = pytest.mark.usefixtures("levelling_engine")
STORAGE = {273, 279, 324, 325}
structures = settings(
    max_examples=20, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def picture(kind, channels=1, striped=False, seed=0):
    values = (
        0.5 + np.random.default_rng(seed).normal(0, 0.004, (*STRIPES.shape, channels)) + striped * STRIPES[..., None]
    )
    scale = 1 if np.dtype(kind).kind == "f" else np.iinfo(kind).max
    return (values * scale).astype(kind)[..., 0 if channels == 1 else slice(None)]


def check_picture(before, after, striped):
    assert (after.shape, after.dtype) == (before.shape, before.dtype)
    assert after.astype(float).std() < before.astype(float).std() / 3 if striped else np.array_equal(after, before)


tiff_tags = st.lists(
    st.sampled_from(
        [
            (33550, "d", 3, (30, 30, 0), True),
            (33723, 7, 7, b"\x1c\x02\x78\x00\x02Hi", True),
            (33432, "s", 0, "© Musée".encode(), True),
            (34682, "s", 0, "[Scan]\nPixelWidth=1e-9", True),
            (65000, "2i", 2, (-1, 3, 5, 7), True),
            (700, "B", 70_000, b"x" * 70_000, True),
        ]
    ),
    unique_by=lambda tag: tag[0],
    max_size=3,
)
tiff_pages = st.fixed_dictionaries(
    {
        "role": st.sampled_from(["striped", "striped", "clean", "mask", "preview", "depth", "named"]),
        "kind": st.sampled_from(["u1", "u2", "i2", "u4", "f4"]),
        "colours": st.sampled_from([("minisblack", 1), ("miniswhite", 1), ("rgb", 3), ("minisblack", 2)]),
        "compression": st.sampled_from([None, "lzw", "zlib", "packbits", "zstd"]),
        "layout": st.sampled_from([{}, {"rowsperstrip": 7}, {"tile": (16, 32)}]),
        "planar": st.booleans(),
        "predictor": st.booleans(),
        "levels": st.integers(0, 2),
        "tags": tiff_tags,
    }
)


def write_tiff(pages, **options):
    flags = {"mask": 4, "preview": 1, "depth": 8}
    with tifffile.TiffWriter("a.tif", **options) as writer:
        for seed, page in enumerate(pages):
            (model, channels), role = page["colours"], page["role"]
            samples = picture(page["kind"], channels, role != "clean", seed)
            samples = samples[:9, :30] if role == "preview" else samples
            is_planar, levels = page["planar"] and channels > 1, page["levels"] * (role in ("striped", "clean"))
            common = page["layout"] | {
                "photometric": model,
                "planarconfig": ("separate" if is_planar else "contig") if channels > 1 else None,
                "compression": page["compression"],
                "predictor": page["predictor"] and page["compression"] in ("lzw", "zlib"),
                "metadata": None,
            }
            tags = page["tags"] + [(285, "s", 0, "Variance", True)] * (role == "named")
            for level in range(levels + 1):
                small = samples[:: 1 << level, :: 1 << level]
                own = {"subfiletype": 1} if level else {"subfiletype": 2, "subifds": levels or None, "extratags": tags}
                writer.write(np.moveaxis(small, 2, 0) if is_planar else small, **common, **own)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        for stored, page in zip(file.pages, pages, strict=True):
            stored.tags[254].overwrite(flags.get(page["role"], 2))


def tags_of(page):
    return {tag.code: (tag.dtype, tag.count, repr(tag.value)) for tag in page.tags if tag.code not in STORAGE}


@structures
@given(st.lists(tiff_pages, max_size=3), tiff_pages, st.booleans(), st.sampled_from("<>"))
def test_every_part_of_a_tiff_is_restored_or_kept(command, others, first, is_big, order):
    pages = [first | {"role": "striped"}, *others]
    # Colour, a preview and then grey is how scanners store infrared.
    is_scan = [page["role"] for page in others] in (["preview", "striped"], ["preview", "clean"])
    write_tiff(pages := pages[:2] if is_scan else pages, bigtiff=is_big, byteorder=order)
    command("degrade a.tif --noise 0 -o copy.tif")
    assert Path("copy.tif").read_bytes() == Path("a.tif").read_bytes()
    command("restore a.tif -o b.tif")
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert (new.byteorder, new.is_bigtiff) == (order, is_big)
        for page, before, after in zip(pages, old.pages, new.pages, strict=True):
            for one, other in zip([before, *(before.pages or ())], [after, *(after.pages or ())], strict=True):
                assert tags_of(other) == tags_of(one)
                check_picture(one.asarray(), other.asarray(), page["role"] == "striped")


fits_units = st.fixed_dictionaries(
    {
        "role": st.sampled_from(["striped", "striped", "clean", "VAR", "SCI_MASK", "vector", "table", "text"]),
        "kind": st.sampled_from(["u1", "u2", "i2", "i4", "f4", "f8"]),
        "planes": st.integers(1, 3),
        "compression": st.sampled_from([None, None, "RICE_1", "GZIP_2"]),
    }
)


RICE = {"role": "striped", "kind": "u1", "planes": 1, "compression": "RICE_1"}


def fits_unit(unit, seed):
    role = unit["role"]
    if role == "vector":
        return fits.ImageHDU(np.array([1, 40000, 65000], "u2"))
    if role == "table":
        return fits.BinTableHDU.from_columns([fits.Column("a", "PJ()", array=np.array([[1], [2, 3]], object))])
    if role == "text":
        return fits.TableHDU.from_columns([fits.Column("star", "A5", array=["Vega"])])
    data = np.moveaxis(np.atleast_3d(picture(unit["kind"], unit["planes"], role != "clean", seed)), 2, 0).squeeze()
    header = fits.Header({"EXTNAME": role, "EXPTIME": 1.5, "HIERARCH ESO DET GAIN": 2, "HISTORY": "flat-fielded"})
    if seed and unit["compression"] and data.dtype.kind != "f":
        return fits.CompImageHDU(data, header, compression_type=unit["compression"])
    return (fits.ImageHDU if seed else fits.PrimaryHDU)(data, header)


@structures
@given(st.lists(fits_units, max_size=3), fits_units, st.booleans(), st.sampled_from(["fits", "fits.gz"]))
@example([RICE], RICE, True, "fits")
def test_every_part_of_a_fits_file_is_restored_or_kept(command, others, first, checksum, suffix):
    units = [first | {"role": "striped"}, *others]
    fits.HDUList(list(map(fits_unit, units, range(4)))).writeto(f"a.{suffix}", overwrite=True, checksum=checksum)
    command(f"degrade a.{suffix} --noise 0 -o copy.fits")
    content = Path(f"a.{suffix}").read_bytes()
    assert Path("copy.fits").read_bytes() == (content if suffix == "fits" else gzip.decompress(content))
    assert command(f"restore a.{suffix} -o b.{suffix}").stderr == ""
    with (
        warnings.catch_warnings(action="error"),
        fits.open(f"a.{suffix}") as old,
        fits.open(f"b.{suffix}", checksum=True) as new,
    ):
        for unit, before, after in zip(units, old, new, strict=True):
            assert type(after) is type(before)
            assert fits.HeaderDiff(before.header, after.header, ["CHECKSUM", "DATASUM"]).identical
            if before.is_image:
                check_picture(before.data, after.data, unit["role"] == "striped")
            else:
                assert fits.TableDataDiff(before.data, after.data).identical


@pytest.mark.parametrize("kind", ["u2", "f4"])
def test_fits_packing_follows_the_name(command, kind):
    data = picture(kind)
    fits.PrimaryHDU(data, fits.Header({"OBJECT": "M13"})).writeto("m13.fits.gz")
    command("degrade m13.fits.gz --noise 0 --out-dir out --name {stem}.fits.fz")
    command("degrade out --noise 1e-12 --out-dir again --name {stem}-b{suffix}")
    with fits.open("again/m13-b.fits.fz") as file:
        assert (type(file[1]), file[1].header["OBJECT"]) == (fits.CompImageHDU, "M13")
        assert np.array_equal(file[1].data, data)


def test_the_extremes_in_a_fits_header_are_corrected(command):
    fits.PrimaryHDU(picture("u2", striped=True), fits.Header({"DATAMIN": 0, "DATAMAX": 1})).writeto("a.fits")
    command("restore a.fits -o b.fits")
    data, header = fits.getdata("b.fits", header=True)
    assert (header["DATAMIN"], header["DATAMAX"]) == (data.min(), data.max())
