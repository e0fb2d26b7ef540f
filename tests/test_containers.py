"""HDF5, Zarr and MRC files that their own libraries wrote, restored and then read by those libraries again."""

import io
import json
import shutil
import sys
from itertools import pairwise
from pathlib import Path
from unittest.mock import Mock

import h5py
import mrcfile
import numpy as np
import pytest
import xarray
import zarr
from stand_ins import STRIPES, levelling_engine  # noqa: F401

from frftool.files import FileError, read_pages
from frftool.files.volumes.volume import Selection

pytestmark = pytest.mark.usefixtures("levelling_engine")

CLEAN = np.float32(np.random.default_rng(0).normal(0.5, 0.004, (4, 48, 56)))
STACK = np.float32(CLEAN + STRIPES)
COUNTS = np.uint16(40000 * STACK)


def is_level(stack, unit=1):
    return np.asarray(stack, float).mean(-2).std(-1).max() < 0.01 * unit


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def flat_options():
    np.save("flat.npy", np.full((48, 56), 50000, np.uint16))
    return "--flats flat.npy"


@pytest.fixture
def real_engine(monkeypatch, levelling_engine):  # noqa: F811
    from frftool import restore

    monkeypatch.setattr("frftool.cli.jobs.restoring.restore", restore)


def write_rich_hdf5():
    with h5py.File("in.h5", "w", userblock_size=1024) as file:
        options = {"chunks": (2, 16, 16), "compression": "gzip", "shuffle": True, "fletcher32": True, "fillvalue": 7}
        data = file.create_dataset("entry/data", data=COUNTS.astype(">u2"), maxshape=(None, 48, 56), **options)
        data.attrs.update(units="counts", fixed=np.bytes_("abc"), none=h5py.Empty("f4"), words=["é", "b"], flag=True)
        data.attrs["pair"] = np.array((1, 2.5), "i2,f8")
        file["z"], file["same"], file["soft"] = np.arange(4.0), data, h5py.SoftLink("/entry/data")
        file["gone"], file["entry/loop"] = h5py.ExternalLink("missing.h5", "/x"), file["entry"]
        file["z"].make_scale("depth")
        data.dims[0].attach_scale(file["z"])
        data.dims[0].label = "z"
        file.attrs["main"], file.attrs["corner"] = data.ref, data.regionref[0, :2, :3]
        file["list"] = np.array([data.ref, file["z"].ref], h5py.ref_dtype)
    with Path("in.h5").open("r+b") as file:
        file.write(b"a user's block")


@pytest.mark.parametrize("has_flats", [False, True])
def test_hdf5_keeps_all_else_even_when_flats_change_the_type(command, request, has_flats):
    write_rich_hdf5()
    if has_flats:
        request.getfixturevalue("real_engine")
    said = command(f"restore in.h5 -o out.h5 {flat_options() * has_flats}").stderr
    assert ("the attribute units" in said) == has_flats
    assert Path("out.h5").read_bytes().startswith(b"a user's block")
    with h5py.File("in.h5") as old, h5py.File("out.h5") as file:
        data, before = file["entry/data"], old["entry/data"]
        assert data.dtype == ("f4" if has_flats else ">u2")
        assert np.allclose(data, COUNTS / 50000, rtol=0.02) if has_flats else is_level(data, 40000)
        for setting in "chunks", "compression", "shuffle", "fletcher32", "fillvalue", "maxshape":
            assert getattr(data, setting) == getattr(before, setting)
        for name in set(before.attrs) - {"DIMENSION_LIST"}:
            assert data.attrs.get_id(name).get_type() == before.attrs.get_id(name).get_type()
            assert np.all(data.attrs[name] == before.attrs[name])
        assert file["same"] == file["soft"] == file[file.attrs["main"]] == file[file["list"][0]] == data
        assert np.array_equal(data[file.attrs["corner"]].squeeze(), data[0, :2, :3])
        assert data.dims[0]["depth"] == file["z"] and data.dims[0].label == "z"
        assert [file[ref] for ref, _ in file["z"].attrs["REFERENCE_LIST"]] == [data]
        assert file.get("gone", getlink=True).filename == "missing.h5"


