"""What stands in for the clean picture when there is none."""

from frftool.arrays import Array
from frftool.artefacts import DEFAULTS, remove_artefacts
from frftool.artefacts.controls import Controls
from frftool.filters import Pair, blind_pair
from frftool.progress import Progress, silent
from frftool.transforms import Domain


def estimated_pair(
    picture: Array, hint: Domain | None = None, progress: Progress = silent, controls: Controls = DEFAULTS
) -> Pair:
    """The picture beside itself without fringes or foci. `hint` is one more domain to look for a focus in.

    Oblique and bent fringes focus in no separable domain, so only the fringe finder can put them into the estimate.
    """
    defringed = remove_artefacts(picture, controls, progress).image
    return blind_pair(picture, hint, defringed)
