"""The command line. Its modules import numpy, rich and tqdm only inside functions, so that --help is quick.

A module in `commands` reads its `options`, and makes a job and a list of tasks. `batch` runs the job on each task. The
longer jobs are in `jobs`. A job returns a report, with a summary from `wording`, and `terminal` prints it.
"""

import signal
import sys

import click

from frftool import __version__
from frftool.cli.commands.compare import compare
from frftool.cli.commands.degrade import degrade
from frftool.cli.commands.inspect import inspect
from frftool.cli.commands.refocus import refocus
from frftool.cli.commands.restore import restore
from frftool.cli.commands.review import review
from frftool.cli.commands.search import search
from frftool.cli.commands.transform import transform
from frftool.cli.terminal import complain, release_standard_output, reserve_standard_output, tolerate_any_text
from frftool.errors import FrftoolError, OptionError

EXIT_FAILED = 1
EXIT_WRONG_CALL = 2
EXIT_INTERRUPTED = 130

EXAMPLES = """\b
Examples:
  frftool restore scan.tif --search -o clean.tif
  frftool restore --help

\b
Exit status:
  0  done, even if there was nothing to remove
  1  a file could not be read, processed or written
  2  the call is wrong; nothing was written
  3  compare: a threshold was missed
"""


@click.group(
    commands=[compare, degrade, inspect, refocus, restore, review, search, transform],
    epilog=EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="frftool %(version)s")
def frftool() -> None:
    """Remove fringes, stripes and halftone from pictures, and refocus holograms.

    Fringes include Newton's rings and moiré, and halftone is the dots of print. Start with restore, which needs no
    clean copy. The work is done in fractional Fourier domains, which lie between a picture and its spectrum.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit with its status.

    Without `arguments`, it reads the process's own, and also takes over standard output and the signals for good.
    """
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    if arguments is None:
        reserve_standard_output()
        tolerate_any_text()
    try:
        status = _status(arguments)
    except KeyboardInterrupt:
        status = EXIT_INTERRUPTED
    finally:
        # A stop during the interpreter's shutdown has nothing left to stop, and would print a traceback.
        signal.signal(signal.SIGTERM, signal.SIG_IGN if arguments is None else previous)
    if arguments is None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        release_standard_output()
    sys.exit(status)


def _status(arguments: list[str] | None) -> int:
    """Run the command, print any error as one line, and return the exit status."""
    try:
        return int(frftool.main(arguments, prog_name="frftool", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return EXIT_WRONG_CALL
    except click.UsageError as error:
        complain("error", error.format_message())
        return EXIT_WRONG_CALL
    except FrftoolError as error:
        complain("error", str(error))
        return EXIT_WRONG_CALL if isinstance(error, OptionError) else EXIT_FAILED
    except MemoryError:
        complain("error", "there is not enough memory for this work")
        return EXIT_FAILED
    except OSError as error:
        complain("error", f"cannot print the results: {str(error.strerror or error).lower()}")
        return EXIT_FAILED
    except click.Abort:
        complain("error", "interrupted")
        return EXIT_INTERRUPTED
