"""One file's entry on the page: how far to trust it, and why."""

import re
from collections.abc import Sequence
from typing import Any

from frftool.cli.batch.job import Report
from frftool.cli.batch.outputs import STREAM
from frftool.cli.batch.planning import Task
from frftool.cli.terminal import printable

Entry = dict[str, Any]
STATUSES = "failed", "doubtful", "restored", "unchanged", "skipped"  # in the order of the list
# Bytes of UTF-8 for a line and for a list, since a stack of a thousand pages must fit in 1 MB too.
LONGEST_LINE, LONGEST_LIST = 2_000, 16_000
WARNING = "Warning: "
# Nearly every restoration clips some highlights, and under 1% is no reason to doubt it.
SLIGHT_CLIPPING = re.compile(r": (0\.\d+|[\d.]+e-\d+)% of the values were clipped")
ADDRESS = re.compile(r" at 0x[0-9a-f]+(?=>)")  # a decoder's message may hold one, which differs in each run


def entry_of(task: Task, report: Report) -> Entry:
    entry: Entry = names_of(task) | {"findings": [], "reasons": [], "picture": None}
    if task.skip:
        headline = "Its result already existed, so it was not looked at in this run"
        return entry | {"status": "skipped", "headline": headline}
    if report.review is None:
        (cause,) = _lines(task, [report.record["error"]])
        return entry | {"status": "failed", "headline": cause}
    review = report.review
    warnings = _lines(task, [*report.record.get("remarks", ()), *report.warnings])
    harmless = [warning for warning in warnings if SLIGHT_CLIPPING.search(warning)]
    warnings = [warning for warning in warnings if warning not in harmless]
    reasons = _lines(task, [*review["reasons"], *(WARNING + warning for warning in warnings)])
    return entry | {
        "status": "doubtful" if reasons else "restored" if report.record["changed"] else "unchanged",
        "headline": review["headline"] + ("; with a warning" if warnings and not review["reasons"] else ""),
        "findings": _lines(task, [*review["findings"], *harmless]),
        "reasons": reasons,
        "picture": review["picture"],
    }


def rank_of(entry: Entry) -> tuple[int, bool]:
    """Its place in the list. Doubts about the picture go before those that are only warnings."""
    return STATUSES.index(entry["status"]), all(reason.startswith(WARNING) for reason in entry["reasons"])


def names_of(task: Task) -> Entry:
    return {
        "name": "standard input" if task.source == STREAM else printable(task.name),
        "output": "standard output" if task.output == STREAM else printable(str(task.output)),
    }


def _lines(task: Task, messages: Sequence[str]) -> list[str]:
    """Without the input's name, which stands above them."""
    lines, size = list[str](), 0
    for message in messages:
        text = printable(ADDRESS.sub("", message.removeprefix(f"{task.name}: ").removeprefix(f"{task.source}: ")))
        line = text.encode()[:LONGEST_LINE]
        if (size := size + len(line)) > LONGEST_LIST:
            return [*lines, f"And {len(messages) - len(lines)} more, which --json lists."]
        lines.append(line.decode(errors="ignore"))
    return lines
