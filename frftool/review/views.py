"""The images that the page shows of one picture, as plain data of a bounded size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files import Picture
from frftool.plots.display import DISPLAY_SIDE, MAX_DOMAINS_SHOWN, WHITE_PERCENTILE
from frftool.result import Restoration, Stage
from frftool.review.domains import domain_view
from frftool.review.encoding import as_image, jpeg_urls, lossless_url
from frftool.review.preview import Preview, centre_of, crop, window_around
from frftool.review.tones import Tones
from frftool.review.wording import KINDS_WITHOUT_DOMAIN, percent

# Characters of data URL. They add up to 860 000 at most, which leaves room in 1 MB for the words and the page itself.
PAIR_BUDGET = 360_000
REMOVED_BUDGET = 90_000
DOMAIN_BUDGET = 22_000  # for each domain
THUMBNAIL_BUDGET = 4_000
ZOOM_BUDGET = 340_000

THUMBNAIL_SIDE = 96  # pixels; twice its size in the list, for dense screens
ZOOM_SIDE = 384  # pixels; fits a laptop's window at one or two screen pixels each
ZOOM_UNDERSHOOT = 0.97  # share of the side that should just fit the budget, so that one more try is enough
# If less than this share of the removed layer outlasts the averaging, only the layer's strength is drawn.
MIN_SURVIVING_SHARE = 0.35


def picture_views(picture: Picture, result: Restoration) -> dict[str, Any]:
    """The page's images of a picture and its facts. If no stage worked in a domain, the Fourier domain is shown."""
    with np.errstate(all="ignore"):
        pair = _BeforeAfter.of(picture, result)
        preview = Preview.of(pair.before, pair.after, pair.tones)
        images = [as_image(preview.before), *([as_image(preview.after)] if result.changed else [])]
        before, *after = jpeg_urls(images, DISPLAY_SIDE, PAIR_BUDGET)
        places = [("removed", preview.most_changed(ZOOM_SIDE // 2))] if result.changed else []
        places += [("suspect", centre_of(suspect.region)) for suspect in result.suspects[:1]]
        height, width = pair.before.shape[:2]
        places = places or [("middle", (width // 2, height // 2))]
        focused = [stage for stage in result.stages if stage.kind not in KINDS_WITHOUT_DOMAIN]
        stages = focused[:MAX_DOMAINS_SHOWN] or [Stage(1, 1, kind="")]
        return {
            "size": [width, height],
            "thumbnail": jpeg_urls(images[-1:], THUMBNAIL_SIDE, THUMBNAIL_BUDGET)[0],
            "before": before,
            "after": after[0] if after else None,
            "removed": _removed(preview, pair.tones[0]) if result.changed else None,
            "zooms": [{"place": name} | pair.zoom(centre, ZOOM_BUDGET // len(places)) for name, centre in places],
            "domains": [domain_view(pair.before, pair.tones[0], stage, DOMAIN_BUDGET) for stage in stages],
            "notes": _notes(picture, pair.tones),
            "suffix": picture.format.suffixes[0],
            "suspects": [
                {"kind": one.kind, "region": list(map(int, one.region)), "confidence": percent(one.confidence)}
                for one in result.suspects
            ],
        }


@dataclass(frozen=True)
class _BeforeAfter:
    """A picture and its restoration at full size, with the tones of each. `after` is None if nothing changed."""

    before: Array
    after: Array | None
    tones: tuple[Tones, Tones]

    @classmethod
    def of(cls, picture: Picture, result: Restoration) -> "_BeforeAfter":
        is_cmyk = picture.model == "CMYK"
        old = new = Tones.of(picture.colours, is_cmyk=is_cmyk, is_eight_bit=picture.sample_type == np.uint8)
        # After calibration the values lie on another scale.
        if any(stage.kind in ("flats", "dark") for stage in result.stages):
            new = Tones.of(result.image, is_cmyk=is_cmyk, is_eight_bit=False)
        return cls(picture.colours, result.image if result.changed else None, (old, new))

    def zoom(self, centre: tuple[int, int], budget: int) -> dict[str, Any]:
        """Lossless crops around the centre, in `budget` characters. A noisy picture gets a smaller window."""
        side = ZOOM_SIDE
        while True:
            window = window_around(centre, side, self.before.shape)
            before, after = (
                None if pixels is None else lossless_url(as_image(tones.levels(crop(pixels, window))))
                for pixels, tones in zip((self.before, self.after), self.tones, strict=True)
            )
            if (size := len(before or "") + len(after or "")) <= budget:
                return {"window": window, "before": before, "after": after}
            side = int(max(window[2:]) * ZOOM_UNDERSHOOT * math.sqrt(budget / size))


def _removed(preview: Preview, tones: Tones) -> dict[str, Any]:
    """The image of the removed layer, and the value that it draws as white."""
    layer = preview.before - preview.after
    is_too_fine = bool(np.abs(layer).mean() < MIN_SURVIVING_SHARE * preview.change.mean())
    if is_too_fine:
        layer = preview.change[..., None]
    limit = float(np.percentile(np.abs(layer[::2, ::2]), WHITE_PERCENTILE) or np.abs(layer).max())
    levels = layer / (limit or 1)
    (image,) = jpeg_urls([as_image(levels if is_too_fine else (1 + levels) / 2)], DISPLAY_SIDE, REMOVED_BUDGET)
    return {"image": image, "limit": f"{limit * tones.span:.2g}", "isTooFine": is_too_fine}


def _notes(picture: Picture, tones: tuple[Tones, Tones]) -> list[str]:
    """Sentences on how the drawing differs from the picture's own values."""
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
