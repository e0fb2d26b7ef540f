import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates
from skimage import data

import frftool

RNG = np.random.default_rng(0)


def axis(size):
    return (np.arange(size) - size // 2) / np.sqrt(size)


def packet(x):
    return np.exp(-np.pi * (x - 0.5) ** 2 + 2j * np.pi * 0.8 * x)


def pair(x):
    return packet(x) + 0.7 * packet(-1.3 * x - 0.4)


@pytest.mark.parametrize("size", [96, 97])
def test_a_packet_has_gaussian_distributions(size):
    x, frequency = axis(size), axis(size)[:, None]
    wigner = np.sqrt(2) * np.exp(-2 * np.pi * ((x - 0.5) ** 2 + (frequency - 0.8) ** 2))
    ambiguity = np.exp(-np.pi / 2 * (x**2 + frequency**2) + 2j * np.pi * (0.8 * x - 0.5 * frequency)) / np.sqrt(2)
    assert np.allclose(frftool.wigner(packet(x)), wigner, atol=1e-12)
    assert np.allclose(frftool.ambiguity(packet(x)), ambiguity, atol=1e-12)
    assert np.allclose(frftool.wigner(packet(x), 3), wigner[:, ::3], atol=1e-12)


@pytest.mark.parametrize("order", [0, 0.3, 1, -0.7])
def test_wigner_projections_are_the_squared_transforms(order):
    x, angle = axis(256), order * np.pi / 2
    along, across = x * 16, x[:, None] * 16
    places = 128 + along * np.sin(angle) + across * np.cos(angle), 128 + along * np.cos(angle) - across * np.sin(angle)
    projection = map_coordinates(frftool.wigner(pair(x)), places, order=5).sum(0) / 16
    assert projection == pytest.approx(np.abs(frftool.frft(pair(x), order)) ** 2, abs=1e-4)


def test_the_order_representations_turn_a_packet_round_the_origin():
    x, angles = axis(128), np.arange(12)[:, None] * np.pi / 6
    exact = np.exp(-np.pi * (x - 0.5 * np.cos(angles) - 0.8 * np.sin(angles)) ** 2)
    assert np.allclose(np.abs(frftool.order_representation(packet(x), angles * 2 / np.pi)), exact)
    assert np.allclose(np.abs(frftool.polar_representation(packet(x), 12)), exact[:, 64:])


@pytest.mark.parametrize("order", [0, 0.4, 1])
def test_fractional_convolution_is_a_direct_sum_in_its_domain(order):
    first, second = packet(axis(301)), pair(axis(301))
    direct = np.convolve(frftool.frft(first, order), frftool.frft(second, order), "same") / np.sqrt(301)
    assert np.allclose(frftool.frft(frftool.fractional_convolve(first, second, order), order), direct)


def domain_filter(order, gains, shape):
    left, right = (frftool.frft(np.eye(size), -order, 0)[:, : len(gains)] for size in shape)
    return left * gains @ right.conj().T


@pytest.mark.parametrize("shape", [(7, 7), (8, 8), (4, 6)])
def test_the_decomposition_sums_to_the_matrix(shape):
    matrix = RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)
    found = frftool.decompose(matrix)
    assert np.allclose(sum(domain_filter(*term, shape) for term in zip(found.orders, found.gains, strict=True)), matrix)
    assert np.allclose(found.matrix, matrix)


def test_pruning_finds_the_domains_that_made_a_matrix():
    gains = RNG.standard_normal((2, 12))
    matrix = domain_filter(-0.5, gains[0], (12, 12)) + domain_filter(0.25, gains[1], (12, 12))
    one, two = (frftool.decompose(matrix, orders=np.arange(-3, 5) / 4, keep=keep) for keep in (1, 2))
    assert two.orders.tolist() == [-0.5, 0.25]
    assert np.allclose(two.matrix, matrix)
    assert not np.allclose(one.matrix, matrix)


@pytest.mark.parametrize(
    ("orders", "angles"),
    [((0.5, 0.5), (0, 0)), ((0.8, -0.4), (0, 0)), ((0.35, -0.4), (15, 30)), ((1.2, 0.6), (-20, 10))],
)
def test_light_through_the_system_is_the_transform(orders, angles):
    wavelength, scale, size = 633e-9, 4e-4, 400
    system = frftool.optical_system(*orders, angles=angles, wavelength=wavelength, scale=scale)
    places = np.stack(np.meshgrid(axis(size), axis(size))) * scale
    frequencies = np.stack(np.meshgrid(*[np.fft.fftfreq(size, scale / np.sqrt(size))] * 2))

    def form(matrix, vectors):
        return np.einsum("iyx,ij,jyx->yx", vectors, matrix, vectors)

    source = packet(places[0] / scale) * pair(places[1] / scale)
    light = source * np.exp(-1j * np.pi * form(system.first_lens, places) / wavelength)
    light = np.fft.ifft2(np.fft.fft2(light) * np.exp(-1j * np.pi * wavelength * form(system.space, frequencies)))
    light *= np.exp(-1j * np.pi * form(system.second_lens, places) / wavelength)
    seen = frftool.frft2(light, 0, angles=(system.rotation, system.rotation))
    wanted = frftool.frft2(source, *orders, angles=angles)
    assert np.allclose(seen * np.exp(1j * np.angle(np.vdot(seen, wanted))), wanted, atol=1e-6)


def test_equal_orders_give_lohmanns_second_system():
    system, angle = frftool.optical_system(0.5, wavelength=5e-7, scale=1e-3), np.pi / 4
    assert system.space == pytest.approx(2 * np.sin(angle) * np.eye(2))
    assert system.first_lens == pytest.approx(np.tan(angle / 2) / 2 * np.eye(2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: frftool.wigner(np.ones((3, 3))),
        lambda: frftool.wigner([1, np.nan]),
        lambda: frftool.ambiguity(np.ones(10**5)),
        lambda: frftool.decompose(np.eye(100)),
        lambda: frftool.fractional_convolve([1, 2], [1], 0.5),
        lambda: frftool.optical_system(2, wavelength=5e-7, scale=1e-3),
    ],
)
def test_nonsense_is_refused(call):
    with pytest.raises(frftool.FrftoolError):
        call()


def test_inspect_names_the_order_of_a_column(command):
    np.save("in.npy", frftool.degrade(data.camera()[::2, ::4], rings="order=0.9,order2=0.7"))
    assert command("inspect in.npy --column 100 -o figure.png --json").record["order"] == pytest.approx(0.7, abs=0.01)
    assert np.asarray(Image.open("figure.png")).std() > 20
    np.save("plain.npy", data.camera()[::2, ::4])
    assert "no clear focus" in command("inspect plain.npy --column 100 -o figure.png").stdout
    assert "in.npy: it has no row 256" in command("inspect in.npy --row 256 -o figure.png", status=1).stderr
