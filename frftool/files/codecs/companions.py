"""Recognises companions by name: pages and extensions, such as masks and error maps, that describe a picture."""

import re

# One of these words anywhere in a name marks a companion: quality flags, errors, weights, previews or distortion maps.
COMPANION_WORDS = (
    "DQ MASK MASKS MSK BPM BADPIX BADPIXEL CRMASK PIXMASK FLAG FLAGS QUAL QUALITY CTX SEGMAP INFRARED "
    "ERR ERROR ERRORS SIGMA STDDEV RMS UNC UNCERT UNCERTAINTY VAR VARIANCE IVAR INVVAR STAT "
    "WHT WGT WEIGHT WEIGHTS EXPMAP COVERAGE PREVIEW THUMB THUMBNAIL D2IMARR WCSDVARR"
)
# These also begin ordinary titles, such as "Time 3" or "Area 2", so they count only as the whole name.
WHOLE_NAMES = {"TIME", "AREA", "WAVE", "WAVELENGTH", "ALPHA", "CON", "SEG", "STD", "SAMP", "PSF", "NOISE", "IR"}


def is_companion(name: str) -> bool:
    name = name.strip().upper()
    words = {word.rstrip("0123456789") for word in re.split(r"[^A-Z0-9]+", name)}
    return name in WHOLE_NAMES or not words.isdisjoint(COMPANION_WORDS.split())
