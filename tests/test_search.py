import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from skimage import data

from frftool import degrade, error_grid, restore
from frftool.result import Outcome

CLEAN = 0.2 + 0.6 * data.camera()[::4, ::4][:, 8:120] / 255


def orders(valley):
    return valley.ax, valley.ay


def apart(one, other):
    """The distance between domains of a real picture, whose orders repeat every 2 and may both change sign."""
    return min(np.abs((np.subtract(one, sign * np.array(other)) + 1) % 2 - 1).max() for sign in (1, -1))


@pytest.mark.parametrize(
    "fringes",
    [
        {"rings": "order=0.63,order2=-0.77", "noise": 0.01},
        {"chirps": "order=0.75,angle=30"},
        {"chirps": "period=7,angle=20"},
    ],
    ids=["noisy saddle", "oblique chirp", "plane wave"],
)
def test_estimated_valleys_lie_where_the_measured_ones_do(fringes):
    observed = degrade(CLEAN, **fringes)
    measured, blind = (error_grid(observed, reference=reference, step=0.25) for reference in (CLEAN, None))
    assert (measured.kind, blind.kind) == ("measured", "estimated")
    assert np.corrcoef(measured.mse.ravel(), blind.mse.ravel())[0, 1] > 0.95
    assert apart(orders(blind.best[0]), orders(measured.best[0])) < 0.03
    there = restore(observed, reference=CLEAN, order=orders(blind.best[0]), method="single")
    assert there.mse_after < 1.25 * measured.best[0].mse


def test_a_clean_picture_has_no_estimated_valley():
    grid = error_grid(CLEAN[::2, ::2], step=0.5)
    assert not grid.mse.any()
    assert [(*orders(valley), valley.mse) for valley in grid.best] == [(1, 1, 0)]


@pytest.mark.parametrize(("ax", "ay", "step"), [(0.55, -0.75, 0.1), (-0.437, 0.861, 0.5), (0.71, 0.33, 2)])
def test_a_focus_between_grid_points_is_found_at_any_step(ax, ay, step):
    observed = degrade(CLEAN, rings=f"order={ax},order2={ay},amplitude=0.2,form=complex")
    grid = error_grid(observed, reference=CLEAN, step=step)
    assert orders(grid.best[0]) == pytest.approx((ax, ay), abs=0.002)
    assert grid.best[0].mse < 0.1 * grid.mse.min()


@pytest.mark.parametrize("centre", ["x=56,y=64", "x=40,y=70"], ids=["on a sample", "between samples"])
def test_a_real_chirp_is_deepest_at_its_own_orders(centre):
    """With one sign changed, its two halves each focus to a line, which makes a rival valley."""
    grid = error_grid(degrade(CLEAN, rings=f"order=0.63,order2=-0.77,{centre}"), reference=CLEAN, step=0.5)
    assert orders(grid.best[0]) == pytest.approx((0.63, -0.77), abs=0.002)
    assert grid.best[0].mse < 0.1 * grid.fourier_mse


def test_a_broad_valley_is_refined_to_the_bottom_of_a_finer_grid():
    observed = degrade(CLEAN, noise=0.1)
    coarse, fine = (error_grid(observed, reference=CLEAN, step=s, order_range=(0.6, 1.3)) for s in (0.35, 0.05))
    assert coarse.best[0].mse < coarse.mse.min()
    assert coarse.best[0].mse < 1.01 * fine.mse.min()


def test_of_two_mirrored_valleys_the_positive_one_in_range_is_listed():
    observed = degrade(CLEAN, rings="order=-0.63,order2=-0.77")
    for order_range, sign in ((-1, 1), 1), ((-1, 0), -1):
        best = error_grid(observed, reference=CLEAN, step=0.5, order_range=order_range).best[0]
        assert orders(best) == pytest.approx((sign * 0.63, sign * 0.77), abs=0.015)
        there = restore(observed, reference=CLEAN, order=orders(best), method="single")
        assert there.mse_after == pytest.approx(best.mse, rel=1e-4)


def test_the_single_method_filters_in_the_best_listed_domain():
    clean = CLEAN[::2, ::2]
    observed = degrade(clean, rings="order=0.63,order2=-0.77")
    best, result = error_grid(observed, reference=clean).best[0], restore(observed, reference=clean, method="single")
    assert [orders(stage) for stage in result.stages] == [orders(best)]
    assert result.mse_after == pytest.approx(best.mse, rel=1e-4)


def test_the_command_lists_plots_and_stores_an_estimated_grid(command, monkeypatch):
    # These rings come to a focus, so they are found without the slow search for fringes.
    monkeypatch.setattr("frftool.restoration.methods.remove_artefacts", lambda image, *_: Outcome(image))
    np.save("a.npy", degrade(CLEAN, rings="order=0.63,order2=-0.77"))
    rows = [line.split() for line in command("search a.npy --step 0.5 --grid g.npz --plot p.png").stdout.splitlines()]
    best, fourier = (next(row for row in rows if row[0] == name) for name in ("best", "Fourier"))
    assert_allclose([float(word) for word in best[2:4]], (0.63, -0.77), atol=0.015)
    grid = np.load("g.npz")
    assert (grid["kind"], grid["mse"].shape) == ("estimated", (5, 5))
    assert float(best[4]) < float(fourier[3]) == pytest.approx(grid["mse"][-1, -1], rel=1e-3)
    assert np.std(Image.open("p.png")) > 0
