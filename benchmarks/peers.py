"""The transform beside torch-frft and torch-frft2d, where those are installed. Each runs in a process of its own.

With the argument `arrays` or `gradients`, only that table is printed.
"""

import resource
import subprocess
import sys
import time
import timeit
from functools import reduce
from importlib.util import find_spec

import numpy as np
import scipy.fft
from skimage import data

ORDER, SIDE = 0.7, 2048
GRADIENT_SHAPES = (512, 512), (64, 1024)  # a picture on both axes, and a batch of signals on one


def load(name):
    """The transform of equal orders on both axes, from and to complex128 arrays."""
    if name == "frftool":
        from frftool import frft2

        return frft2
    import torch

    torch.set_num_threads(2)
    torch.set_default_dtype(torch.float64)
    if name == "torch_frft":
        from torch_frft.frft_module import frft

        return lambda array, order: frft(frft(torch.from_numpy(array), order, dim=1), order, dim=0).numpy()
    from torch_frft2d import frft2d_multi

    return lambda array, order: frft2d_multi(torch.from_numpy(array)[None], torch.tensor([[order * np.pi / 2]]))[
        0, 0
    ].numpy()


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(name):
    transform, array = load(name), np.ones((SIDE, SIDE), complex)
    array.real = np.arange(SIDE) % 7
    before = peak()
    seconds = min(timeit.repeat(lambda: transform(array, ORDER), number=1, repeat=3))
    memory = peak() - before
    unit = min(timeit.repeat(lambda: scipy.fft.fft2(array, workers=2), number=1, repeat=7))

    photo, x, angle = data.camera() / 255 + 0j, (np.arange(256) - 128) / 16, ORDER * np.pi / 2
    spread = np.cos(angle) + 2j * np.sin(angle)
    line = np.exp(0.5j * angle - np.pi * x**2 * (2 * np.cos(angle) + 1j * np.sin(angle)) / spread) / np.sqrt(spread)
    spot = np.exp(-2 * np.pi * (x**2 + x[:, None] ** 2)) + 0j
    pairs = (transform(transform(photo, ORDER), -ORDER), photo), (transform(spot, ORDER), np.outer(line, line))
    errors = " | ".join(f"{np.linalg.norm(got - wanted) / np.linalg.norm(wanted):.0e}" for got, wanted in pairs)
    print(f"| {name.replace('_', '-')} | {seconds / unit:.1f} | {memory / 1e6:.0f} | {errors} |")


def measure_gradients(name):
    """Prints the milliseconds of processor time forward, and forward and back to both the signal and the order."""
    import torch

    torch.set_num_threads(1)
    if name == "frftool":
        from frftool import frft as along
    else:
        from torch_frft.frft_module import frft

        def along(signal, order, axis):
            return frft(signal, order, dim=axis)

    def best(work):
        return 1000 * min(timeit.repeat(work, number=1, repeat=7, timer=time.process_time))

    cells = []
    for shape, axes in zip(GRADIENT_SHAPES, ((1, 0), (1,)), strict=True):
        signal = torch.randn(shape, dtype=torch.complex64, requires_grad=True)
        order, probe = torch.tensor(ORDER, requires_grad=True), torch.randn(shape, dtype=torch.complex64)

        def forward(signal=signal, order=order, axes=axes):
            return reduce(lambda array, axis: along(array, order, axis), axes, signal)

        with torch.no_grad():
            cells.append(best(forward))
        cells.append(best(lambda forward=forward, probe=probe: (forward() * probe).real.sum().backward()))
    print(f"| {name.replace('_', '-')} |", " | ".join(f"{cell:.1f}" for cell in cells), "|")


TABLES = {
    "arrays": (measure, "FFTs | Extra MB | Round-trip error | Gaussian error", "frftool torch_frft torch_frft2d"),
    "gradients": (measure_gradients, "Picture | With gradients | Signals | With gradients", "frftool torch_frft"),
}

if __name__ == "__main__":
    if len(sys.argv) == 3:
        TABLES[sys.argv[1]][0](sys.argv[2])
    else:
        for table in sys.argv[1:] or (TABLES if find_spec("torch") else ["arrays"]):
            _, columns, names = TABLES[table]
            print(f"\n| Library | {columns} |\n|" + " --- |" * 5, flush=True)
            for name in filter(find_spec, names.split()):
                subprocess.run([sys.executable, __file__, table, name], check=True)
