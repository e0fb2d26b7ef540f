"""Everything that is printed: results to stdout; progress, warnings and errors to stderr."""

import codecs
import io
import json
import math
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import click

from frftool.progress import Progress, silent
from frftool.review.wording import printable

Record = Mapping[str, Any]

# Work that ends sooner than this many seconds shows no bar.
BAR_DELAY = 0.5


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def reserve_standard_output() -> None:
    """Move `sys.stdout` to a new descriptor, and point descriptor 1 at the null device.

    Compiled libraries print on descriptor 1, as LAPACK does about bad values, and that would mix with the results.
    """
    with suppress(OSError, ValueError, AttributeError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        if sys.stdout.fileno() == 1 and os.name == "posix":
            sys.stdout.flush()
            sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
            os.dup2(nowhere.fileno(), 1)


def tolerate_any_text() -> None:
    """Let standard output take letters that its encoding lacks, as a pipe's does on Russian or Japanese Windows."""

    def without_accents(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letters = unicodedata.normalize("NFKD", error.object[error.start : error.end])
        plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
        return plain.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("without_accents", without_accents)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="without_accents")


def release_standard_output() -> None:
    """Close standard output quietly. A failed write was reported already, and Python would repeat it at exit."""
    with suppress(OSError, AttributeError):
        sys.stdout.close()


def complain(severity: str, message: str) -> None:
    click.echo(f"frftool: {severity}: {printable(message)}", err=True)


def show_json(record: Record) -> None:
    click.echo(json.dumps(_for_json(record), allow_nan=False))


def show(parts: Sequence[str | Table], *, aside: bool = False) -> None:
    """Print lines and tables. With `aside` the lines go to stderr, for when stdout carries a picture."""
    for part in parts:
        if isinstance(part, Table):
            _show_table(part)
        else:
            encoding = sys.stdout.encoding or "utf-8"
            click.echo(printable(part).encode(encoding, "backslashreplace").decode(encoding), err=aside)


@dataclass(frozen=True)
class Bar:
    advance: Progress = silent
    clear: Callable[[], object] = lambda: None


@contextmanager
def progress_bar(*, wanted: bool) -> Iterator[Bar]:
    """A progress bar on stderr, which draws nothing unless it is `wanted` and stderr is a terminal."""
    if not wanted or not sys.stderr.isatty():
        yield Bar()
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=BAR_DELAY, miniters=0) as bar:

        def advance(task: str, done: float) -> None:
            bar.set_description_str(task, refresh=False)
            bar.update(min(done, 1) - bar.n)

        yield Bar(advance, bar.clear)


def _show_table(table: Table) -> None:
    import rich.box
    import rich.console
    import rich.table

    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False)
    for index, heading in enumerate(table.headings):
        drawn.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in table.rows:
        drawn.add_row(*row)
    rich.console.Console(markup=False, emoji=False, highlight=False).print(drawn)


def _for_json(value: Any) -> Any:
    """The value with numpy's numbers and arrays as Python's, and with None for numbers that are not finite."""
    if isinstance(value, Mapping):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return _for_json(value.tolist()) if hasattr(value, "tolist") else value
