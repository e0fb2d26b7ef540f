"""A picture's real pixels, neither reduced nor compressed with loss: a few windows, and tiles that cover all of it."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.result import Region
from frftool.review.encoding import as_image, data_url, lossless
from frftool.review.preview import crop, window_around
from frftool.review.tones import Tones
from frftool.threads import parallel_map

ZOOM_BUDGET = 340_000  # characters of data URL
ZOOM_SIDE = 384  # pixels; fits a laptop's window at one or two screen pixels each
ZOOM_UNDERSHOOT = 0.97  # share of the side that should just fit the budget, so that one more try is enough
TILE_SIDE = 1024  # pixels; a view then loads four tiles at most, and a scan makes some tens of files
DIGEST_LENGTH = 20  # hexadecimal digits


def digest(content: bytes) -> str:
    """A name for this content that no other content has."""
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


@dataclass(frozen=True)
class BeforeAfter:
    """A picture and its restoration at full size, with the tones of each. `after` is None if nothing changed."""

    before: Array
    after: Array | None
    tones: tuple[Tones, Tones]

    def real_pixels(self, places: Sequence[tuple[str, tuple[int, int]]]) -> dict[str, Any]:
        """The `tiles`, and `zooms` around these named centres. Each has a `window`, a `before` and an `after`.

        Tiles that fit the page's budget are data URLs. Otherwise they are the names of `files` to keep beside the page,
        and the zooms have images of their own, so that the page shows those even when it is sent on alone.
        """
        height, width = self.before.shape[:2]
        windows = [
            (left, top, min(TILE_SIDE, width - left), min(TILE_SIDE, height - top))
            for top in range(0, height, TILE_SIDE)
            for left in range(0, width, TILE_SIDE)
        ]
        tiles = parallel_map(self._encoded, windows)
        images = [image for tile in tiles for image in tile.values()]
        # Base64 takes four characters for three bytes.
        fits = 4 * sum(map(len, images)) <= 3 * ZOOM_BUDGET
        names = {image: data_url(image, "webp") if fits else f"{digest(image)}.webp" for image in images}
        return {
            "tiles": [
                {"window": window} | {side: names[image] for side, image in tile.items()}
                for window, tile in zip(windows, tiles, strict=True)
            ],
            "files": {} if fits else {name: image for image, name in names.items()},
            "zooms": [
                {"place": name, "window": window_around(centre, ZOOM_SIDE, self.before.shape)}
                | ({} if fits else self._zoom(centre, ZOOM_BUDGET // len(places)))
                for name, centre in places
            ],
        }

    def _zoom(self, centre: tuple[int, int], budget: int) -> dict[str, Any]:
        """Crops around the centre, in `budget` characters. A noisy picture gets a smaller window."""
        side = ZOOM_SIDE
        while True:
            window = window_around(centre, side, self.before.shape)
            urls = {name: data_url(image, "webp") for name, image in self._encoded(window).items()}
            if (size := sum(map(len, urls.values()))) <= budget:
                return {"window": window, **urls}
            side = int(max(window[2:]) * ZOOM_UNDERSHOOT * math.sqrt(budget / size))

    def _encoded(self, window: Region) -> dict[str, bytes]:
        """The window `before`, and `after` unless that looks the same."""
        with np.errstate(all="ignore"):
            before, after = (
                None if pixels is None else as_image(tones.levels(crop(pixels, window)))
                for pixels, tones in zip((self.before, self.after), self.tones, strict=True)
            )
        assert before is not None
        return {"before": lossless(before)} | ({} if after is None or after == before else {"after": lossless(after)})
