"""The transforms on PyTorch's tensors, and on JAX's arrays where that is installed."""

import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_transforms import noise, packet

import frftool
from frftool import FrftoolError, OptionError, frft, frft2, ifrft, ifrft2
from frftool.transforms.plan import coordinates

torch = pytest.importorskip("torch")
ORDERS = [0, 0.3, 0.5, 0.8, 1, 1.5, 1.7, 2, 3, 4, 6.4, -0.3, -0.5, -1, -1.5, -1.8, -2]
both_methods = pytest.mark.parametrize("method", ["fast", "discrete"])


def learnable(value):
    return torch.tensor(value, dtype=torch.complex128 if np.iscomplexobj(value) else torch.float64, requires_grad=True)


@both_methods
@pytest.mark.parametrize("size", [1, 2, 7, 10])
def test_a_tensor_gives_what_numpy_gives(method, size):
    signal, transform = noise(2, size, 3), partial(frft, axis=1, method=method)
    for order in ORDERS:
        wanted = transform(signal, order)
        for given in (learnable(signal), order), (learnable(signal), learnable(order)), (signal, learnable([order])):
            result = transform(*given)
            assert result.requires_grad
            assert_allclose(result.numpy(force=True), wanted, atol=1e-13)


@pytest.mark.parametrize("options", [{"pad": True}, {"angles": (15, 30)}, {"angles": (200, 170), "pad": True}])
def test_pictures_go_there_and_back(options):
    image, orders = noise(7, 10, 2), (learnable(0.7), -1.8)
    there = frft2(torch.tensor(image), *orders, **options)
    assert_allclose(there.numpy(force=True), frft2(image, 0.7, -1.8, **options), atol=1e-12)
    assert_allclose(ifrft2(there, *orders, **options).numpy(force=True), image, atol=1e-12)


def test_the_relatives_take_tensors_too():
    one, other = noise(2, 6, 5)
    assert_allclose(frftool.lct2(torch.tensor(one), [2, 1, 1, 1]).numpy(), frftool.lct2(one, [2, 1, 1, 1]), atol=1e-12)
    mixed = frftool.fractional_convolve(one, learnable(other), 0.4)
    assert_allclose(mixed.numpy(force=True), frftool.fractional_convolve(one, other, 0.4), atol=1e-12)


@both_methods
@pytest.mark.parametrize("order", [0, 0.3, 1, 2, -1, -1.7, 4])
def test_gradients_agree_with_differences(method, order):
    inputs = learnable(noise(4, 5)), learnable(order), learnable(0.8)
    assert torch.autograd.gradcheck(partial(ifrft2, method=method, angles=(10, 20)), inputs, fast_mode=True)


@both_methods
@pytest.mark.parametrize("order", [0, 0.4, 1, 2, -1])
def test_the_derivative_by_the_order_is_the_oscillators_hamiltonian(method, order):
    x = coordinates(128)
    there = frft(packet(x), order)
    energy = np.pi * (x**2 * there + ifrft(x**2 * frft(there, 1), 1)) - there / 2
    probe, learned = noise(128), learnable(order)
    (frft(packet(x), learned, method=method) * torch.tensor(probe)).sum().real.backward()
    assert learned.grad.item() == pytest.approx((-0.5j * np.pi * energy * probe).sum().real, rel=1e-8)


@both_methods
def test_a_batch_of_orders_needs_no_branch_on_their_values(method):
    signal = noise(3, 9)
    batched = torch.vmap(partial(frft, torch.tensor(signal), method=method))(torch.tensor(ORDERS, dtype=torch.float64))
    assert_allclose(batched.numpy(), [frft(signal, order, method=method) for order in ORDERS], atol=1e-13)


@both_methods
@pytest.mark.parametrize("name", ["bool", "uint8", "float16", "bfloat16", "float32", "complex64", "float64"])
def test_precision_and_device_follow_the_signal(method, name):
    wanted = torch.complex128 if name in ("bool", "uint8", "float64") else torch.complex64
    # The meta device holds no values, but refuses to mix with the processor's tensors as a GPU does.
    for device in "cpu", "meta":
        image = torch.ones((4, 5), dtype=getattr(torch, name), device=device)
        for order, angles in (0, (0, 0)), (learnable(1.7), (10, 20)):
            result = frft2(image, order, method=method, angles=angles, pad=True)
            assert (result.dtype, result.device.type) == (wanted, device)


def test_a_long_signal_in_single_precision_keeps_its_phase():
    signal = noise(20_000).astype(np.complex64)
    assert_allclose(frft(torch.tensor(signal), torch.tensor(0.375)).numpy(), frft(signal, 0.375), atol=2e-5)


def test_odd_tensors_are_taken_and_never_changed():
    signal = torch.tensor(noise(4, 6))
    assert_allclose(frft(signal.conj().T, 0.7).numpy(), frft(noise(4, 6).conj().T, 0.7), atol=1e-13)
    assert frft(signal[:0], 0.7).shape == (0, 6)
    frft2(signal, 0).zero_()
    assert_allclose(signal.numpy(), noise(4, 6))


def test_bad_tensors_are_refused():
    for order in torch.ones(2), torch.tensor(1j), torch.tensor(torch.nan):
        with pytest.raises(OptionError, match="an order is"):
            frft(torch.ones(4), order)
    with pytest.raises(FrftoolError, match=r"shape \(4,\) has nothing"):
        frft2(torch.ones(4), 1)


def test_the_example_learns_its_order():
    example = runpy.run_path(Path(__file__).parent.parent / "examples/learn_order.py")
    assert 1 / np.tan(example["order"].item() * np.pi / 2) == pytest.approx(-example["RATE"], abs=0.005)


def test_numpy_alone_loads_no_other_array_library():
    code = "import sys, frftool; frftool.frft2([[1, 2]], 0.5, pad=True); print(*sys.modules)"
    assert not {"torch", "array_api_compat"} & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )


@both_methods
def test_jax_compiles_and_differentiates(method):
    jax = pytest.importorskip("jax")
    image, probe = noise(2, 6, 7).astype(np.complex64)

    def score(signal, order):
        return (frft2(signal, order, 0.8, method=method, angles=(10, 20)) * probe).sum().real

    compiled = jax.jit(jax.value_and_grad(score, 1))
    for order in 0.0, 0.3, 1.0, -1.0, -1.7:
        slope = (score(image + np.complex128(0), order + 1e-6) - score(image + np.complex128(0), order - 1e-6)) / 2e-6
        assert_allclose(compiled(image, order), (score(image, order), slope), rtol=1e-3, atol=1e-3)
    assert jax.grad(score, 1)(image, -1.7) == pytest.approx(slope, rel=1e-3)
    result = frft(jax.numpy.arange(5), 0.7, method=method, pad=True)
    assert isinstance(result, jax.Array)
    assert_allclose(result, frft(np.arange(5), 0.7, method=method, pad=True), atol=1e-5)
    with pytest.raises(OptionError, match="mixed"):
        frft(result, torch.tensor(0.5))
