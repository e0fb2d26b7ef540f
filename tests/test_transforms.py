import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from frftool import FrftoolError, OptionError, frft, frft2, ifrft, ifrft2, view
from frftool.threads import limit_threads, parallel_map, thread_count
from frftool.transforms import Domain
from frftool.transforms.plan import coordinates

quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)
orders = st.floats(-9, 9) | st.sampled_from(np.arange(-4, 4.1, 0.25).tolist())
sizes = st.integers(1, 24)


def noise(*shape):
    rng = np.random.default_rng(0)
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def packet(x):
    """Off centre and moving, so that a wrong sign or a reflection shows."""
    return np.exp(-1.3 * np.pi * (x - 0.7) ** 2 + 2j * np.pi * 0.4 * x)


@pytest.mark.parametrize("size", [127, 128, 130])
@pytest.mark.parametrize("order", [0.2, 0.5, 0.8, 1.3, 1.7, 2.4, 3.3, -0.3, -0.9, -1.5, -1.8])
def test_agrees_with_the_defining_integral(size, order):
    u, (x, dx) = coordinates(size)[:, None], np.linspace(-5, 5, 2001, retstep=True)
    cot, csc = 1 / np.tan(order * np.pi / 2), 1 / np.sin(order * np.pi / 2)
    kernel = np.sqrt(1 - 1j * cot) * np.exp(1j * np.pi * (cot * (u**2 + x**2) - 2 * csc * u * x))
    assert_allclose(frft(packet(u[:, 0]), order), kernel @ packet(x) * dx, atol=1e-11)


@pytest.mark.parametrize("size", range(1, 10))
def test_whole_orders_are_powers_of_the_centred_dft(size):
    x = coordinates(size)
    dft = np.exp(-2j * np.pi * np.outer(x, x)) / np.sqrt(size)
    for order in range(-5, 6):
        assert_allclose(frft(np.eye(size), order, axis=0), np.linalg.matrix_power(dft, order), atol=1e-13)


@quick
@given(sizes, sizes, orders, orders, st.booleans())
def test_unitary_and_invertible(height, width, ax, ay, pad):
    image = noise(height, width, 2)
    there = frft2(image, ax, ay, pad=pad)
    assert there.shape == (height * (1 + pad), width * (1 + pad), 2)
    assert np.linalg.norm(there) == pytest.approx(np.linalg.norm(image), rel=1e-13)
    assert_allclose(ifrft2(there, ax, ay, pad=pad), image, atol=1e-13)
    assert_allclose(frft(frft(image, ax, 1), -ax, 1), image, atol=1e-13)
    assert_array_equal(image, noise(height, width, 2))


@pytest.mark.parametrize("size", [6, 7])
def test_padding_keeps_the_origin(size):
    assert_array_equal(frft(np.arange(size) == size // 2, 0, pad=True), np.arange(2 * size) == size)


def test_ax_runs_along_rows_and_channels_ride_along():
    image = noise(300, 401, 3)[::-1]
    assert_allclose(frft2(image, 0.8, -0.3)[..., 1], frft(frft(image[..., 1], 0.8), -0.3, axis=0), atol=1e-13)
    assert_array_equal(frft2(image, 0.8), frft2(image, 0.8, 0.8))


@pytest.mark.parametrize("code", "?BiefdgFDG")
@pytest.mark.parametrize("order", [0, 0.7, 2])
def test_precision_follows_the_input(code, order):
    result = frft2(np.ones((4, 5), code), order)
    assert result.dtype == (np.complex64 if code in "efF" else np.complex128)
    assert_allclose(result, frft2(np.ones((4, 5)), order), atol=1e-5)


def test_the_thread_count_changes_nothing():
    image = noise(700, 610)
    free = frft2(image, 0.8, 0.4)
    limit_threads(1)
    try:
        assert thread_count() == 1
        assert_array_equal(frft2(image, 0.8, 0.4), free)
    finally:
        limit_threads(None)
    assert parallel_map(lambda _: thread_count(), range(3)) == [1, 1, 1]


def test_bad_calls_are_refused():
    for order in np.nan, np.inf, 1j, "1", None:
        with pytest.raises(OptionError):
            frft([1, 2], order)
    for call in lambda: frft([], 1), lambda: frft2([1], 1), lambda: frft(["a"], 1), lambda: ifrft([1], 1, pad=True):
        with pytest.raises(FrftoolError):
            call()


@quick
@given(sizes, sizes, orders, orders, st.floats(-1, 1))
def test_a_domain_is_unitary(height, width, ax, ay, shift):
    image, domain = noise(height, width), Domain(ax, ay, shift_x=shift, shift_y=-shift)
    assert np.linalg.norm(domain.forward(image)) == pytest.approx(np.linalg.norm(image))
    assert_allclose(domain.inverse(domain.forward(image)), image, atol=1e-13)


@pytest.mark.parametrize("order", [0.1, -0.2, 0.4, -0.7, 1])
def test_a_domain_is_the_transform_up_to_scale_and_phase(order):
    x = coordinates(512)
    scale = abs(np.sin(order * np.pi / 2)) if abs(order) >= 0.25 else np.cos(order * np.pi / 2)
    exact = np.interp(scale * x, x, np.abs(frft(packet(x), order))) * np.sqrt(scale)
    assert_allclose(np.abs(Domain(order, 0).forward(packet(x)[None]))[0], exact, atol=5e-3)


def test_views():
    values = np.array([0, 2j, -4, np.nan])
    assert_allclose(view(values, "magnitude"), [0, 0.5, 1, 0])
    assert_allclose(view(values, "phase"), [0.5, 0.75, 1, 0.5])
    assert_allclose(view([0, 1e-2, 1], "log"), [0, 0.6, 1], atol=1e-3)
    assert not view(np.zeros(3, int), "log").any()
    with pytest.raises(OptionError):
        view(values, "real")
