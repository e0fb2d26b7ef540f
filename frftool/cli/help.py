"""A command whose --help lists its options by purpose, and the words that the shell completes for a kind."""

from collections.abc import Mapping
from typing import Any

import click

# `artefacts.controls` understands these. They are repeated here, since importing it would slow --help and completion.
KIND_WORDS = "fringes", "stripes", "halftone", "moire", "rings", "banding", "print"


class GroupedCommand(click.Command):
    """`groups` gives each heading its options' flags, in order. The last heading also takes all that are left."""

    def __init__(self, *arguments: Any, groups: Mapping[str, str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [one for one in self.get_params(ctx) if isinstance(one, click.Option)]
        records = {max(one.opts, key=len): row for one in options if (row := one.get_help_record(ctx))}
        sections = {title: [records.pop(flag) for flag in flags.split()] for title, flags in self.groups.items()}
        sections[list(sections)[-1]] += records.values()
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def complete_kinds(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    """Complete the last of the kinds that are typed with commas between them."""
    earlier, comma, start = typed.rpartition(",")
    return [earlier + comma + word for word in KIND_WORDS if word.startswith(start) and word not in earlier.split(",")]
