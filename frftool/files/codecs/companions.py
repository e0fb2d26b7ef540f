"""Names of pages and extensions that describe a picture's pixels, and are no pictures themselves."""

import re

QUALITY = (
    "DQ MASK MASKS MSK BPM BADPIX BADPIXEL CRMASK PIXMASK FLAG FLAGS QUAL QUALITY CTX CON SEGMAP SEG ALPHA INFRARED"
)
ERRORS = "ERR ERROR ERRORS SIGMA STD STDDEV RMS NOISE UNC UNCERT UNCERTAINTY VAR VARIANCE IVAR INVVAR STAT"
WEIGHTS = "WHT WGT WEIGHT WEIGHTS EXPMAP COVERAGE SAMP TIME AREA"
OTHERS = "WAVE WAVELENGTH PSF PREVIEW THUMB THUMBNAIL D2IMARR WCSDVARR"
WORDS = frozenset(f"{QUALITY} {ERRORS} {WEIGHTS} {OTHERS}".split())
# These also begin ordinary titles, such as "Time 3" or "Area 2", so they count only as the whole name.
WHOLE_NAMES = frozenset({"TIME", "AREA", "WAVE", "WAVELENGTH", "ALPHA", "CON", "SEG", "STD", "SAMP", "PSF", "NOISE"})


def is_companion(name: str) -> bool:
    name = name.strip().upper()
    words = {word.rstrip("0123456789") for word in re.split(r"[^A-Z0-9]+", name)}
    return name in WORDS or name == "IR" or bool(words & (WORDS - WHOLE_NAMES))
