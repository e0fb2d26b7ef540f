"""OME-TIFF files name each other, and themselves. A restored file must not lead back to the originals."""

import html
import re
from xml.sax.saxutils import quoteattr

from frftool.files.formats import OutputNames

REFERENCE = re.compile(
    r"""(<(?:\w+:)?(?:UUID|BinaryOnly)\b[^<>]*?\b(?:FileName|MetadataFile)\s*=\s*)("[^"]*"|'[^']*')"""
)
OWN_UUID = re.compile(r"""<(?:\w+:)?OME\b[^<>]*?\bUUID\s*=\s*["']([^"']*)""")


def with_new_names(description: bytes, names: OutputNames) -> tuple[bytes, list[str]]:
    """Return OME-XML that refers to the outputs, and the names in it for which no output is known."""
    text, unknown = description.decode("utf-8", "surrogateescape"), []
    own = match[1] if (match := OWN_UUID.search(text)) else None

    def corrected(reference: re.Match[str]) -> str:
        name = html.unescape(reference[2][1:-1])
        # A file that was renamed before knows itself only by its UUID.
        is_own = text[reference.end() : reference.end() + 200].partition(">")[2].partition("<")[0].strip() == own
        new = names.own if is_own else names.others(name)
        if new is None and not is_own:
            unknown.append(name)
        return reference[0] if new in (None, name) else reference[1] + quoteattr(str(new))

    return REFERENCE.sub(corrected, text).encode("utf-8", "surrogateescape"), list(dict.fromkeys(unknown))
