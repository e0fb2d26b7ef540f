import numpy as np
import pytest
from PIL import Image

from frftool import ErrorGrid, Restoration, Stage
from frftool.filters.search.valleys import Valley
from frftool.plots import heat_map, report_figure, save_figure
from frftool.plots.focus import focus_position, focused_magnitude


def test_an_oblique_aliased_chirp_focuses_where_it_is_marked():
    y, x = np.arange(50)[:, None] - 25, np.arange(65) - 32
    picture = 0.5 + 0.1 * np.cos(
        2 * np.pi * (0.8 * x + 0.1 * y) + np.pi * (0.004 * x**2 + 0.006 * x * y - 0.005 * y**2)
    )
    stage = Stage(0.5, 0.5, kind="saddle", found={"curvature": [0.004, 0.003, -0.005], "frequency": [0.8, 0.1]})
    magnitude = focused_magnitude(picture, stage)
    row, column = np.unravel_index(magnitude.argmax(), magnitude.shape)
    assert focus_position(stage) == pytest.approx(((column - 32) / 65, (row - 25) / 50))
    assert magnitude.max() == pytest.approx(0.05 * np.sqrt(picture.size), rel=0.05)


def test_the_heat_map_has_ax_across_and_marks_the_optimum():
    orders, mse = np.array([-1.0, 0, 1]), np.arange(1.0, 10).reshape(3, 3)
    axes = heat_map(ErrorGrid(orders, orders, mse, "measured", 9, (Valley(-0.9, 0.2, 0.5),))).axes[0]
    assert np.array_equal(axes.collections[0].get_array(), mse)
    assert axes.lines[0].get_xydata().tolist() == [[-0.9, 0.2]]


def test_the_report_shows_before_after_and_their_difference():
    after = np.linspace(0.2, 0.8, 48).reshape(6, 8)
    layer = 0.1 * np.resize([1, -1], after.shape)
    figure = report_figure(after + layer, Restoration(after, (Stage(1, 1),), "blind", "auto", None))
    shown = [axes.images[0].get_array() for axes in figure.axes]
    assert len(shown) == 4
    assert np.allclose(shown[:3], [after + layer, after, layer > 0])


@pytest.mark.parametrize(
    "picture", [np.zeros((1, 1)), np.full((3, 2500, 2), 3000j), np.array([[np.nan, np.inf], [0, 1]])], ids=np.shape
)
def test_odd_pictures_can_be_reported(tmp_path, picture):
    save_figure(tmp_path / "report.png", report_figure(picture, Restoration(picture, (), "blind", "auto", None)))
    assert np.std(Image.open(tmp_path / "report.png")) > 0
