import json
import os
from dataclasses import dataclass

# The matrices are small, and test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from experiments.cli.app import main
from tests.support.files import DATA, FAILING

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """Returns the path of a real recording, or skips where the folder is absent."""

    def find(relative):
        if not (DATA / relative).exists():
            pytest.skip(f"{relative} is not in {DATA}; see docs/validation.md")
        return DATA / relative

    return find


@pytest.fixture(scope="session")
def hard_input():
    """Returns the path of a made-up input that an earlier release got wrong, or skips where it is absent."""

    def find(relative):
        if not (FAILING / relative).exists():
            pytest.skip(f"{relative} is not in {FAILING}; see docs/validation.md")
        return FAILING / relative

    return find


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The single line of a refusal of bad input."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


@pytest.fixture
def cli(capsys):
    """Runs `phantom` in this process."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
