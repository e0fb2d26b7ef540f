"""Additive fringes whose phase is quadratic: line chirps, plane waves, rings, ellipses and saddles."""

import math

import numpy as np

from frftool.arrays import Array
from frftool.degradations.noise import energy
from frftool.degradations.spec import LARGEST_VALUE, Spec

SIZE_KEYS = ("radius", "order", "rate")
SECOND_SIZE_KEYS = tuple(f"{key}2" for key in SIZE_KEYS)
COMMON_KEYS = ("x", "y", "offset", "angle", "amplitude", "snr", "phase", "form")
DEFAULT_AMPLITUDE = 0.1
# Unless a size is given, fringes are this many pixels apart half a diagonal from their centre: fine, but not aliased.
DEFAULT_OUTER_PERIOD = 6


def line_chirp(text: str, picture: Array) -> Array:
    """Return the (H, W) layer of straight fringes that a SPEC describes."""
    spec = Spec("chirp", text, (*SIZE_KEYS, "period", *COMMON_KEYS))
    size = spec.one_of(*SIZE_KEYS, "period")
    along, _ = _axes(spec, size, picture)
    if size == "period":
        return _layer(spec, 2 * np.pi / spec.nonzero("period") * along, picture)
    return _layer(spec, np.pi * _rate(spec, size, picture) * along**2, picture)


def ring_chirp(text: str, picture: Array) -> Array:
    """Return the (H, W) layer of rings that a SPEC describes. A second size makes ellipses or a saddle."""
    spec = Spec("rings", text, (*SIZE_KEYS, *SECOND_SIZE_KEYS, *COMMON_KEYS))
    size, second_size = spec.one_of(*SIZE_KEYS), spec.one_of(*SECOND_SIZE_KEYS)
    if second_size not in (None, f"{size}2"):
        spec.refuse(f"{second_size} goes with {str(second_size).removesuffix('2')}")
    along, across = _axes(spec, size, picture)
    phase = np.pi * _rate(spec, size, picture) * along**2
    phase += np.pi * _rate(spec, second_size or size, picture) * across**2
    return _layer(spec, phase, picture)


def _axes(spec: Spec, size: str | None, picture: Array) -> tuple[Array, Array]:
    """Return distances along and across the first axis: in the transform's units for an order or rate, else pixels."""
    height, width = picture.shape[:2]
    x = np.arange(width) - spec.number("x", float(width // 2))
    y = np.arange(height)[:, None] - spec.number("y", float(height // 2))
    if size in ("order", "rate"):
        x, y = x / math.sqrt(width), y / math.sqrt(height)
    angle = math.radians(spec.number("angle", 0))
    cos, sin = math.cos(angle), math.sin(angle)
    return x * cos - spec.number("offset", 0) + y * sin, y * cos - x * sin


def _rate(spec: Spec, size: str | None, picture: Array) -> float:
    """Return the c of exp(i pi c d^2), where d is a distance from `_axes`."""
    if size is None:
        return 2 / (DEFAULT_OUTER_PERIOD * math.hypot(*picture.shape[:2]))
    if size.startswith("rate"):
        return spec.number(size)
    if size.startswith("radius"):
        radius = spec.nonzero(size)
        return 2 / (radius * abs(radius))
    order = math.remainder(spec.number(size), 2)
    if abs(order) < 1 / LARGEST_VALUE:
        spec.refuse(f"no chirp focuses at an even {size}")
    return -1 / math.tan(order * math.pi / 2)


def _layer(spec: Spec, phase: Array, picture: Array) -> Array:
    phase += math.radians(spec.number("phase", 0))
    wave: Array = np.cos(phase) if spec.word("form", ("real", "complex")) == "real" else np.exp(1j * phase)
    if spec.one_of("amplitude", "snr") != "snr":
        wave *= spec.number("amplitude", DEFAULT_AMPLITUDE)
        return wave
    if spec.nonzero("snr") < 0:
        spec.refuse("snr must be positive")
    channels = picture.size // wave.size
    wave *= math.sqrt(energy(picture) / spec.number("snr") / (channels * energy(wave)))
    return wave
