"""Learns by gradient descent the order at which noisy chirps come to a focus. It needs PyTorch."""

import math

import torch

import frftool

SIZE, RATE, STEPS = 256, -0.6, 150

# Eight pulses that share a chirp rate, each at its own frequency and under its own noise.
torch.manual_seed(0)
x = (torch.arange(SIZE) - SIZE // 2) / math.sqrt(SIZE)
frequencies = torch.randn(8, 1)
pulses = torch.exp(-((x / 4) ** 2) + 1j * math.pi * (RATE * x**2 + 2 * frequencies * x))
pulses += 0.1 * torch.randn_like(pulses)

# The search starts at the ordinary Fourier transform.
order = torch.nn.Parameter(torch.tensor(1.0))
optimiser = torch.optim.Adam([order], lr=0.02)
for _ in range(STEPS):
    optimiser.zero_grad()
    # The transform keeps the energy, so the fourth powers are largest where the pulses are narrowest.
    loss = -frftool.frft(pulses, order).abs().pow(4).sum().log()
    loss.backward()
    optimiser.step()

print(f"learned order {order.item():.3f}; in theory {math.atan2(1, -RATE) * 2 / math.pi:.3f}")
