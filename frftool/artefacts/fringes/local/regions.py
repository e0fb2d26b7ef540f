"""Where the local filter's estimate stands out of the picture, and what the judge is told about each such region."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.candidate import Measurements
from frftool.artefacts.fringes.local.bands import from_cosines, to_cosines
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.patch import Box, central, interpolate, pool
from frftool.artefacts.transparency import iridescence, transparency

CELLS = 56  # along the mean side
BLOCK = 4  # samples a side, over which powers are summed on each level
WINDOW = 1.3  # blocks, as a sigma: one or two fringes
NOISE_FLOOR = 0.002  # of the picture's range; fringes over a perfectly smooth ground are no clearer than over this
VISIBLE = 0.12  # the estimate's power over that of what is left, from which a cell belongs to a region
LEAST_CELLS = 8
MOST_REGIONS = 5
MEASURED_SIDE = 448  # samples


def resampled(cells: Array, shape: tuple[int, ...]) -> Array:
    """A map over the picture, on another grid over it."""
    rows, columns = ((np.arange(n) + 0.5) * m / n - 0.5 for n, m in zip(shape, cells.shape, strict=True))
    return interpolate(cells, rows, columns)


@dataclass(frozen=True, eq=False)
class Survey:
    """`clarity` is, for each level and cell, the estimate's power over that of the picture without it."""

    local: LocalFilter
    clarity: Array
    earlier: Array  # the estimate's cosines a pass before
    left: Array  # the cosines of the picture without it

    @classmethod
    def of(cls, local: LocalFilter, passes: int) -> "Survey":
        local.run(passes - 1)
        earlier = local.cosines
        local.run(passes)
        size = local.planes.shape[1:]
        grid = tuple(max(round(n * min(CELLS / np.sqrt(np.prod(size)), 1 / BLOCK)), 1) for n in size)
        maps = []
        for band in local.bands():
            assert band.pilot is not None
            ours, theirs = (
                ndimage.gaussian_filter([pool(plane * plane, BLOCK) for plane in planes], (0, WINDOW, WINDOW))
                for planes in (band.pilot, band.residual)
            )
            # Coarse levels average the noise away, and with it the ground on which faint fringes would look clear.
            ratio = np.sum(ours / (theirs + (BLOCK * NOISE_FLOOR) ** 2), 0)
            maps.append(resampled(ndimage.uniform_filter(ratio, max(len(ratio) // grid[0], 1)), grid).clip(0))
        return cls(local, np.stack(maps), earlier, to_cosines(local.planes) - local.cosines)

    def regions(self) -> list[Array]:
        """Masks of cells, the clearest first."""
        clearest = self.clarity.max(0)
        labels, count = ndimage.label(ndimage.gaussian_filter(np.minimum(clearest, 4 * VISIBLE), 1) > VISIBLE)
        sizes = np.bincount(labels.ravel(), minlength=count + 1)[1:]
        merits = np.bincount(labels.ravel(), np.log1p(clearest).ravel(), count + 1)[1:] * (sizes >= LEAST_CELLS)
        return [labels == index + 1 for index in np.argsort(-merits)[:MOST_REGIONS] if merits[index] > 0]

    def level_shares(self, region: Array) -> Array:
        shares = np.sum(np.log1p(self.clarity[:, region]) ** 2, 1) + 1e-12
        return np.asarray(shares / shares.sum())

    def measure(self, region: Array) -> Measurements:
        shares, clearest = self.level_shares(region), self.clarity.max(0)
        level = self.local.levels[int(shares.argmax())]
        inside = resampled(region, level.shape) > 0.4
        inside |= not inside.any()
        y, x = np.nonzero(inside)
        box = central(Box.around(y, x, 2 * BLOCK, level.shape), MEASURED_SIDE)
        layer, earlier, left = (
            planes[:, *box.slices] for planes in map(level.whitened, (self.local.cosines, self.earlier, self.left))
        )
        plain, residual = (from_cosines(level.crop(one))[:, *box.slices] for one in (self.local.cosines, self.left))
        inside = inside[box.slices]
        ours, before, theirs = (np.sum(one**2 * inside, (1, 2)) + 1e-12 for one in (layer, earlier, left))
        tints = np.zeros(4)
        if len(layer) == 3:
            tints = np.log(np.r_[ours[1:] / ours.sum(), theirs[1:] / theirs.sum()] + 1e-3)
        strength = np.sqrt(np.sum(plain**2 * inside) / (len(plain) * inside.sum() + 1))
        typical = np.log(clearest[region] + 0.01)
        return transparency(plain, residual, inside) | {
            "in colour": len(layer) == 3,
            "iridescence": iridescence(layer, inside) if len(layer) == 3 else 0,
            "log green-magenta share": tints[0],
            "log red-blue share": tints[1],
            "log green-magenta share of content": tints[2],
            "log red-blue share of content": tints[3],
            "log strength": np.log(strength + 1e-5),
            "log share of the frame": np.log(region.mean()),
            "log samples": np.log1p(inside.sum()),
            "log typical clarity": typical.mean(),
            "log best clarity": np.percentile(typical, 90),
            "log clarity elsewhere": np.log(clearest[~region] + 0.003).mean() if not region.all() else typical.mean(),
            "growth from pass to pass": np.log(ours.sum() / before.sum()),
            "agreement of the passes": np.sum(layer * earlier * inside) / np.sqrt(ours.sum() * before.sum()),
            "on the finest level": shares[0],
            "on one level": shares.max(),
            "log share of the grid filled": np.log(inside.mean() + 1e-3),
        }
