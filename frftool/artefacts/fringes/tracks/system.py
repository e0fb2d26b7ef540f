"""A fringe system that has been accepted: its layer in every channel, kept so that it can be refitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.candidate import Layer, Removal
from frftool.artefacts.fringes.model.centre import SPANS, central_spot
from frftool.artefacts.fringes.model.comb import Peaks, comb_layer
from frftool.artefacts.fringes.model.describe import comb_stage, pattern_stage
from frftool.artefacts.fringes.model.fitting import Fit
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.fringes.tracks.measurements import spacing_spectrum
from frftool.artefacts.fringes.tracks.tracking import Track, follow, outline
from frftool.artefacts.fringes.tracks.whitened import Whitened
from frftool.artefacts.gain import Gain
from frftool.pixels.pyramid import coarsest_step
from frftool.pixels.working_copy import WorkingCopy
from frftool.result import Stage

BENT = 1.0  # prior variance of a phase that strays from an exact chirp by a radian or so
WAVELENGTH_RATIO = 1.5  # the most by which fringe spacing can differ between visible colours
PRESENT_SCORE = 4.0  # standard deviations at which a known system counts as present in another channel
OWN_SPACING = 1.5  # how much better another spacing must score, for a channel to be tracked by itself
MOST_INPAINTINGS = 8
INPAINTED = 0.015  # change of the layer, as a share of its size
ROUGH_STEPS, ROUGHLY_SETTLED = 3, 0.01  # of one refit in a pass; the other systems are still moving
# Cycles per sample. Reducing and enlarging leave 0.5% of a wave at the first and 10% at the second, and only an exact
# chirp over the whole frame is fitted more closely than that.
HIGHEST_EXACT, HIGHEST_BENT = 0.1, 0.22


def _replace_pixels(layer: Layer, working: WorkingCopy, fit: Callable[[Array], Array]) -> float:
    """Give a layer back to its channel, and subtract what `fit` finds there. Returns how far it moved, as a share."""
    channel = working.channels[layer.channel]
    channel[layer.box.slices] += layer.pixels
    old, layer.pixels = layer.pixels, fit(channel)
    working.subtract(layer.channel, layer.box, layer.pixels)
    return float(np.linalg.norm((layer.pixels - old)[::3, ::3]) / (np.linalg.norm(layer.pixels[::3, ::3]) + 1e-20))


@dataclass(eq=False)
class ChannelFit(Layer):
    """A system's pattern in one channel. With a `base`, its phase departs from that only on evidence."""

    pattern: Pattern
    base: Surface | None

    def templates(self) -> tuple[Gain, Callable[[], Array]]:
        return self.pattern.gain, self.pattern.quadratures

    def resketch(self, working: WorkingCopy, afresh: bool) -> float:
        """Fit again with no detail that could be another system's. Returns how far the layer moved, as a share.

        A gain or harmonics that were fitted with another system in the way may be its errors, and then grow with every
        refit. So the first one starts `afresh`, from the phase alone.
        """
        old = self.pattern
        start = Pattern(old.patch, old.phase, old.support) if afresh else replace(old, profile=None)
        return self._refit(
            working, start, working.trusted(self.channel), lambda fit: fit.sketch(ROUGH_STEPS, ROUGHLY_SETTLED)
        )

    def finish(self, working: WorkingCopy, inpainted: bool = False) -> None:
        """Fit in full detail. Clipped pixels are left out, unless they are well enough `inpainted` to count."""
        self._refit(working, self.pattern, working.known if inpainted else working.trusted(self.channel), Fit.finish)

    def _refit(
        self, working: WorkingCopy, start: Pattern, known: Array | None, improve: Callable[[Fit], None]
    ) -> float:
        def fitted(channel: Array) -> Array:
            improve(fit := Fit(start, channel, known, self.base))
            self.pattern = fit.pattern
            return fit.layer()

        return _replace_pixels(self, working, fitted)


