import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frftool.artefacts.fringes.local.bands import edge_free_bands, from_cosines, levels_of, to_cosines
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.local.tint import is_iridescent, tinted_layers
from frftool.transforms import Domain
from frftool.transforms.tiles import TileDomains, Tiling

SIZE = 32
Y, X = np.indices((SIZE, SIZE)) - (SIZE - 1) / 2
WINDOW = Tiling((SIZE, SIZE), SIZE, SIZE // 2).window


def chirp_tile(curvature, fx=0.2, fy=-0.1):
    xx, xy, yy = curvature
    phase = 2 * np.pi * (fx * X + fy * Y) + np.pi * (xx * X**2 + 2 * xy * X * Y + yy * Y**2)
    return (WINDOW * np.cos(phase + 0.4)).astype(np.float32)[None, None]


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([(8, 4), (16, 4), (16, 8)]), st.integers(0, 3))
def test_tiles_add_up_to_the_picture(height, width, sizes, split):
    picture = np.random.default_rng(0).standard_normal((2, height, width)).astype(np.float32)
    tiling, total = Tiling((height, width), *sizes), np.zeros_like(picture)
    split = min(split + 1, tiling.counts[0] - 1)
    for rows in slice(0, split), slice(split, tiling.counts[0]):
        tiling.add(tiling.cut(picture, rows), rows, total)
    assert total == pytest.approx(picture, abs=1e-5)


def test_no_curvature_is_the_fourier_transform():
    tiles = np.random.default_rng(0).standard_normal((1, 2, SIZE, SIZE)).astype(np.float32)
    domains = TileDomains(SIZE, np.zeros((1, 2, 3), np.float32), np.array([[0.2 - 0.1j, 0.25j]], np.complex64))
    assert domains.forward(tiles) == pytest.approx(np.fft.rfft2(tiles, norm="ortho"), abs=1e-5)
    assert domains.inverse(domains.forward(tiles)) == pytest.approx(tiles, abs=1e-5)


@pytest.mark.parametrize("curvature", [(0.004, 0, 0.004), (-0.005, 0.002, 0.003), (0, -0.003, 0)])
def test_a_chirp_finds_its_domain_and_comes_back(curvature):
    tile = chirp_tile(curvature)
    domains = TileDomains.focusing(tile)
    assert domains.curvature[0, 0] == pytest.approx(curvature, abs=3e-4)
    straight = np.abs(TileDomains(SIZE).forward(chirp_tile((0, 0, 0)))).max()
    assert np.abs(domains.forward(tile)).max() == pytest.approx(straight, rel=0.03)
    assert np.linalg.norm(domains.inverse(domains.forward(tile)) - tile) < 0.05 * np.linalg.norm(tile)


def test_a_tile_is_in_the_fractional_domain_of_its_curvature():
    tile, (cx, cy) = np.random.default_rng(1).standard_normal((SIZE, SIZE)), (-0.01, -0.02)
    ax, ay = (2 / np.pi * np.arctan(-1 / (c * SIZE)) for c in (cx, cy))
    domains = TileDomains(SIZE, np.array([[[cx, 0, cy]]], np.float32), np.array([[1 + 0j]]))
    # The tile's middle lies half a sample before the transform's origin, which moves the domain by this much.
    domain = Domain(ax, ay, shift_x=cx * SIZE / 2, shift_y=cy * SIZE / 2)
    expected = np.abs(np.fft.ifftshift(domain.forward(tile)))[:, 1 : SIZE // 2]
    assert np.abs(domains.forward(tile[None, None]))[0, 0, :, 1:-1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("period", [3, 7, 12, 21])
def test_the_bands_hold_a_wave_and_not_an_edge(period):
    y, x = np.indices((1, 160, 160))[1:]
    wave = (0.02 * np.cos(2 * np.pi * (0.8 * x + 0.6 * y) / period)).astype(np.float32)
    levels = levels_of((160, 160))

    def through_the_bands(picture):
        cosines = np.zeros_like(picture)
        for level, (band, _) in zip(levels, edge_free_bands(picture, None, levels), strict=True):
            cosines[:, : level.shape[0], : level.shape[1]] += to_cosines(band) * level.synthesis
        return from_cosines(cosines)

    for picture, tolerance in (wave, 0.1), (wave + np.float32(0.5) * (x > 70), 0.6):
        assert (through_the_bands(picture) - wave)[:, 30:-30, 30:-30].std() < tolerance * wave.std()


def test_ruled_lines_stay_beside_coloured_moire():
    y, x = np.indices((192, 192))
    ruled = 0.03 * np.cos(x / 1.5) * (y > 120)
    moire = 0.05 * np.cos((y / 2 + 8 * np.sin(x / 50) * np.cos(y / 40))[..., None] + [0, 2, 4]) * (y < 110)[..., None]
    local = LocalFilter(np.moveaxis(0.5 + ruled[..., None] + moire, 2, 0), None)
    local.cosines = to_cosines(local.as_planes(np.moveaxis(ruled[..., None] + moire, 2, 0)))
    layers = np.moveaxis(tinted_layers(local), 0, 2)
    assert is_iridescent(local, np.ones((8, 8)))
    assert layers[150:].std() < 0.15 * ruled[150:].std()
    assert (layers - moire)[:90].std() < 0.4 * moire[:90].std()
