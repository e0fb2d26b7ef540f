"""The fitted models: a judge for each kind of artefact, and the remover's network. `training/` writes them.

Each file has a format version, names its inputs, and tells its origin: the command, seed and data that made it. One
that does not fit the code is refused, since a model that is fed the wrong inputs still gives an answer.
"""

from importlib.resources import files

from frftool.errors import FrftoolError

FORMAT_VERSION = 1


def damaged(name: str, cause: str) -> FrftoolError:
    return FrftoolError(f"frftool's model {name} cannot be used: {cause}; install frftool again")


def read_model(name: str) -> bytes:
    try:
        return files(__package__).joinpath(name).read_bytes()
    except OSError as error:
        raise damaged(name, (error.strerror or "it cannot be read").lower()) from error


def check_version(name: str, version: object) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise damaged(name, f"its format version is {version}, not {FORMAT_VERSION}")
