"""The HTML file: the contents of `assets/`, and one line of JSON for each picture.

Names and messages are only ever data. The scripts show them as text, and the content security policy lets nothing else
run, and only images load from beside the page.
"""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from frftool.artefacts.controls import KINDS
from frftool.files.access import reading, writing

# They are joined in this order, into one scope.
SCRIPTS = "boxes.js", "viewer.js", "decisions.js", "remedy.js", "script.js", "list.js", "page.js"
# What the menu of kinds adds to a name that does not explain itself.
KIND_HINTS = {"fringes": ": rings and moiré", "halftone": ": printed dots"}
# The number rises when an entry's fields change, so that an older page's entries are not taken over.
ENTRY_START, ENTRY_END = b'<script type="application/json" data-entry="3">', b"</script>\n"


def entry_line(entry: Mapping[str, Any]) -> bytes:
    """The entry as a script element on one line. Each "<" is escaped, since it alone could end the element."""
    text = json.dumps(entry, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return ENTRY_START + text.replace("<", "\\u003c").encode() + ENTRY_END


def parse_entry(line: bytes) -> Any:
    return json.loads(line[len(ENTRY_START) : -len(ENTRY_END)])


def read_entries(path: Path) -> Iterator[Any]:
    with reading(path) as handle:
        yield from (parse_entry(line) for line in handle if line.startswith(ENTRY_START))


def write_document(path: Path, lines: Iterable[bytes]) -> None:
    """Write the page, with these results of `entry_line` in the order of its list."""
    style, script = _asset("page.css"), "\n".join(['"use strict";', *map(_asset, SCRIPTS)])
    policy = (
        f"default-src 'none'; img-src data: file: 'self'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    kinds = "".join(f'<option value="{kind}">{kind}{KIND_HINTS.get(kind, "")}</option>' for kind in KINDS)
    html = Template(_asset("page.html")).substitute(policy=policy, style=style, script=script, kinds=kinds)
    start, end = html.split("<!-- entries -->\n")
    with writing(path) as handle:
        handle.write(start.encode())
        handle.writelines(lines)
        handle.write(end.encode())


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """The hash by which the content security policy allows an inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
