"""A fringe system that has been accepted: its layer in every channel, kept so that it can be refitted."""

from dataclasses import dataclass, field, replace

import numpy as np

from frftool.arrays import Array
from frftool.fringes.canvas import Canvas
from frftool.fringes.comb import Peaks, comb_layer
from frftool.fringes.evidence import spacing_spectrum
from frftool.fringes.fitting import Fit, outline
from frftool.fringes.patch import Box
from frftool.fringes.pattern import Pattern
from frftool.fringes.sidebands import sidebands
from frftool.fringes.surface import Surface
from frftool.fringes.sweep import leftovers
from frftool.fringes.tracking import Track, extend
from frftool.fringes.whitened import Whitened

WAVELENGTH_RATIO = 1.5  # the most by which fringe spacing can differ between visible colours
PRESENT = 4.0  # standard deviations at which a known system counts as present in another channel
MOST_MENDINGS = 8
MENDED = 0.015  # change of the layer, as a share of its size
IRIDESCENT = 0.6  # sine of the phase between two channels; colour errors of lenses give less


@dataclass
class Part:
    """A system's share of one channel. It is subtracted from the canvas for as long as it exists."""

    channel: int
    box: Box
    layer: Array
    model: Pattern | Peaks
    base: Surface | None = None

    @property
    def strength(self) -> float:
        """The RMS of the layer where it is not zero."""
        sample = self.layer[::3, ::3]
        return float(np.sqrt(np.sum(sample**2, dtype=float) / max(np.count_nonzero(sample), 1)))

    def refit(self, canvas: Canvas, rough: bool = False, mended: bool = False) -> float:
        """Fit again, now that other systems are gone. A `rough` fit has no detail that could be another's.

        Clipped pixels are left out, unless they are well enough `mended` to count.
        Returns how far the layer moved, as a share of its size.
        """
        channel, known = canvas.channels[self.channel], canvas.known if mended else canvas.trusted(self.channel)
        channel[self.box.slices] += self.layer
        if isinstance(self.model, Peaks):
            layer = comb_layer(channel, canvas.known, self.model)
        else:
            fit = Fit(replace(self.model, profile=None) if rough else self.model, channel, known, self.base)
            if rough:
                fit.sketch(3, 0.01)
            else:
                fit.finish()
            self.model, layer = fit.pattern, fit.layer()
        canvas.subtract(self.channel, self.box, layer)
        moved = float(np.linalg.norm((layer - self.layer)[::3, ::3]) / (np.linalg.norm(layer[::3, ::3]) + 1e-20))
        self.layer = layer
        return moved


@dataclass(eq=False)
class System:
    margin: float
    track: Track | None = None
    parts: list[Part] = field(default_factory=list)

    def take(self, canvas: Canvas, index: int, fit: Fit) -> None:
        """Subtract a sketched fit, with its harmonics so that they are not found as systems of their own."""
        fit.step(harmonics=True)
        part = Part(index, fit.patch.box, fit.layer(), fit.pattern, fit.base)
        canvas.subtract(index, part.box, part.layer)
        self.parts.append(part)

    def take_comb(self, canvas: Canvas, peaks: Peaks) -> None:
        """Subtract these peaks, in place of any that it subtracted before."""
        if not self.parts:
            self.parts = [
                Part(i, canvas.whole, np.zeros_like(channel), peaks) for i, channel in enumerate(canvas.channels)
            ]
        for part in self.parts:
            part.model = peaks
            # Each mending of the clipped pixels shows the next fit more of the pattern's true height.
            for _ in range(MOST_MENDINGS):
                if part.refit(canvas) < MENDED or not canvas.clippings[part.channel]:
                    break

    def sweep(self, canvas: Canvas) -> None:
        """Take up what the model cannot follow. Nothing may be mended or refitted afterwards."""
        for part in self.parts:
            if not isinstance(part.model, Pattern):
                continue
            picture = canvas.channels[part.channel][part.box.slices]
            swept = sidebands(picture, part.layer, part.model)
            if swept is None and (clipping := canvas.clippings[part.channel]):
                swept = leftovers(picture, part.layer, clipping.where[part.box.slices], part.model)
            if swept is not None:
                picture -= swept
                part.layer += swept

    @property
    def strength(self) -> float:
        return max(part.strength for part in self.parts)

    def give_back(self, canvas: Canvas) -> None:
        for part in self.parts:
            canvas.subtract(part.channel, part.box, -part.layer)

    def overlaps(self, other: "System") -> bool:
        return any(ours.box.overlaps(theirs.box) for ours in self.parts for theirs in other.parts)


def is_iridescent(track: Track, canvas: Canvas) -> bool:
    scores = []
    for channel in canvas.channels:
        multiples, spectrum = spacing_spectrum(track, Whitened(channel, canvas.known))
        scores.append(spectrum[np.abs(multiples - 1).argmin()])
    angles = np.angle([score for score in scores if abs(score) > 2 * PRESENT])
    return bool((np.abs(np.sin(angles[:, None] - angles)) > IRIDESCENT).any())


def fit_in_channel(track: Track, lead: Pattern, canvas: Canvas, index: int) -> Fit | None:
    """The same system in another channel, where its spacing may follow another wavelength. None if it is absent."""
    channel = canvas.channels[index]
    whitened = Whitened(channel, canvas.known)
    multiples, scores = spacing_spectrum(track, whitened)
    sizes = np.abs(scores) * (np.abs(np.log(multiples + 1e-9)) < np.log(WAVELENGTH_RATIO))
    best = int(sizes.argmax())
    own = None
    if sizes[best] > max(2 * PRESENT, 1.5 * np.interp(1, multiples, sizes)):
        phase = track.phase.scaled(float(multiples[best]), float(np.angle(scores[best])))
        own = extend(replace(track, phase=phase), whitened)
    del whitened
    if own is None:
        fit = Fit(Pattern(lead.patch, lead.phase, lead.support), channel, canvas.trusted(index), lead.phase)
    else:
        fit = Fit(outline(own, canvas.shape, canvas.area), channel, canvas.trusted(index))
    if abs(fit.align()) < PRESENT:
        return None
    fit.sketch()
    return fit
