"""File names as words that any POSIX shell hands to frftool unchanged."""

import os
import re
import shlex
from pathlib import Path


def shell_word(path: str | Path) -> str:
    """The word is printable, so that it survives a page, a clipboard and a terminal."""
    name = os.fspath(path)
    # A leading dash would make it an option, and zsh expands a leading equals sign.
    name = f"./{name}" if name.startswith(("-", "=")) else name
    if name.isprintable():
        return shlex.quote(name)
    # Not every sh knows $'...'. Substitution drops final newlines, so those alone are typed as they are.
    body = name.rstrip("\n")
    spelt = re.sub(rb"[^\w ./-]", lambda byte: b"\\%03o" % byte[0][0], os.fsencode(body)).decode()
    return f"\"$(printf '{spelt}')\"" + (shlex.quote(name[len(body) :]) if body != name else "")
