"""The HTML file: the page's own parts, and one line of JSON for each picture.

Names and messages are only ever data. The scripts show them as text, and the policy lets nothing else run or load.
"""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from frftool.files.access import reading, writing

SCRIPTS = "boxes.js", "stage.js", "remedy.js", "page.js"
ENTRIES = "<!-- entries -->\n"
# The number rises when an entry's fields change, so that an older page's entries are not taken over.
OPENING, CLOSING = b'<script type="application/json" data-entry="1">', b"</script>\n"


def entry_line(entry: Mapping[str, Any]) -> bytes:
    """Only a "<" can end a script element, and JSON can spell it another way."""
    text = json.dumps(entry, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return OPENING + text.replace("<", "\\u003c").encode() + CLOSING


def parse_entry(line: bytes) -> Any:
    return json.loads(line[len(OPENING) : -len(CLOSING)])


def read_entry_lines(path: Path) -> Iterator[bytes]:
    with reading(path) as handle:
        yield from (line for line in handle if line.startswith(OPENING))


def write_document(path: Path, lines: Iterable[bytes]) -> None:
    style, script = _part("page.css"), "\n".join(['"use strict";', *map(_part, SCRIPTS)])
    policy = (
        f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    start, end = Template(_part("page.html")).substitute(policy=policy, style=style, script=script).split(ENTRIES)
    with writing(path) as handle:
        handle.write(start.encode())
        handle.writelines(lines)
        handle.write(end.encode())


def _part(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
