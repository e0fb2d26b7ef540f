from pathlib import Path

import numpy as np
import pytest
from skimage import data, metrics

import frftool

CLEAN = data.chelsea()[:, :40] / 255
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.03, CLEAN.shape)
GRID = "ax,ay,mse\n-0.5,0,0.25\n0.5,0,1.5e-3\n-0.5,1,0\n0.5,1,2\n"


@pytest.fixture(autouse=True)
def files(command):
    np.save("clean.npy", CLEAN)
    np.save("noisy.npy", NOISY)
    Path("grid.csv").write_text(GRID)


@pytest.mark.parametrize("peak", [1, 4095])
def test_the_measures_are_scikit_images(peak):
    ours, theirs = peak * NOISY, peak * CLEAN
    found = frftool.compare(ours, theirs, peak=peak)
    assert found.mse == pytest.approx(metrics.mean_squared_error(theirs, ours))
    assert found.nmse == pytest.approx(metrics.normalized_root_mse(theirs, ours) ** 2)
    assert found.psnr == pytest.approx(metrics.peak_signal_noise_ratio(theirs, ours, data_range=peak))
    assert found.ssim == pytest.approx(metrics.structural_similarity(theirs, ours, data_range=peak, channel_axis=2))


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ("", 0),
        ("--min-psnr 30 --max-mse 0.001 --min-ssim 0.5", 0),
        ("--min-psnr 31", 3),
        ("--max-mse 1e-4", 3),
        ("--min-ssim 0.99", 3),
    ],
)
def test_a_missed_threshold_exits_with_3(command, limits, status):
    call = command(f"compare noisy.npy clean.npy --json {limits}", status=status)
    assert call.record["passed"] == (status == 0) == (call.stderr == "")


def test_identical_pictures_pass_any_psnr(command):
    record = command("compare clean.npy clean.npy --min-psnr 500 --json").record
    assert (record["mse"], record["psnr"], record["ssim"]) == (0, None, pytest.approx(1))


def test_holes_do_not_pass_a_gate(command):
    np.save("holed.npy", np.where(CLEAN > 0.5, np.nan, CLEAN))
    assert "not finite" in command("compare holed.npy clean.npy --min-psnr 30", status=3).stderr


@pytest.mark.parametrize(
    "line", ["noisy.npy grid.csv", "noisy.npy clean.npy --min-psnr nan", "grid.csv grid.csv --min-psnr 3"]
)
def test_wrong_calls(command, line):
    assert len(command(f"compare {line}", status=2).stderr.splitlines()) == 1


def test_grids_are_compared_within_a_tolerance(command):
    np.savez("grid.npz", ax=[-0.5, 0.5], ay=[0, 1], mse=[[0.25, 1.5e-3], [0, 2.02]], format_version=1)
    record = command("compare grid.npz grid.csv --json", status=3).record
    assert (record["difference"], record["ax"], record["ay"]) == (pytest.approx(0.02 / 2.02), 0.5, 1)
    assert command("compare grid.npz grid.csv --tolerance 0.02 --json").record["passed"]


@pytest.mark.parametrize(
    "content",
    [
        GRID.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        GRID.replace(",", "\t").encode("utf-16"),
        ("Errors\n" + GRID.upper().replace(",", ";").replace(".", ",")).encode(),
    ],
)
def test_a_grid_may_have_been_through_a_spreadsheet(command, content):
    Path("saved.csv").write_bytes(content)
    assert command("compare saved.csv grid.csv --json").record["difference"] == 0


@pytest.mark.parametrize(
    "text", ["", GRID[:-8], GRID + "0.5,1,2\n", GRID.replace("0.25", "nan"), GRID.replace("0.25", "0,25")]
)
def test_a_broken_grid_is_named(command, text):
    Path("broken.csv").write_text(text)
    assert "broken.csv: cannot read it as an error grid" in command("compare broken.csv grid.csv", status=1).stderr


def test_a_plane_that_the_reference_lacks_is_passed_over(command):
    volume = np.random.default_rng(0).random((3, 20, 20))
    volume[1] = np.nan
    np.save("reference.npy", volume)
    np.save("in.npy", volume + 0.1)
    assert command("compare in.npy reference.npy --json").record["psnr"] == pytest.approx(20)
