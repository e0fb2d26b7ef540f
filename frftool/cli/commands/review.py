"""frftool review"""

from pathlib import Path

import click

from frftool.cli import options
from frftool.cli.batch import Runner
from frftool.cli.terminal import complain, show, show_json

EXAMPLES = """\b
Example:
  frftool review review.html
"""


@click.command(epilog=EXAMPLES, short_help="Bring a review page up to date with its results.")
@click.argument("page", type=options.FILE)
@options.printing_options
def review(page: Path, runner: Runner, max_pixels: int) -> None:
    """Draw again each result that has changed since `restore --report PAGE` wrote the page. No picture is changed.

    Run it in the folder where the batch ran. The script that a page makes ends with this command.
    """
    from frftool.review.revisions import refresh

    redrawn, errors = refresh(page, max_pixels)
    for error in errors:
        complain("error", error)
    if runner.as_json:
        show_json({"input": str(page), "redrawn": redrawn, "errors": errors})
    elif not runner.quiet:
        show([f"{page}: {len(redrawn)} changed result{'s were' if len(redrawn) != 1 else ' was'} drawn again"])
    if errors:
        raise click.exceptions.Exit(1)
