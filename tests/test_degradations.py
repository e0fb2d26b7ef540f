import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frftool import OptionError, degrade, frft2
from frftool.degradations.lenses import BlurSpec

PICTURE = np.random.default_rng(0).random((24, 31))
BLACK = np.zeros((64, 81))


@pytest.mark.parametrize(("start", "end"), [(1, 1), (3, 3), (2, 9.5), (7.25, 0), (40, 50)])
def test_motion_blur_is_the_mean_that_its_definition_gives(start, end):
    expected = np.zeros_like(PICTURE)
    for x, length in enumerate(np.maximum(np.linspace(start, end, PICTURE.shape[1]), 1)):
        for back in range(int(np.ceil(length))):
            expected[:, x] += min(1, length - back) * PICTURE[:, max(x - back, 0)] / length
    assert np.allclose(degrade(PICTURE, blur=f"motion:start={start},end={end}"), expected, atol=1e-14, rtol=0)


@settings(max_examples=30)
@given(
    st.tuples(st.integers(1, 12), st.integers(1, 12), st.integers(1, 3)),
    st.builds(
        BlurSpec,
        st.sampled_from(["motion", "gaussian", "defocus"]),
        st.floats(0, 9),
        st.floats(0, 9),
        st.floats(-360, 360),
    ),
)
def test_any_blur_has_its_adjoint_and_keeps_a_flat_picture_flat(shape, spec):
    blur, generator = spec.blur(shape), np.random.default_rng(1)
    u, v = generator.normal(size=(2, *shape)) + 1j * generator.normal(size=(2, *shape))
    assert np.vdot(v, blur.apply(u)) == pytest.approx(np.vdot(blur.adjoint(v), u), abs=1e-11)
    assert np.allclose(blur.apply(np.full(shape, 0.5)), 0.5)


def test_the_1998_papers_crossed_chirps():
    x = (np.arange(64) - 32) / 8
    y, (t1, t2) = x[:, None], np.radians([15, 30])
    u, v = x * np.cos(t1) + y * np.sin(t1), y * np.cos(t2) - x * np.sin(t2)
    expected = np.exp(1.6j * np.pi * (u - 7.3) ** 2) + np.exp(1.4j * np.pi * (v + 7.3) ** 2)
    specs = [
        f"{spec},amplitude=1,form=complex"
        for spec in ("rate=1.6,angle=15,offset=7.3", "rate=1.4,angle=120,offset=-7.3")
    ]
    assert np.allclose(degrade(np.zeros((64, 64)), chirps=specs), expected)


def test_a_chirp_focuses_at_the_order_that_it_is_given():
    rings = degrade(BLACK, rings="order=-0.7,order2=0.8,form=complex")
    focused, blurred = (np.abs(frft2(rings, *orders)).max() for orders in [(-0.7, 0.8), (0.7, -0.8)])
    assert focused > 10 * blurred


def test_sizes_in_pixels():
    ellipse = degrade(BLACK, rings="radius=20,radius2=10,x=30,y=25,angle=90,amplitude=0.3")
    assert np.allclose([ellipse[25, 30], ellipse[45, 30], ellipse[25, 40]], 0.3)
    assert ellipse[35, 30] == pytest.approx(0, abs=1e-12)
    assert np.allclose(np.diag(degrade(BLACK, rings="radius=9,radius2=-9,x=0,y=0")), 0.1)
    assert np.allclose(degrade(BLACK, chirps="period=4,x=0,phase=90")[:, :4], [0, -0.1, 0, 0.1])


@pytest.mark.parametrize("options", [{"snr": 4}, {"rings": "snr=4"}, {"chirps": "snr=4,form=complex"}])
def test_snr_is_the_ratio_of_energies(options):
    colour = np.dstack([PICTURE, PICTURE / 2, PICTURE / 3])
    added = degrade(colour, **options) - colour
    assert np.sum(colour**2) / np.sum(np.abs(added) ** 2) == pytest.approx(4)


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.complex128])
def test_noise_has_its_sigma_and_follows_its_seed(kind):
    first, again, other = (degrade(BLACK.astype(kind), noise=0.2, seed=seed) for seed in (1, 1, 2))
    assert first.dtype == kind
    assert first.std() == pytest.approx(0.2, rel=0.03)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_missing_pixel_stays_one_missing_pixel():
    holed = np.full((9, 9), 0.5)
    holed[4, 4] = np.nan
    assert np.allclose(degrade(holed, blur="motion:start=3,end=5"), holed, equal_nan=True)
    assert np.isnan(degrade(holed, snr=2, rings="snr=1")).sum() == 1


@pytest.mark.parametrize(
    "options",
    [
        *({"chirps": spec} for spec in ["wide", "size=3", "radius=0", "order=2", "x=nan", "x=1,x=2", "form=odd"]),
        *({"rings": spec} for spec in ["radius=3,rate=1", "radius=3,order2=1", "snr=-1", "snr=1,amplitude=1", [3]]),
        *({"blur": spec} for spec in ["box", "motion", "motion:start=-1,end=2", "motion:start=1,end=1e9"]),
        *({"noise": -1}, {"noise": np.nan}, {"snr": 0}, {"noise": 1, "snr": 1}, {"seed": -1}),
    ],
    ids=str,
)
def test_nonsense_is_refused(options):
    with pytest.raises(OptionError):
        degrade(PICTURE, **options)
