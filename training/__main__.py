"""The one command that fits frftool's models."""

from importlib import import_module
from pathlib import Path

import click

from frftool.artefacts import weights
from training.job import Job

# In the order of their dependence: the next two judges weigh what the remover finds.
MODELS = {
    "remover": "training.remover.fitting",
    "regions": "training.judges.regions",
    "confirmation": "training.judges.confirmation",
    "tracks": "training.judges.tracks",
    "stripes": "training.judges.stripes",
    "dead-lines": "training.judges.dead_lines",
    "bands": "training.judges.bands",
    "halftone": "training.judges.halftone",
}
WEIGHTS = Path(weights.__file__).parent
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("models", nargs=-1, required=True, type=click.Choice([*MODELS, "all"]))
@click.option("--pictures", multiple=True, required=True, type=FOLDER, help="Clean photographs and micrographs.")
@click.option("--lookalikes", multiple=True, type=FOLDER, help="Clean pictures that resemble fringes, such as facades.")
@click.option("--pairs", multiple=True, type=FOLDER, help="Photographed screens, NAME_moire.jpg beside NAME_gt.jpg.")
@click.option("--captures", multiple=True, type=FOLDER, help="Real fringes over an empty field.")
@click.option("--striped", multiple=True, type=FOLDER, help="Real striped captures, whose stripes are lifted.")
@click.option("--work", default="output/training", show_default=True, type=Path, help="The folder for checkpoints.")
@click.option("--out", default=WEIGHTS, type=FOLDER, help="The folder for the models, if not the package's own.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(0))
@click.option("--amount", type=click.IntRange(1), help="The remover's steps, or a judge's examples.")
@click.option("--only", multiple=True, metavar="KIND", help="Give a judge examples of these kinds only.")
@click.option(
    "--from-shipped", is_flag=True, help="Start the remover from the package's weights, and not from nothing."
)
def main(
    models: tuple[str, ...],
    work: Path,
    out: Path,
    seed: int,
    amount: int | None,
    only: tuple[str, ...],
    from_shipped: bool,
    **folders: tuple[Path, ...],
) -> None:
    """Fit these models, and write them into frftool/artefacts/weights.

    The options that name a folder of pictures may be repeated. A run that was stopped goes on from its checkpoints. A
    judge is fitted to all the examples under --work, so a run with another seed adds to them.
    """
    work.mkdir(parents=True, exist_ok=True)
    for model, module in MODELS.items():
        if model in models or "all" in models:
            import_module(module).train(Job(model, folders, work, out, seed, amount, only, from_shipped))


if __name__ == "__main__":
    main()
