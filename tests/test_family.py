import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import frftool
from frftool.transforms import Domain, frft, frft2, ifrft2, ilct, lct

RNG = np.random.default_rng(0)


def axis(size):
    return (np.arange(size) - size // 2) / np.sqrt(size)


def noise(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


def packet(x, width=1.3, centre=0.4):
    return np.exp(-np.pi * width * (x - centre) ** 2)


def direct_lct(function, u, a, b, c, d):
    x = np.linspace(-6, 6, 4001)
    kernel = np.exp(1j * np.pi * (d * u[:, None] ** 2 - 2 * u[:, None] * x + a * x**2) / b) / np.sqrt(1j * b)
    return kernel @ function(x) * (x[1] - x[0])


def direct_frft(function, u, order):
    cos, sin = np.cos(order * np.pi / 2), np.sin(order * np.pi / 2)
    return direct_lct(function, u, cos, sin, -sin, cos) * np.exp(0.25j * np.pi * order)


@pytest.mark.parametrize("angles", [(15, 30), (-40, 5), (100, 75), (200, 10), (0, 180), (-90, -90), (30, 0)])
def test_an_oblique_product_transforms_factor_by_factor(angles):
    x, y, (t1, t2) = axis(201), axis(180)[:, None], np.radians(angles)
    picture = packet(x * np.cos(t1) + y * np.sin(t1)) * packet(y * np.cos(t2) - x * np.sin(t2))
    exact = direct_frft(packet, x, 0.35) * direct_frft(packet, y[:, 0], -0.6)[:, None] / np.sqrt(abs(np.cos(t1 - t2)))
    assert np.abs(frft2(picture, 0.35, -0.6, angles=angles) - exact).max() < 1e-9


@settings(max_examples=40)
@given(st.integers(1, 12), st.integers(1, 12), st.floats(-400, 400), st.floats(-80, 80), st.floats(-2, 2))
def test_the_nonseparable_transform_and_its_domain_are_unitary(height, width, angle, skew, order):
    picture, angles = noise(height, width, 2), (angle, angle + skew)
    there = frft2(picture, order, 0.7, angles=angles)
    assert np.linalg.norm(there) == pytest.approx(np.linalg.norm(picture))
    assert np.allclose(ifrft2(there, order, 0.7, angles=angles), picture, atol=1e-11)
    domain = Domain(order, 0.7, *angles)
    assert np.allclose(domain.inverse(domain.forward(picture)), picture, atol=1e-11)


@pytest.mark.parametrize("size", [*range(1, 10), 64, 101])
def test_discrete_orders_add_and_make_the_dft(size):
    signal = noise(size, 2)

    def turn(values, order):
        return frft(values, order, 0, method="discrete")

    dft = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(signal, 0), axis=0, norm="ortho"), 0)
    assert np.allclose(turn(signal, 1), dft, atol=1e-11, rtol=0)
    assert np.allclose(turn(turn(signal, 0.3), 1.9), turn(signal, 2.2), atol=1e-11, rtol=0)
    assert np.linalg.norm(turn(signal, 0.3)) == pytest.approx(np.linalg.norm(signal))


@pytest.mark.parametrize("size", [128, 129])
def test_the_discrete_transform_meets_the_integral(size):
    assert np.abs(frft(packet(axis(size)), 0.6, method="discrete") - direct_frft(packet, axis(size), 0.6)).max() < 1e-11


@pytest.mark.parametrize(
    "abcd", [(1.25, 0.5, -0.5, 0.6), (0, -2, 0.5, 0.3), (-1.6, 0.4, 0.5, -0.75), (0.5, 0.25, 0, 2)]
)
def test_the_canonical_transform_meets_the_integral(abcd):
    assert np.abs(lct(packet(axis(300)), abcd) - direct_lct(packet, axis(300), *abcd)).max() < 1e-9


@pytest.mark.parametrize("b", [0, -0.0, 1e-12])
@pytest.mark.parametrize("a", [2, 0.5, -1.25])
def test_without_b_it_is_a_scaling_and_a_chirp(a, b):
    x = axis(301)
    exact = packet(x / a) * np.exp(0.3j * np.pi * x**2 / a) / np.sqrt(complex(a))
    assert np.abs(lct(packet(x), (a, b, 0.3, 1 / a)) - exact).max() < 1e-9


def test_canonical_transforms_compose_and_invert():
    first, second = np.array([[1.25, 0.5], [-0.5, 0.6]]), np.array([[0.8, -0.5], [0.4, 1]])
    signal, grain = packet(axis(256)), noise(37)
    assert np.allclose(lct(lct(signal, first), second), lct(signal, second @ first), atol=1e-9)
    assert np.allclose(ilct(lct(grain, first), first), grain, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--abcd 1,1,1,1", "determinant"),
        ("--abcd 1,0,nan,1", "entries"),
        ("--order 1 --angles 10,98", "parallel"),
        ("--order 1 --abcd 1,0,0,1", "--order"),
        ("", "--order"),
    ],
)
def test_senseless_transforms_are_refused(command, options, cause):
    np.save("in.npy", np.ones((4, 4)))
    assert cause in command(f"transform in.npy -o out.npy {options}", status=2).stderr


@pytest.mark.parametrize(
    "options", ["--order 0.3,1 --angles 15,30 --pad", "--order 0.3 --method discrete", "--abcd 2,0,1,0.5"]
)
def test_each_command_inverts(command, options):
    np.save("in.npy", picture := noise(9, 12))
    command(f"transform in.npy -o there.npy {options}")
    command(f"transform there.npy -o back.npy {options} --inverse")
    assert np.allclose(np.load("back.npy"), picture)


def test_the_search_finds_oblique_axes_and_restore_uses_them(command):
    clean = data.camera()[::4, ::4] / 255
    np.save("clean.npy", clean)
    np.save("in.npy", frftool.degrade(clean, rings="rate=0.8,rate2=0.3,angle=25"))
    said = command("search in.npy --reference clean.npy --step 0.5 --nonseparable --angle-grid a.csv --json").record
    best = said["nonseparable"]
    assert (best["theta1"], best["theta2"]) == pytest.approx((25, 25), abs=0.5)
    assert best["mse"] < 0.2 * said["best"][0]["mse"]
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 2].min() == pytest.approx(best["mse"])
    where = "--order {ax},{ay} --angles {theta1},{theta2} --method single".format(**best)
    restored = command(f"restore in.npy --reference clean.npy {where} -o out.npy --json").record
    assert restored["mse_after"] == pytest.approx(best["mse"], rel=0.01)
    assert restored["stages"][0]["theta2"] == best["theta2"]
