import json
import shlex
import shutil
from typing import NamedTuple

import pytest

import rerand
from rerand._cli import main

CLINICS = """\
clinic,beds,income,region,kind
Ash,12,35988,North,public
Bay,40,67565,North,private
Box,25,35879,North,public
Elm,31,63617,North,private
Fig,8,59118,North,public
Fir,22,57179,North,private
Gum,57,29738,South,public
Ivy,19,37350,South,private
Oak,33,52923,South,public
Rue,45,58302,South,private
Tea,14,93819,South,public
Yew,28,54839,South,private
"""


class Ran(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """The command, run in this process on a line as a shell would split it."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line):
        return Ran(main(shlex.split(line)), *self._capsys.readouterr())

    def out(self, line):
        ran = self(line)
        assert ran.status == 0, ran.err
        return ran.out

    def json(self, line):
        return json.loads(self.out(f"{line} --json"), parse_constant=pytest.fail)

    def error(self, line):
        """Return the message of a mistake, which must be one line, with status 2 and no result."""
        status, out, err = self(line)
        assert (status, out) == (2, "")
        *warnings, last = err.splitlines()
        assert all(warning.startswith("warning: ") for warning in warnings)
        assert last.startswith("error: ")
        return last


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, pytestconfig):
    """The command, in a new folder that holds clinics.csv and a copy of the examples."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(pytestconfig.rootpath / "examples", "examples")
    (tmp_path / "clinics.csv").write_text(CLINICS)
    return Command(capsys)


@pytest.fixture
def trial(cli):
    """The design of the clinics that trial.rerand holds."""
    clinics = rerand.read_covariates("clinics.csv", id="clinic")
    design = rerand.rerandomize(clinics, accept=0.5, rng=1)
    design.save("trial.rerand")
    return design
