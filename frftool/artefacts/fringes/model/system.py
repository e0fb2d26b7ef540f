"""A fringe system that has been accepted: its layer in every channel, kept so that it can be refitted."""

from dataclasses import dataclass, field, replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.comb import Peaks, comb_layer
from frftool.artefacts.fringes.model.fitting import Fit, outline
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.sidebands import sidebands
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.fringes.model.sweep import leftovers
from frftool.artefacts.fringes.tracks.evidence import spacing_spectrum
from frftool.artefacts.fringes.tracks.tracking import Track, extend
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.artefacts.patch import Box
from frftool.artefacts.working_copy import WorkingCopy

WAVELENGTH_RATIO = 1.5  # the most by which fringe spacing can differ between visible colours
PRESENT = 4.0  # standard deviations at which a known system counts as present in another channel
MOST_INPAINTINGS = 8
INPAINTED = 0.015  # change of the layer, as a share of its size
IRIDESCENT = 0.6  # sine of the phase between two channels; colour errors of lenses give less


@dataclass
class Part:
    """A system's share of one channel. It is subtracted from the working for as long as it exists."""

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

    def refit(self, working: WorkingCopy, rough: bool = False, inpainted: bool = False) -> float:
        """Fit again, now that other systems are gone. A `rough` fit has no detail that could be another's.

        Clipped pixels are left out, unless they are well enough `inpainted` to count.
        Returns how far the layer moved, as a share of its size.
        """
        channel, known = working.channels[self.channel], working.known if inpainted else working.trusted(self.channel)
        channel[self.box.slices] += self.layer
        if isinstance(self.model, Peaks):
            layer = comb_layer(channel, working.known, self.model)
        else:
            fit = Fit(replace(self.model, profile=None) if rough else self.model, channel, known, self.base)
            if rough:
                fit.sketch(3, 0.01)
            else:
                fit.finish()
            self.model, layer = fit.pattern, fit.layer()
        working.subtract(self.channel, self.box, layer)
        moved = float(np.linalg.norm((layer - self.layer)[::3, ::3]) / (np.linalg.norm(layer[::3, ::3]) + 1e-20))
        self.layer = layer
        return moved


@dataclass(eq=False)
class System:
    margin: float
    track: Track | None = None
    parts: list[Part] = field(default_factory=list)

    def take(self, working: WorkingCopy, index: int, fit: Fit) -> None:
        """Subtract a sketched fit, with its harmonics so that they are not found as systems of their own."""
        fit.step(harmonics=True)
        part = Part(index, fit.patch.box, fit.layer(), fit.pattern, fit.base)
        working.subtract(index, part.box, part.layer)
        self.parts.append(part)

    def take_comb(self, working: WorkingCopy, peaks: Peaks) -> None:
        """Subtract these peaks, in place of any that it subtracted before."""
        if not self.parts:
            self.parts = [
                Part(i, working.whole, np.zeros_like(channel), peaks) for i, channel in enumerate(working.channels)
            ]
        for part in self.parts:
            part.model = peaks
            # Each inpainting of the clipped pixels shows the next fit more of the pattern's true height.
            for _ in range(MOST_INPAINTINGS):
                if part.refit(working) < INPAINTED or not working.clippings[part.channel]:
                    break

    def sweep(self, working: WorkingCopy) -> None:
        """Take up what the model cannot follow. Nothing may be inpainted or refitted afterwards."""
        for part in self.parts:
            if not isinstance(part.model, Pattern):
                continue
            picture = working.channels[part.channel][part.box.slices]
            swept = sidebands(picture, part.layer, part.model)
            if swept is None and (clipping := working.clippings[part.channel]):
                swept = leftovers(picture, part.layer, clipping.where[part.box.slices], part.model)
            if swept is not None:
                picture -= swept
                part.layer += swept

    @property
    def strength(self) -> float:
        return max(part.strength for part in self.parts)

    def give_back(self, working: WorkingCopy) -> None:
        for part in self.parts:
            working.subtract(part.channel, part.box, -part.layer)

    def overlaps(self, other: "System") -> bool:
        return any(ours.box.overlaps(theirs.box) for ours in self.parts for theirs in other.parts)


def is_iridescent(track: Track, working: WorkingCopy) -> bool:
    scores = []
    for channel in working.channels:
        multiples, spectrum = spacing_spectrum(track, Whitened(channel, working.known))
        scores.append(spectrum[np.abs(multiples - 1).argmin()])
    angles = np.angle([score for score in scores if abs(score) > 2 * PRESENT])
    return bool((np.abs(np.sin(angles[:, None] - angles)) > IRIDESCENT).any())


def fit_in_channel(track: Track, lead: Pattern, working: WorkingCopy, index: int) -> Fit | None:
    """The same system in another channel, where its spacing may follow another wavelength. None if it is absent."""
    channel = working.channels[index]
    whitened = Whitened(channel, working.known)
    multiples, scores = spacing_spectrum(track, whitened)
    sizes = np.abs(scores) * (np.abs(np.log(multiples + 1e-9)) < np.log(WAVELENGTH_RATIO))
    best = int(sizes.argmax())
    own = None
    if sizes[best] > max(2 * PRESENT, 1.5 * np.interp(1, multiples, sizes)):
        phase = track.phase.scaled(float(multiples[best]), float(np.angle(scores[best])))
        own = extend(replace(track, phase=phase), whitened)
    del whitened
    if own is None:
        fit = Fit(Pattern(lead.patch, lead.phase, lead.support), channel, working.trusted(index), lead.phase)
    else:
        fit = Fit(outline(own, working.shape, working.area), channel, working.trusted(index))
    if abs(fit.align()) < PRESENT:
        return None
    fit.sketch()
    return fit