@pytest.mark.parametrize("name", ["linked", "group/data", "soft", "virtual", "raw"])
def test_nothing_is_written_through_to_another_file_and_links_lead_on_from_another_folder(command, name):
    with h5py.File("frames.h5", "w") as file:
        file.create_dataset("entry/data", data=STACK, compression="lzf").attrs["gain"] = 2
        file["entry/theta"] = np.arange(4)
    with h5py.File("in.h5", "w") as file:
        file["linked"] = h5py.ExternalLink("frames.h5", "/entry/data")
        file["group"], file["soft"] = h5py.ExternalLink("frames.h5", "/entry"), h5py.SoftLink("/group/data")
        whole, parts = h5py.VirtualLayout(STACK.shape, "f4"), h5py.VirtualLayout((2, 48, 56), "f4")
        source = h5py.VirtualSource("frames.h5", "entry/data", STACK.shape)
        whole[:], parts[0], parts[1] = source, source[3], source[1]
        file.create_virtual_dataset("virtual", whole)
        file.create_virtual_dataset("parts", parts).attrs["kept"] = 1
        file.create_dataset("raw", data=STACK, external=[(str(Path("samples.bin").absolute()), 0, STACK.nbytes)])
    before = contents(".")
    command(f"restore in.h5 --dataset {name} --out-dir out")
    assert "inputs are never replaced" in command(f"restore in.h5 --dataset {name} -o frames.h5", status=1).stderr
    assert before.items() <= contents(".").items()
    with h5py.File("out/in.h5") as file:
        assert is_level(file[name]) and file[name].file == file
        assert np.array_equal(file["group/theta"], range(4)) and file["linked"].attrs["gain"] == 2
        assert np.array_equal(file["parts"], STACK[[3, 1]]) and file["parts"].attrs["kept"] == 1
        assert name == "virtual" or np.array_equal(file["virtual"], STACK)
        assert all("../frames.h5" in one.file_name for one in file["parts"].virtual_sources())
    Path("frames.h5").unlink()
    if name in ("linked", "virtual"):
        assert (
            "frames.h5, which cannot be opened" in command(f"restore in.h5 --dataset {name} -o x.h5", status=1).stderr
        )


def test_the_dataset_is_the_nexus_default_or_else_the_error_lists_the_choice(command):
    with h5py.File("in.nxs", "w") as file:
        file["entry/plot/counts"], file["entry/other"], file["entry/positions"] = STACK, STACK, np.ones((100, 3))
    listed = command("restore in.nxs -o out.nxs", status=1).stderr
    assert "--dataset: /entry/other (4, 48, 56), /entry/plot/counts (4, 48, 56)\n" in listed
    assert "has no array /wrong" in command("restore in.nxs --dataset wrong -o out.nxs", status=1).stderr
    with h5py.File("in.nxs", "r+") as file:
        file.attrs["default"], file["entry"].attrs["default"] = "entry", np.array([b"plot"])
        file["entry/plot"].attrs["signal"] = np.bytes_("counts")
    command("restore in.nxs -o out.nxs")
    with h5py.File("out.nxs") as file:
        assert is_level(file["entry/plot/counts"]) and np.array_equal(file["entry/other"], STACK)


@pytest.mark.parametrize(("dtype", "unit"), [("u1", 200), ("i2", -9000), (">i4", 1e6), ("u8", 1e15), ("f2", 1)])
def test_every_sample_type_stays_and_so_do_clean_planes_and_marked_pixels(command, dtype, unit):
    stack = (unit * np.stack([STACK[0], CLEAN[1]]).astype(float)).astype(dtype)
    stack[0, 5, 5] = 3
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=stack).attrs["_FillValue"] = 3
    command("restore in.h5 -o out.h5")
    with h5py.File("out.h5") as file:
        result = file["data"][()]
    assert result.dtype == dtype and result[1].tobytes() == stack[1].tobytes()
    assert is_level(result[0, 6:], abs(unit)) and result[0, 5, 5] == 3


@pytest.mark.usefixtures("real_engine")
@pytest.mark.parametrize("layout", ["exchange", "nxtomo", "named"])
@pytest.mark.parametrize("axes", ["", "--axes 0,2 --keep fringes,stripes,halftone"])
def test_a_scan_is_corrected_by_its_own_flats_and_darks(command, layout, axes):
    beam, seen = 30000 + 50000 * STRIPES, np.ones((3, 48, 56))
    seen[:, 16:32, 20:36] = 0.5
    darks, flats, shots = (np.uint16(500 + beam * light) for light in (np.zeros((2, 1, 1)), np.ones((2, 1, 1)), seen))
    with h5py.File("scan.h5", "w") as file:
        if layout == "nxtomo":
            file["exchange/data"] = np.concatenate([darks, flats[:1], shots[:1], flats[1:], shots[1:]])
            file["exchange/image_key"] = [2, 2, 1, 0, 1, 0, 0]
        else:
            names = ("data_white", "data_dark") if layout == "exchange" else ("a", "b")
            file["exchange/data"], file[f"exchange/{names[0]}"], file[f"exchange/{names[1]}"] = shots, flats, darks
    frames = "scan.h5::exchange/a --dark scan.h5::exchange/b" if layout == "named" else "scan.h5 --dark scan.h5"
    command(f"restore scan.h5 --dataset exchange/data {axes} --flats {frames} -o out.h5")
    with h5py.File("out.h5") as file:
        result = file["exchange/data"][()]
    assert np.allclose(result[[3, 5, 6]] if layout == "nxtomo" else result, seen, atol=0.002)
    assert layout != "nxtomo" or np.array_equal(result[[2, 4]], flats)
    assert sorted(path.name for path in Path().iterdir()) == ["out.h5", "scan.h5"]


