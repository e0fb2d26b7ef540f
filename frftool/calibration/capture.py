"""What a file says about how a frame was taken, and what a calibration tells the file in return."""

from dataclasses import dataclass

from frftool.arrays import Array

SAME_EXPOSURE = 0.01  # share by which two exposure times may differ and count as one, since shutters are not exact


@dataclass(frozen=True)
class Capture:
    """The facts about a frame that decide which master serves it. The defaults stand for "not known".

    Attributes
    ----------
    part, parts
        The name of the frame's channel or chip, such as "channel 2" or "extension CCD1", and those of all in its file.
    exposure
        The exposure time in seconds.
    band
        The name of the optical filter.
    is_dark_subtracted
        Whether the header says that a bias or a dark has been taken off.
    is_linear
        Whether the values grow in step with the exposure time, unlike those of a developed photograph.
    full_scale
        The count that 1 stands for, if the frame was stored as unsigned integers.
    """

    part: str = ""
    parts: tuple[str, ...] = ()
    exposure: float | None = None
    band: str = ""
    is_dark_subtracted: bool = False
    is_linear: bool = True
    full_scale: int | None = None

    def light_over(self, other: "Capture") -> float:
        """Return how many times as much light this frame gathered as the other, or 1 if that is not known."""
        is_linear = self.is_linear and other.is_linear
        return self.exposure / other.exposure if self.exposure and other.exposure and is_linear else 1


UNKNOWN = Capture()


@dataclass(frozen=True, eq=False)
class Rescaling:
    """How flats changed a page: each stored value's error grew by `factor`. If `is_ratio`, the values have no unit."""

    factor: Array
    is_ratio: bool


def is_same_exposure(one: float | None, other: float | None) -> bool:
    """Whether two exposure times agree, as far as they are known."""
    return one is None or other is None or abs(one - other) <= SAME_EXPOSURE * max(one, other)
