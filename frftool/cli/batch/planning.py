"""From the inputs and the output options to a list of tasks, with every name settled before any work."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frftool.cli.batch.outputs import STREAM, Location, check_outputs, is_file, location, resolved
from frftool.cli.terminal import complain
from frftool.errors import FrftoolError, OptionError

if TYPE_CHECKING:
    from frftool.files.volumes.volume import Selection

TEMPLATE_FIELD = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[{}]")
MAX_NAMED = 20  # skipped files of one kind that a warning names; a scanner's series has thousands


@dataclass(frozen=True)
class Task:
    """The files of one input. `name` is the input as the user gave it, and `extras` are further outputs, by option.

    Some formats refer to other files. Given the name of a file beside the input, `renamed` returns the path of that
    file's output, relative to this task's output. `page` is the review page that lists this task, perhaps with others.
    `selection` is what --dataset and --axes ask of the input. If its planes are shared out, `share` runs a job on a
    task for each, whose `payload` is the plane.
    """

    name: str
    source: Location
    output: Location | None = None
    reference: Path | None = None
    extras: Mapping[str, Path] = field(default_factory=dict)
    skip: bool = False
    renamed: Callable[[str], str | None] | None = None
    page: Path | None = None
    selection: "Selection | None" = None
    share: Callable[..., Iterator[Any]] | None = None
    payload: Any = None

    @property
    def inputs(self) -> list[Location | None]:
        return [self.source, self.reference]

    @property
    def files(self) -> list[Location | None]:
        return [self.output, *self.extras.values()]


@dataclass(frozen=True)
class Destination:
    """The options that say where a batch writes, and the `selection` of what it reads from each input."""

    output: str | None
    out_dir: Path | None
    name: str | None
    overwrite: bool
    skip_existing: bool
    selection: "Selection | None" = None

    def __post_init__(self) -> None:
        if (self.output is None) == (self.out_dir is None):
            raise OptionError("say where to write: either -o FILE or --out-dir DIR")
        if self.out_dir is None and (self.name is not None or self.skip_existing):
            raise OptionError("--name and --skip-existing go with --out-dir")
        if self.overwrite and self.skip_existing:
            raise OptionError("give only one of --overwrite and --skip-existing")

    def plan(
        self,
        sources: Sequence[str],
        reference: Path | None = None,
        extras: Mapping[str, Path | None] | None = None,
        inputs: Iterable[Path | None] = (),
        shared: Path | None = None,
        page: Path | None = None,
    ) -> list[Task]:
        """Make a task for each input, and refuse outputs that collide or would replace an input.

        `inputs` are the other files that are read, and `shared` is a file that is written once for all tasks. `page` is
        a template, and the tasks for which it gives the same name share that review page.
        """
        names = [name for source in sources for name in listed(source)]
        if self.output is not None and len(names) > 1:
            raise OptionError(f"-o names one file, but there are {len(names)} inputs; use --out-dir")
        if self.output is None and STREAM in names:
            raise OptionError("standard input has no name for --out-dir; use -o")
        wanted = {option: path for option, path in (extras or {}).items() if path is not None}
        references = _references(names, reference)
        tasks = [self._task(name, clean, wanted) for name, clean in zip(names, references, strict=True)]
        if page is not None:
            tasks = [replace(task, page=Path(_filled(str(page), task.name))) for task in tasks]
        check_outputs([shared, *_written(tasks)], files_read(tasks, inputs))
        if self.out_dir is not None and not (self.overwrite or self.skip_existing):
            for path in (path for path in _written(tasks) if isinstance(path, Path) and _exists(path)):
                raise OptionError(f"{path}: it exists; add --overwrite or --skip-existing")
        return tasks

    def _task(self, name: str, reference: Path | None, extras: Mapping[str, Path]) -> Task:
        from frftool.files.formats import split_dataset

        (file, dataset), selection = split_dataset(name), self.selection
        if dataset:
            from frftool.files.volumes.volume import Selection

            name, selection = str(file), replace(selection or Selection(), dataset=dataset)
        if self.out_dir is None:
            return Task(name, location(name), location(self.output or STREAM), reference, extras, selection=selection)
        output = self.out_dir / _filled(self.name or "{name}", name)
        extras = {option: Path(_filled(str(path), name)) for option, path in extras.items()}
        done = self.skip_existing and all(is_file(resolved(one)) for one in [output, *extras.values()])
        return Task(name, Path(name), output, reference, extras, done, selection=selection)

    def make_folders(self, tasks: Sequence[Task]) -> None:
        paths = (path for path in _written(tasks) if isinstance(path, Path))
        for folder in {path.parent for path in paths} if self.out_dir else ():
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FrftoolError(f"{folder}: cannot make this folder: {str(error.strerror).lower()}") from error


def single_task(source: str, output: Location | None, psf: Path | None = None, **fields: Any) -> Task:
    """The task of a command that takes one input, with its outputs checked. `fields` are further ones of `Task`."""
    task = Task(source, location(source), output, **fields)
    check_outputs(task.files, [*task.inputs, psf])
    return task


def files_read(tasks: Sequence[Task], also_read: Iterable[Location | None]) -> list[Location | None]:
    return [*also_read, *(path for task in tasks for path in task.inputs)]


def _written(tasks: Sequence[Task]) -> list[Location | None]:
    return [*(path for task in tasks for path in task.files), *dict.fromkeys(task.page for task in tasks)]


def _exists(path: Path) -> bool:
    return os.path.lexists(path) or os.path.lexists(resolved(path))


def _is_folder(path: str | Path) -> bool:
    return os.path.isdir(path) and not is_file(path)  # noqa: PTH112 - this never raises


def listed(source: str) -> list[str]:
    """The names that a source stands for: itself, or a folder's pictures, without hidden ones or subfolders.

    A warning names the folder's picture files that are in no readable format.
    """
    if source == STREAM or not _is_folder(source):
        return [source]
    from frftool.files.formats import is_picture

    try:
        entries = sorted(path for path in Path(source).iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise FrftoolError(f"{source}: cannot list it: {str(error.strerror).lower()}") from error
    found = [path for path in entries if is_picture(path)]
    _warn_of_skipped(source, sorted(set(entries) - set(found)))
    if not found:
        raise FrftoolError(f"{source}: this folder holds no pictures that frftool can read")
    return [os.path.join(source, path.name) for path in found]  # noqa: PTH118 - Path would turn ./- into -


def _warn_of_skipped(folder: str, paths: Sequence[Path]) -> None:
    """Give one line for each kind of picture file among these, with the way to convert it."""
    from frftool.files.formats import skipped_kind

    skipped: dict[str, list[str]] = {}
    for path in paths:
        if kind := skipped_kind(path):
            skipped.setdefault(kind.reason, []).append(path.name)
    for reason, names in skipped.items():
        more = f" and {len(names) - MAX_NAMED} more" * (len(names) > MAX_NAMED)
        complain("warning", f"{folder}: skipped {', '.join(names[:MAX_NAMED])}{more}: {reason}")


def _references(names: Sequence[str], reference: Path | None) -> Iterator[Path | None]:
    """Yield each input's clean copy. In a folder, that is the one file with the input's name, or else its stem."""
    if reference is None or not _is_folder(reference):
        yield from [reference] * len(names)
        return
    by_name, by_stem = {}, dict[str, list[Path]]()
    for clean in map(Path, listed(str(reference))):
        by_name[clean.name] = [clean]
        by_stem.setdefault(clean.stem, []).append(clean)
    for name in names:
        matches = by_name.get(Path(name).name) or by_stem.get(Path(name).stem, [])
        if len(matches) != 1:
            raise OptionError(f"{name}: the folder {reference} has no single reference of that name")
        yield matches[0]


def _filled(template: str, source: str) -> str:
    """The template with {name}, {stem} and {suffix} taken from the source."""
    from frftool.files.formats import split_name

    stem, suffix = split_name(Path(source))
    values = {"{name}": stem + suffix, "{stem}": stem, "{suffix}": suffix, "{{": "{", "}}": "}"}
    for unknown in set(TEMPLATE_FIELD.findall(template)) - set(values):
        raise OptionError(f"'{template}': {unknown} is none of the fields {{name}}, {{stem}} and {{suffix}}")
    return TEMPLATE_FIELD.sub(lambda match: values[match[0]], template)