@pytest.mark.parametrize("name", ["scan.h5", "scan.zarr"])
def test_each_scan_has_its_own_frames_and_projections_never_stand_in_for_them(command, name):
    root = h5py.File(name, "w") if name.endswith("h5") else zarr.open_group(name)
    for path in "a/data", "a/data_white", "a/data_dark", "b/data", "b/data_white":
        root[path] = np.ones((2, 8, 8))
    if name.endswith("h5"):
        root.move("b/data_white", "flats")
        root["b/data_white"] = h5py.SoftLink("/flats")
        root.close()
    assert read_pages(name, selection=Selection(role="flats", hint="b/data"))[0].volume.dataset == "/b/data_white"
    for role, hint, cause in ("darks", "b/data", "no data_dark"), ("flats", None, "several arrays of flats"):
        with pytest.raises(FileError, match=cause):
            read_pages(name, selection=Selection(role=role, hint=hint))


@pytest.mark.usefixtures("real_engine")
def test_frames_are_those_of_the_input_s_entry_and_its_own_pictures_get_a_warning(command):
    with h5py.File("in.nxs", "w", libver="latest") as file:
        file["one/data"], file["two/data"], file[b"caf\xe9"] = COUNTS[:1] // 2, COUNTS[:1], 1
        file.attrs["default"], file["one"].attrs["signal"] = "one", "data"
        file["two/data"].attrs["large"] = np.zeros(10000)
    assert "its own /two/data was taken" in command("restore in.nxs::two --flats in.nxs --out-dir out").stderr
    with h5py.File("out/in.nxs") as file:
        assert np.allclose(file["two/data"], 1, atol=0.03) and b"caf\xe9" in list(file)


def test_every_marker_of_missing_pixels_counts_and_stays(command):
    stack = STACK[:1].copy()
    stack[0, 5, 5:8] = -9999, -1, np.nan
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=stack).attrs.update(_FillValue="-9999", missing_value=[np.nan, -1])
    command("restore in.h5 -o out.h5")
    with h5py.File("out.h5") as file:
        assert is_level(file["data"][:, 6:]) and file["data"][0, 5, 5:8].tobytes() == stack[0, 5, 5:8].tobytes()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("version", "dtype"), [(2, "f4"), (3, "f4"), (3, "u2")])
def test_xarray_s_missing_pixels_stay_missing(command, version, dtype):
    plane = np.float32(COUNTS[0])
    plane[5, 5] = np.nan
    encoding = {"t": {"dtype": dtype, "_FillValue": 9}}
    xarray.Dataset({"t": (("y", "x"), plane)}).to_zarr("in.zarr", zarr_format=version, encoding=encoding)
    command("refocus in.zarr --order 0.1 -o out.zarr" if dtype == "u2" else "restore in.zarr -o out.zarr")
    result = xarray.open_zarr("out.zarr", chunks=None).t.to_numpy()
    assert dtype == "u2" or (is_level(result[6:], 40000) and np.isnan(result[5, 5]))


@pytest.mark.usefixtures("real_engine")
def test_a_npy_scan_of_few_rows_is_corrected_as_frames(command):
    np.save("in.npy", COUNTS[:, :5])
    np.save("flats.npy", np.full((3, 5, 56), 50000, np.uint16))
    command("restore in.npy --flats flats.npy --axes 0,2 --keep fringes,stripes,halftone -o out.npy")
    assert np.allclose(np.load("out.npy"), COUNTS[:, :5] / 50000, rtol=0.02)


