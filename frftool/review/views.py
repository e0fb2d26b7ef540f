"""The images that the page shows of one picture, as plain data of a bounded size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from frftool.arrays import Array
from frftool.files import Picture
from frftool.plots.display import DISPLAY_SIDE, MAX_DOMAINS_SHOWN, WHITE_PERCENTILE
from frftool.result import Stage, Suspect
from frftool.review.domains import domain_view
from frftool.review.encoding import as_image, jpeg_urls
from frftool.review.preview import Preview, centre_of
from frftool.review.tones import Tones
from frftool.review.wording import KINDS_WITHOUT_DOMAIN, artefact_of, percent
from frftool.review.zooms import ZOOM_SIDE, BeforeAfter

# Characters of data URL. With the zooms they add up to 860 000 at most, which leaves room in 1 MB for the words and
# the page itself.
PAIR_BUDGET = 360_000
REMOVED_BUDGET = 90_000
UNCHANGED_BUDGET = (PAIR_BUDGET + REMOVED_BUDGET) // 2  # for an unchanged picture, and as much for its amplified view
DOMAIN_BUDGET = 22_000  # for each domain
THUMBNAIL_BUDGET = 4_000

THUMBNAIL_SIDE = 96  # pixels; twice its size in the list, for dense screens
# If less than this share of the removed layer outlasts the averaging, only the layer's strength is drawn.
MIN_SURVIVING_SHARE = 0.35
BROADEST_DETAIL = 1 / 30  # of the longer side; anything broader is left out of the amplified view as shading
FAINTEST_DETAIL = 1 / 500  # of white; this is half a level of 8 bits, and nothing fainter is raised to full contrast
# Shares of the way from grey to white that typical detail is drawn at. Colour gets less, or it would hide brightness.
BRIGHTNESS_CONTRAST, COLOUR_CONTRAST = 0.4, 0.25


def picture_views(
    picture: Picture,
    after: Array | None,
    stages: Sequence[Stage] = (),
    suspects: Sequence[Suspect] = (),
    *,
    is_rescaled: bool,
) -> dict[str, Any]:
    """The page's images of a picture and its facts. If no stage worked in a domain, the Fourier domain is shown.

    `after` holds the restored colours, or is None if nothing changed. If `is_rescaled`, they have another unit.
    """
    with np.errstate(all="ignore"):
        before, is_cmyk = picture.colours, picture.model == "CMYK"
        old = Tones.of(before, is_cmyk=is_cmyk, is_eight_bit=picture.sample_type == np.uint8)
        new = Tones.of(after, is_cmyk=is_cmyk, is_eight_bit=False) if is_rescaled and after is not None else old
        preview, (height, width) = Preview.of(before, after, (old, new)), before.shape[:2]
        places = [] if after is None else [("removed", preview.most_changed(ZOOM_SIDE // 2))]
        places += [("suspect", centre_of(suspect.region)) for suspect in suspects[:1]]
        focused = [stage for stage in stages if stage.kind not in KINDS_WITHOUT_DOMAIN]
        return {
            "size": [width, height],
            **(_unchanged_views(preview) if after is None else _changed_views(preview, old)),
            **BeforeAfter(before, after, (old, new)).real_pixels(places or [("middle", (width // 2, height // 2))]),
            "domains": [
                domain_view(before, old, stage, DOMAIN_BUDGET)
                for stage in focused[:MAX_DOMAINS_SHOWN] or [Stage(1, 1, kind="")]
            ],
            "notes": _notes(picture, (old, new)),
            "isRescaled": is_rescaled,
            "found": [
                {"kind": kind, "region": list(map(int, stage.found.get("region") or (0, 0, width, height)))}
                for stage in stages
                if (kind := artefact_of(stage))
            ],
            "suspects": [
                {"kind": one.kind, "region": list(map(int, one.region)), "confidence": percent(one.confidence)}
                for one in suspects
            ],
        }


def _changed_views(preview: Preview, tones: Tones) -> dict[str, Any]:
    images = as_image(preview.before), as_image(preview.after)
    before, after = jpeg_urls(images, DISPLAY_SIDE, PAIR_BUDGET)
    (thumbnail,) = jpeg_urls(images[1:], THUMBNAIL_SIDE, THUMBNAIL_BUDGET)
    removed = _removed(preview, tones)
    return {"thumbnail": thumbnail, "before": before, "after": after, "removed": removed, "amplified": None}


def _unchanged_views(preview: Preview) -> dict[str, Any]:
    image = as_image(preview.before)
    (before,) = jpeg_urls([image], DISPLAY_SIDE, UNCHANGED_BUDGET)
    (amplified,) = jpeg_urls([as_image(_amplified(preview.before))], DISPLAY_SIDE, UNCHANGED_BUDGET)
    (thumbnail,) = jpeg_urls([image], THUMBNAIL_SIDE, THUMBNAIL_BUDGET)
    return {"thumbnail": thumbnail, "before": before, "after": None, "removed": None, "amplified": amplified}


def _amplified(levels: Array) -> Array:
    """The picture's detail on grey, at the same contrast everywhere, so that a faint pattern shows in plain parts.

    Brightness and colour are amplified separately, since rings in colour are far fainter than the scene's texture.
    """
    side = max(3, round(BROADEST_DETAIL * max(levels.shape[:2])) | 1)

    def smoothed(planes: Array) -> Array:
        return np.asarray(uniform_filter(uniform_filter(planes, (side, side, 1)), (side, side, 1)))

    def evened(planes: Array) -> Array:
        detail = planes - smoothed(planes)
        return np.asarray(np.tanh(detail / (smoothed(np.abs(detail).mean(2, keepdims=True)) + FAINTEST_DETAIL)))

    brightness = levels.mean(2, keepdims=True)
    colour = evened(levels - brightness) if levels.shape[2] > 1 else 0
    return np.asarray((1 + BRIGHTNESS_CONTRAST * evened(brightness) + COLOUR_CONTRAST * colour) / 2)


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
