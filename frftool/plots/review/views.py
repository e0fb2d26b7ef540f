"""The images that the page shows of one picture, as plain data of a bounded size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files import Picture
from frftool.plots.review.domains import domain_view
from frftool.plots.review.encoding import as_image, fitted, lossless
from frftool.plots.review.overview import Overview
from frftool.plots.review.tones import Tones
from frftool.plots.review.windows import centre_of, cut, window_around
from frftool.result import Restoration, Stage

# Characters of data URL. They add up to 860 000 at most, which leaves room in 1 MB for the words and the page itself.
PAIR_BUDGET = 360_000
REMOVED_BUDGET = 90_000
DOMAIN_BUDGET = 22_000
THUMBNAIL_BUDGET = 4_000
ZOOM_BUDGET = 340_000
MOST_DOMAINS = 3

SHOWN_SIDE = 1200  # fills a laptop's window
THUMBNAIL_SIDE = 96  # twice its size in the list, for dense screens
ZOOM_SIDE = 384  # fits that window at one or two screen pixels each
ZOOM_MARGIN = 0.97  # on the side that should just fit, so that one more try is enough
REMOVED_PERCENTILE = 99.9  # is drawn white, so that a few extreme pixels do not wash the layer out
SURVIVING = 0.35  # share of the removed layer that must outlast the averaging, or only its strength is drawn
RESCALING = "flats", "dark"  # after these stages the values lie on another scale


def picture_views(picture: Picture, result: Restoration, focused: Sequence[Stage]) -> dict[str, Any]:
    """`focused` are the stages that worked in a domain. Without any, the ordinary Fourier domain is shown."""
    with np.errstate(all="ignore"):
        pair = _Pair.of(picture, result)
        overview = Overview.of(pair.before, pair.after, pair.tones)
        images = [as_image(overview.before), *([as_image(overview.after)] if result.changed else [])]
        before, *after = fitted(images, SHOWN_SIDE, PAIR_BUDGET)
        places = [("removed", overview.most_changed(ZOOM_SIDE // 2))] if result.changed else []
        places += [("suspect", centre_of(suspect.region)) for suspect in result.suspects[:1]]
        height, width = pair.before.shape[:2]
        places = places or [("middle", (width // 2, height // 2))]
        stages = focused[:MOST_DOMAINS] or [Stage(1, 1, kind="")]
        return {
            "size": [width, height],
            "thumbnail": fitted(images[-1:], THUMBNAIL_SIDE, THUMBNAIL_BUDGET)[0],
            "before": before,
            "after": after[0] if after else None,
            "removed": _removed(overview, pair.tones[0]) if result.changed else None,
            "zooms": [{"place": name} | pair.zoom(centre, ZOOM_BUDGET // len(places)) for name, centre in places],
            "domains": [domain_view(pair.before, pair.tones[0], stage, DOMAIN_BUDGET) for stage in stages],
            "notes": _notes(picture, pair.tones),
        }


@dataclass(frozen=True)
class _Pair:
    before: Array
    after: Array | None
    tones: tuple[Tones, Tones]

    @classmethod
    def of(cls, picture: Picture, result: Restoration) -> "_Pair":
        is_cmyk = picture.model == "CMYK"
        old = new = Tones.of(picture.colours, is_cmyk=is_cmyk, is_eight_bit=picture.sample_type == np.uint8)
        if any(stage.kind in RESCALING for stage in result.stages):
            new = Tones.of(result.image, is_cmyk=is_cmyk, is_eight_bit=False)
        return cls(picture.colours, result.image if result.changed else None, (old, new))

    def zoom(self, centre: tuple[int, int], budget: int) -> dict[str, Any]:
        """Every pixel is kept, so a noisy picture gets a smaller window."""
        side = ZOOM_SIDE
        while True:
            window = window_around(centre, side, self.before.shape)
            before, after = (
                None if pixels is None else lossless(as_image(tones.levels(cut(pixels, window))))
                for pixels, tones in zip((self.before, self.after), self.tones, strict=True)
            )
            if (size := len(before or "") + len(after or "")) <= budget:
                return {"window": window, "before": before, "after": after}
            side = int(max(window[2:]) * ZOOM_MARGIN * math.sqrt(budget / size))


def _removed(overview: Overview, tones: Tones) -> dict[str, Any]:
    layer = overview.before - overview.after
    is_too_fine = bool(np.abs(layer).mean() < SURVIVING * overview.change.mean())
    if is_too_fine:
        layer = overview.change[..., None]
    limit = float(np.percentile(np.abs(layer[::2, ::2]), REMOVED_PERCENTILE) or np.abs(layer).max())
    levels = layer / (limit or 1)
    (image,) = fitted([as_image(levels if is_too_fine else (1 + levels) / 2)], SHOWN_SIDE, REMOVED_BUDGET)
    return {"image": image, "limit": f"{limit * tones.span:.2g}", "isTooFine": is_too_fine}


def _notes(picture: Picture, tones: tuple[Tones, Tones]) -> list[str]:
    old, new = (f"from {one.black:.6g} (black) to {one.white:.6g} (white)" for one in tones)
    channels = np.atleast_3d(picture.colours).shape[2]
    notes = {
        f"Values are drawn {old} before, and {new} after.": old != new,
        f"Values are drawn {old}.": old == new and (tones[0].black, tones[0].white) != (0, 1),
        "The magnitude of the complex values is drawn.": picture.pixels.dtype.kind == "c",
        "The inks are drawn as approximate screen colours.": tones[0].is_cmyk,
        f"The mean of {channels} channels is drawn.": channels not in (1, 3) and not tones[0].is_cmyk,
        "Transparency is not drawn.": picture.alpha is not None,
    }
    return [note for note, applies in notes.items() if applies]
