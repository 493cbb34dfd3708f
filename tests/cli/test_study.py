import csv
from pathlib import Path

import pytest

import rerand

STUDY = "study --n-units 20 --distribution lognormal --n-covariates 3 --samples 3 --size 100"


@pytest.fixture(scope="module")
def expected():
    return rerand.study(20, "lognormal", n_covariates=3, samples=3, size=100, rng=1)


def test_it_gives_the_librarys_table_as_text_json_and_csv(cli, expected):
    assert cli.out(f"{STUDY} --seed 1 --out table.csv --plot phi.png") == f"{expected}\n"
    assert cli.json(f"{STUDY} --seed 1 --threads 1")["table"] == expected.table()
    rows = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert [float(row["mean"]) for row in rows] == [row["mean"] for row in expected.table()]
    assert Path("phi.png").read_bytes().startswith(b"\x89PNG")


def test_a_checkpoint_needs_no_force_and_keeps_the_seed(cli):
    assert cli.json(f"{STUDY} --checkpoint kept") == cli.json(f"{STUDY} --checkpoint kept")
    assert "it has --samples 3" in cli.error(f"{STUDY} --checkpoint kept --samples 4")


def test_it_runs_on_a_dask_cluster(cli, expected):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        found = cli.json(f"{STUDY} --seed 1 --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert found["table"] == expected.table()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n-units 2", "--n-units must be from 4"),
        ("--plot phi.doc", "must end in .png"),
        ("--out clinics.csv", "already exists"),
    ],
)
def test_mistakes(cli, flags, message):
    assert message in cli.error(f"study {flags}")