def write_ome(version, levels, **options):
    scales = [[{"type": "scale", "scale": [1, 2**n, 2**n]}] for n in range(len(levels))]
    image = {"axes": [{"name": "c", "type": "channel"}, *({"name": name, "type": "space"} for name in "yx")]}
    image["datasets"] = [{"path": f"s{n}", "coordinateTransformations": scale} for n, scale in enumerate(scales)]
    described = {"multiscales": [image]} if version == 2 else {"ome": {"version": "0.5", "multiscales": [image]}}
    root = zarr.open_group("in.zarr", mode="w", zarr_format=version, attributes=described)
    for group in root, root.create_group("labels").create_group("cells", attributes=described):
        for number, level in enumerate(levels if group is root else levels[:1]):
            group.create_array(f"s{number}", data=level, chunks=(2, 24, 28), fill_value=9, **options)
    zarr.consolidate_metadata("in.zarr")


def halved(stack):
    return np.rint(stack.reshape(len(stack), -1, 2, stack.shape[2] // 2, 2).mean((2, 4))).astype(stack.dtype)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    ("version", "reduce", "options"),
    [(2, lambda stack: stack[:, ::2, ::2], {"order": "F"}), (3, halved, {"shards": (4, 48, 28)})],
)
def test_ome_levels_are_rebuilt_as_they_were_made_and_all_else_keeps_its_bytes(command, version, reduce, options):
    write_ome(version, [COUNTS, reduce(COUNTS), reduce(reduce(COUNTS))], **options)
    before = contents("in.zarr")
    command("restore in.zarr/ -o out.zarr")
    root = zarr.open_group("out.zarr", mode="r", use_consolidated=True)
    first, second, third = (root[f"s{n}"][:] for n in range(3))
    assert is_level(first, 40000) and np.array_equal(second, reduce(first)) and np.array_equal(third, reduce(second))
    assert contents("in.zarr") == before
    for path, content in before.items():
        is_samples = path.parts[1].startswith("s") and not path.name.startswith((".z", "zarr"))
        assert is_samples or Path("out.zarr", *path.parts[1:]).read_bytes() == content


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.usefixtures("real_engine")
@pytest.mark.parametrize("version", [2, 3])
def test_each_ome_channel_has_its_own_flat_and_every_level_becomes_floats(command, version):
    light = np.uint16(np.float32([[[20000]], [[50000]]]) * (1 + STRIPES))
    write_ome(version, [light])
    Path("in.zarr").rename("flats.zarr")
    shot = light.copy()
    shot[:, 16:32, 20:36] //= 2
    write_ome(version, [shot, halved(shot)])
    command("restore in.zarr --flats flats.zarr -o out.zarr")
    root = zarr.open_group("out.zarr", mode="r", use_consolidated=True)
    assert np.allclose(root["s0"][:], shot / light, atol=0.002) and root["s0"].chunks == (2, 24, 28)
    assert np.allclose(root["s1"][:], (shot / light)[:, ::2, ::2], atol=0.002)
    assert root["labels/cells/s0"].dtype == "u2"


@pytest.mark.usefixtures("real_engine")
def test_an_array_without_a_fill_value_gets_none_and_stores_its_zeros(command):
    zarr.create_array(
        "in.zarr",
        data=COUNTS * np.uint16([[[0]], [[1]], [[1]], [[1]]]),
        chunks=(1, 48, 56),
        fill_value=None,
        zarr_format=2,
    )
    command(f"restore in.zarr {flat_options()} --flat-mode divide -o out.zarr")
    assert zarr.open_array("out.zarr").metadata.fill_value is None and Path("out.zarr/0.0.0").exists()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("level", ["s0", "s1"])
def test_a_level_with_an_unknown_codec_is_not_passed_over(command, level):
    write_ome(2, [COUNTS, halved(COUNTS)])
    path = Path("in.zarr", level, ".zarray")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"compressor": {"id": "unknown"}}))
    assert f"cannot open its array /{level}" in command("restore in.zarr -o out.zarr", status=1).stderr


