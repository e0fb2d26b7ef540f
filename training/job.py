"""What one run of the training command was given."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from training.data.mixture import Material
from training.data.pairs import pair_files, prepared, shown_file
from training.data.pictures import bundled, photographs, picture_files
from training.data.sources import scene_sources

FOLDERS = "pictures", "lookalikes", "pairs", "captures", "striped"


@dataclass(frozen=True)
class Job:
    """`folders` are by the names of `FOLDERS`. `amount` is the number of steps or examples, if not the model's own."""

    model: str
    folders: Mapping[str, Sequence[Path]]
    work: Path
    out: Path
    seed: int = 0
    amount: int | None = None
    only: Sequence[str] = ()
    from_shipped: bool = False

    def shares(self, shares: Mapping[str, float]) -> dict[str, float]:
        """Those of the kinds of example that were asked for."""
        if unknown := set(self.only) - set(shares):
            raise SystemExit(f"{self.model} has no examples of the kind {unknown.pop()}, only {', '.join(shares)}")
        return {kind: shares[kind] for kind in self.only or shares}

    def sources(self) -> list[Path | str]:
        return scene_sources([*self.folders["pictures"], *self.folders["lookalikes"]])

    @cached_property
    def material(self) -> Material:
        """What the screens showed counts among the clean scenes."""
        pictures, lookalikes, pairs, captures = (self.folders[name] for name in FOLDERS[:4])
        shown = [shown_file(file) for folder in pairs for file in pair_files(folder)]
        scenes = [*bundled(), *photographs(pictures), *shown]
        layers = prepared(pairs, self.work / "pairs")
        return Material(scenes, picture_files(lookalikes), layers, picture_files(captures), shown)

    def origin(self) -> dict[str, object]:
        """What is stored with the weights. A folder goes by its name and its pictures' number and checksum."""
        words, data = ["python -m training", self.model], {}
        for name in FOLDERS:
            for folder in self.folders.get(name, ()):
                files, checksum = picture_files([folder]), 0
                for file in files:
                    checksum = zlib.crc32(file.read_bytes(), checksum)
                words.append(f"--{name} {folder.resolve().name}")
                data[folder.resolve().name] = f"{len(files)} files, CRC-32 {checksum:08x}"
        words += [f"--amount {self.amount}"] * bool(self.amount) + [f"--only '{kind}'" for kind in self.only]
        words += ["--from-shipped"] * self.from_shipped
        return {"command": " ".join([*words, f"--seed {self.seed}"]), "seed": self.seed, "data": data}