@dataclass(eq=False, kw_only=True)
class System(Removal):
    """Fringes with one smooth phase. Its `parts` are its fits in each channel that shows it."""

    track: Track
    fills_frame: bool

    @property
    def is_bent(self) -> bool:
        return self.track.phase.prior_variance >= BENT

    @property
    def is_piece(self) -> bool:
        return self.is_bent and not self.fills_frame

    @property
    def parts(self) -> list[ChannelFit]:
        return [layer for layer in self.layers if isinstance(layer, ChannelFit)]

    def take(self, working: WorkingCopy, index: int, fit: Fit) -> None:
        """Subtract a sketched fit, with its harmonics so that they are not found as systems of their own."""
        fit.step(harmonics=True)
        part = ChannelFit(index, fit.patch.box, fit.layer(), fit.patch.step, fit.pattern, fit.base)
        working.subtract(index, part.box, part.pixels)
        self.layers.append(part)

    def needed_step(self, step: int, shape: tuple[int, ...]) -> int:
        limit = HIGHEST_EXACT if self.fills_frame and not self.is_bent else HIGHEST_BENT
        return coarsest_step(self.track.highest_frequency / step, limit, shape)

    def take_centre(self, working: WorkingCopy) -> None:
        """Subtract the spot in the middle of rings. An exact chirp has left none, since it is known there too."""
        part = max(self.parts, key=lambda part: part.strength)
        amplitude = float(np.percentile(np.abs(part.pixels[::4, ::4]), 99.5))
        for span in SPANS if part.pattern.phase.prior_variance or part.pattern.profile else ():
            for layer in central_spot(part.pattern, span, amplitude, working):
                working.subtract(layer.channel, layer.box, layer.pixels)
                self.layers.append(layer)

    def describe(self, working: WorkingCopy) -> Stage:
        return pattern_stage(self.parts, working, self.parts[0].pattern)


@dataclass(eq=False, kw_only=True)
class Comb(Removal):
    """Many straight waves, which are fitted together."""

    peaks: Peaks

    def refit(self, working: WorkingCopy) -> None:
        if not self.layers:
            self.layers = [Layer(i, working.whole, np.zeros_like(one), 1) for i, one in enumerate(working.channels)]
        for layer in self.layers:
            # Each inpainting of the clipped pixels shows the next fit more of the pattern's true height.
            for _ in range(MOST_INPAINTINGS if working.clippings[layer.channel] else 1):
                if _replace_pixels(layer, working, lambda one: comb_layer(one, working.known, self.peaks)) < INPAINTED:
                    break

    def needed_step(self, step: int, shape: tuple[int, ...]) -> int:
        """A periodic pattern has harmonics up to the highest frequency."""
        return 1

    def describe(self, working: WorkingCopy) -> Stage:
        return comb_stage(self.peaks)


def fit_in_channel(track: Track, lead: Pattern, working: WorkingCopy, index: int) -> Fit | None:
    """The same system in another channel, where its spacing may follow another wavelength. None if it is absent."""
    channel = working.channels[index]
    if not np.ptp(channel[lead.patch.box.slices]):
        return None
    whitened = Whitened(working, np.eye(len(working.channels))[index])
    multiples, scores = spacing_spectrum(track, whitened)
    sizes = np.abs(scores) * (np.abs(np.log(multiples + 1e-9)) < np.log(WAVELENGTH_RATIO))
    best = int(sizes.argmax())
    own = None
    if sizes[best] > max(2 * PRESENT_SCORE, OWN_SPACING * np.interp(1, multiples, sizes)):
        phase = track.phase.scaled(float(multiples[best]), float(np.angle(scores[best])))
        own = follow(replace(track, phase=phase), whitened)
    del whitened
    if own is None:
        fit = Fit(Pattern(lead.patch, lead.phase, lead.support), channel, working.trusted(index), lead.phase)
    else:
        fit = Fit(outline(own, working.shape, working.area), channel, working.trusted(index))
    if not abs(fit.align()) >= PRESENT_SCORE:
        return None
    fit.sketch()
    return fit