def test_a_zarr_folder_has_the_promises_of_a_file(command, monkeypatch):
    zarr.create_array("scans/a.zarr", data=STACK, chunks=(4, 48, 56))
    shutil.move("scans/a.zarr/c", "elsewhere")
    Path("scans/a.zarr/c").symlink_to(Path("elsewhere").absolute())
    before = contents(".")
    for output in "-o scans/a.zarr", "-o scans/a.zarr/inner.zarr", "--out-dir scans/a.zarr --name x.npy":
        assert "inputs are never replaced" in command(f"restore scans/a.zarr {output}", status=2).stderr
    command("restore scans --out-dir out")
    assert command("restore scans --out-dir out --skip-existing --json").record["skipped"]
    Path("out/a.zarr/stale").touch()
    command("restore scans --out-dir out --overwrite")
    assert is_level(zarr.open_array("out/a.zarr")[:]) and not Path("out/a.zarr/stale").exists()
    np.save("out/a.zarr/input.npy", STACK)
    assert "replaced as a whole" in command("restore out/a.zarr/input.npy -o out/a.zarr", status=2).stderr
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.txt").touch()
    assert "holds no Zarr array" in command("restore scans/a.zarr -o notes.zarr", status=1).stderr
    after = contents(".")
    monkeypatch.setattr("frftool.cli.jobs.restoring.warnings_of", Mock(side_effect=[[], [], MemoryError]))
    command("restore scans/a.zarr -o out/a.zarr", status=1)
    assert contents(".") == after and before.items() <= after.items()
    assert [path.name for path in Path("out").iterdir()] == ["a.zarr"]


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u2", "f2", ">f4"])
def test_mrc_keeps_its_header_and_gets_true_statistics(command, dtype):
    unit = {"i1": 150, ">i2": 9000, "u2": 40000}.get(dtype, 1)
    with mrcfile.new("in.mrc") as file:
        file.set_data((unit * STACK).astype(dtype))
        file.set_extended_header(np.frombuffer(bytes(range(200)), "V1"))
        file.voxel_size, file.header.exttyp, file.header.origin = (1.5, 1.5, 4), b"SERI", (1, 2, 3)
    command("restore in.mrc -o out.mrc")
    assert mrcfile.validate("out.mrc", io.StringIO())
    with mrcfile.open("in.mrc") as old, mrcfile.open("out.mrc") as file:
        assert file.data.dtype == dtype and is_level(file.data, unit)
        assert file.extended_header.tobytes() == bytes(range(200))
        changed = {name for name in file.header.dtype.names if np.any(file.header[name] != old.header[name])}
        assert {"dmin", "dmax", "rms"} <= changed <= {"dmin", "dmax", "dmean", "rms"}


def test_old_mrc_files_with_unsigned_bytes_and_no_stamp_are_read_and_short_ones_refused(command):
    mrcfile.write("in.mrc", np.uint8(255 * STACK).view("i1"))
    content = bytearray(Path("in.mrc").read_bytes())
    content[152:160], content[208:216] = np.int32([1146047817, 0]).tobytes(), bytes(8)
    Path("in.st").write_bytes(content)
    command("restore in.st -o out.st")
    assert is_level(np.fromfile("out.st", "u1", offset=1024).reshape(STACK.shape), 255)
    Path("in.st").write_bytes(content[:-1])
    assert "cut short" in command("restore in.st -o short.st", status=1).stderr


def test_a_stack_keeps_its_values_from_format_to_format_and_losses_are_named(command):
    write_rich_hdf5()
    names = "in.h5", "a.zarr", "b.mrc", "c.tif", "d.h5", "e.npy"
    said = [command(f"degrade {old} --noise 0 -o {new}").stderr for old, new in pairwise(names)]
    assert "cannot hold the input's other datasets and attributes" in said[0]
    assert mrcfile.validate("b.mrc", io.StringIO()) and np.array_equal(mrcfile.read("b.mrc"), COUNTS)
    assert np.array_equal(np.load("e.npy"), COUNTS / np.float32(65535))
    assert command("compare in.h5 b.mrc --json").record["mse"] == 0


def test_mrc_takes_a_volume_with_idle_axes_and_names_a_type_that_it_lacks(command):
    np.save("in.npy", np.uint8(255 * STACK)[None, None])
    assert "uint8 (it became float32, from 0 to 1)" in command("degrade in.npy --noise 0 -o out.mrc").stderr
    assert mrcfile.read("out.mrc").shape == STACK.shape


def test_a_pattern_that_cannot_be_saved_is_refused_before_the_work(command, monkeypatch):
    mrcfile.write("in.mrc", STACK)
    monkeypatch.setattr("frftool.cli.jobs.restoring.each_page", Mock(side_effect=AssertionError))
    assert "cannot hold these" in command("restore in.mrc -o out.mrc --save-pattern p.png", status=1).stderr


@pytest.mark.parametrize(
    ("name", "package", "extra"), [("h5", "h5py", "hdf5"), ("zarr",) * 3, ("mrc", "mrcfile", "mrc")]
)
def test_a_missing_extra_is_named_with_its_command(command, monkeypatch, name, package, extra):
    np.save("in.npy", STACK)
    for module in extra, "hdf5_links":
        monkeypatch.delitem(sys.modules, f"frftool.files.volumes.{module}", raising=False)
        monkeypatch.delattr(f"frftool.files.volumes.{module}", raising=False)
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install 'frftool[{extra}]'" in command(f"restore in.npy -o out.{name}", status=1).stderr
