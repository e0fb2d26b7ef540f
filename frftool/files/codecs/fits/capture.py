"""What FITS headers say about how a picture was taken: its chip, exposure time, filter and earlier calibration."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from astropy.io import fits

from frftool.calibration.capture import Capture

EXPOSURE_KEYS = "EXPTIME", "EXPOSURE", "XPOSURE"  # in seconds
SUBTRACTION_KEYS = "SUBDARK", "SUBBIAS"  # which ccdproc writes


def captures_of(headers: Sequence[Any], primary: Any) -> list[Capture]:
    """Return a capture for each picture's header. Cards that an extension lacks come from the `primary` header."""
    parts = _part_names(headers)
    return [
        _capture([header, primary], part, parts if part else ()) for header, part in zip(headers, parts, strict=True)
    ]


def _part_names(headers: Sequence[Any]) -> tuple[str, ...]:
    """Name each picture by EXTNAME, with EXTVER where that repeats, or else by its place. A lone one needs none."""
    names = [str(_value([header], ["EXTNAME"]) or "").upper() for header in headers]
    if len(names) == 1:
        return (names[0] and f"extension {names[0]}",)
    counts = Counter(names)
    names = [
        name if counts[name] == 1 else f"{name},{_value([header], ['EXTVER']) or 1}"
        for name, header in zip(names, headers, strict=True)
    ]
    if len(set(names)) < len(names) or "" in counts:
        names = [str(place + 1) for place in range(len(names))]
    return tuple(f"extension {name}" for name in names)


def _capture(headers: Sequence[Any], part: str, parts: tuple[str, ...]) -> Capture:
    exposure = None
    with suppress(TypeError, ValueError):
        seconds = float(_value(headers, EXPOSURE_KEYS))
        exposure = seconds if 0 <= seconds < float("inf") else None
    # CALSTAT has a letter for each step that was done: B for bias, D for dark and F for flat.
    done = set(str(_value(headers, ["CALSTAT"]) or "").upper())
    is_subtracted = bool(_value(headers, SUBTRACTION_KEYS)) or (done <= set("BDFM") and not done.isdisjoint("BD"))
    return Capture(part, parts, exposure, str(_value(headers, ["FILTER"]) or "").strip(), is_subtracted)


def _value(headers: Sequence[Any], keys: Sequence[str]) -> Any:
    """Return the first value that one of the keys has in these headers, or None. A malformed card has none."""
    for header in headers:
        for key in keys:
            with suppress(fits.VerifyError):
                if isinstance(value := header.get(key), str | int | float):
                    return value
    return None
