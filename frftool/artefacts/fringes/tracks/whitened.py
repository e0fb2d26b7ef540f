"""The picture as the detectors see it: at every scale, with its content flattened to white noise of unit variance."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.pixels.boxes import Box, sample_rows, strips, with_halo
from frftool.pixels.cells import Patch
from frftool.pixels.content import detail_floor, differences, radial_power
from frftool.pixels.pyramid import SMALLEST_LEVEL, coarsest_step
from frftool.pixels.working_copy import WorkingCopy
from frftool.threads import parallel_map, thread_count

LOWEST_FREQUENCY = 0.02  # cycles per sample; anything slower is left to the next level
HIGHEST_TRACKED = 0.22  # cycles per sample; above it the pyramid's filter has begun to fade
WHOLE_LEVEL = 3_000_000  # samples up to which whitening all of a level costs less than doing many parts
SURROUND = 48  # samples around a part, so that even a small one has a spectrum


def _whiten(picture: Array, known: Array | None) -> Array:
    """Divide the differences by their local size, and then flatten the spectrum of what they add up to."""
    field, floor = np.empty_like(picture), detail_floor(picture)

    def normalise(rows: slice) -> None:
        around, inner = with_halo(rows)
        part = np.zeros_like(picture[around])
        for head, tail, difference, weight in differences(
            picture[around], None if known is None else known[around], floor
        ):
            difference *= np.sqrt(weight, out=weight)
            part[head] += difference
            part[tail] -= difference
        field[rows] = part[inner]

    parallel_map(normalise, strips(picture.shape))
    frequencies, power = radial_power(field)
    # Exact patterns leave gaps in the spectrum, which must not be blown up.
    power = np.maximum(power, np.minimum(frequencies, 0.3) ** 2 * field[sample_rows(field.shape)].var() / 2 + 1e-12)
    shape = [fft.next_fast_len(n, real=True) for n in field.shape]
    radii = np.linspace(0, 0.71, 512)
    gains = np.interp(radii, frequencies, power**-0.5) * np.minimum(radii / LOWEST_FREQUENCY, 1)
    fy, fx = (((511 / 0.71) * f).astype(np.float32) ** 2 for f in (fft.fftfreq(shape[0]), fft.rfftfreq(shape[1])))
    spectrum = fft.rfft2(field, shape, workers=thread_count())
    for rows in strips(spectrum.shape):
        spectrum[rows] *= gains.astype(np.float32).take(np.sqrt(fy[rows, None] + fx).astype(np.intp))
    white = fft.irfft2(spectrum, shape, overwrite_x=True, workers=thread_count())[: field.shape[0], : field.shape[1]]
    if known is not None:
        white = white * known
    spread = float(
        np.sqrt(
            np.einsum("ij,ij->i", white, white).sum() / white.size / (1 if known is None else max(known.mean(), 1e-9))
        )
    )
    return np.asarray(white / max(spread, 1))


class Whitened:
    """A mix of the working copy's channels. Levels are made when first asked for, and unknown pixels are zero."""

    def __init__(self, working: WorkingCopy, mix: Array) -> None:
        self.working, self.mix = working, mix
        self.shape, self.known = working.shape, working.known
        self.steps = [1 << n for n in range((min(self.shape) // SMALLEST_LEVEL).bit_length())]
        self._levels: dict[int, Array] = {}

    def size(self, step: int) -> int:
        return self.shape[0] * self.shape[1] // step**2

    def level(self, step: int) -> Array:
        """Every `step`-th pixel."""
        if step not in self._levels:
            self._levels[step] = self._made(step, np.s_[:, :])
        return self._levels[step]

    def _made(self, step: int, where: tuple[slice, slice]) -> Array:
        known = None if self.known is None else self.known[::step, ::step][where]
        return _whiten(self.working.mixed(self.mix, step, where), known)

    def _part(self, step: int, top: int, left: int, height: int, width: int) -> Array:
        """These samples of a level. A small part of a large level is whitened alone."""
        if step in self._levels or self.size(step) < max(WHOLE_LEVEL, 4 * height * width):
            return self.level(step)[top : top + height, left : left + width]
        above, before = min(top, SURROUND), min(left, SURROUND)
        where = np.s_[top - above : top + height + SURROUND, left - before : left + width + SURROUND]
        return self._made(step, where)[above : above + height, before : before + width]

    def middle(self, step: int, side: int) -> tuple[Array, tuple[int, int]]:
        """At most `side` samples each way, and the row and column of the first."""
        top, left = (max(n // step - side, 0) // 2 for n in self.shape)
        return self._part(step, top, left, side, side), (top, left)

    def patch(self, box: Box, frequency: float, cells: int) -> Patch:
        """The box at the coarsest level that shows this frequency, with about `cells` cells along its mean side."""
        step = coarsest_step(frequency, HIGHEST_TRACKED, self.shape)
        box = Box(box.top // step * step, box.bottom, box.left // step * step, box.right)
        return Patch(box, step, max(3, int(np.ceil(np.sqrt(np.prod(box.shape)) / step / cells))))

    def samples(self, patch: Patch) -> Array:
        step = patch.step
        return self._part(step, patch.box.top // step, patch.box.left // step, len(patch.y), len(patch.x))

    def counts(self, patch: Patch) -> Array:
        """How many known samples each cell has."""
        if self.known is None:
            rows, columns = (np.bincount(np.arange(len(axis)) // patch.cell) for axis in (patch.y, patch.x))
            return np.outer(rows, columns).astype(np.float32)
        return patch.pool(self.known[patch.box.slices][:: patch.step, :: patch.step].astype(np.float32))


class WhitenedCache:
    """One mix of channels, which is whitened again only when it is wanted where the working copy has changed."""

    def __init__(self, working: WorkingCopy, mix: Array) -> None:
        self.mix, self._whitened, self._changed = mix, Whitened(working, mix), list[Box]()

    def note_changes(self, boxes: Iterable[Box]) -> None:
        self._changed += boxes

    def current(self, box: Box | None = None) -> Whitened:
        """Up to date inside the box, or without one, everywhere."""
        if any(box is None or box.overlaps(other) for other in self._changed):
            self._whitened, self._changed = Whitened(self._whitened.working, self.mix), []
        return self._whitened
