import json
import shlex
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import settings

from frftool.cli import main

# The tests of the training code need the `train` extra, which `make test` installs.
collect_ignore = [] if find_spec("torch") else ["test_training.py"]

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@dataclass
class Call:
    status: int
    stdout: str
    stderr: str

    @property
    def record(self):
        (line,) = self.stdout.splitlines()
        return json.loads(line)


@pytest.fixture(autouse=True)
def same_draws(request, monkeypatch):
    """A module's generator starts anew for each test, so that no test depends on which ones its worker ran before."""
    if hasattr(request.module, "RNG"):
        monkeypatch.setattr(request.module, "RNG", np.random.default_rng(1))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a frftool command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as exit_:
            main([*shlex.split(line), *more])
        call = Call(exit_.value.code, *capsys.readouterr())
        assert call.status == status, call.stderr
        return call

    return run
