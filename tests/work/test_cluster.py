"""Real scheduler and worker processes on loopback give exactly the local results."""

import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from local_cluster import cluster, wait_for

import kermack
from kermack.progress import listening

distributed = pytest.importorskip("distributed")

LARGE = [
    "run",
    "herd",
    "--method",
    "exact",
    "--set",
    "S=300000",
    "--set",
    "I=20",
    "--days",
    365,
    "--every",
    365,
]


@pytest.fixture(scope="module")
def address():
    with cluster(2) as (address, _):
        yield address


@pytest.fixture
def places(tmp_path):
    generator = np.random.default_rng(1)
    dates = pd.date_range("2024-01-01", periods=45)
    counts = pd.concat(
        pd.DataFrame({"date": dates, "region": name, "new_cases": generator.poisson(mean, len(dates))})
        for name, mean in (("a", 30), ("b", 300), ("empty", 0))
    )
    counts.to_csv(tmp_path / "counts.csv", index=False)


def same_here_and_there(cli, address, *arguments, out, read=""):
    here, there = (
        cli(*arguments, "--out", f"a-{out}"),
        cli(*arguments, "--out", f"b-{out}", "--cluster", address),
    )
    assert (here.returncode, there.returncode) == (0, 0), there.stderr
    assert "single piece" not in there.stderr
    assert Path(f"a-{out}", read).read_bytes() == Path(f"b-{out}", read).read_bytes()
    return there


def test_ensembles(cli, address):
    same_here_and_there(cli, address, *LARGE, "--runs", 100, "--seed", 1, out="runs.csv")


def test_sweeps(cli, address):
    same_here_and_there(cli, address, "sweep", "seir", "--vary", "I=1:100:3000", out="sweep.csv")


@pytest.mark.usefixtures("places")
def test_forecasts_of_many_places(cli, address):
    options = ["--by", "region", "--population", 1e6, "--seed", 1, "--draws", 200, "--chains", 2]
    there = same_here_and_there(
        cli, address, "forecast", "counts.csv", *options, out="o", read="forecast.csv"
    )
    assert "empty has no forecast" in there.stderr


def test_a_client_is_used_and_left_open(address):
    study = kermack.load("herd").set(S=100_000)
    options = {"method": "exact", "runs": 200, "seed": 3}
    with distributed.Client(address, set_as_default=False) as client:
        with distributed.get_task_stream(client) as stream:
            there = kermack.run(study, cluster=client, **options).table
        assert client.status == "running"
    assert stream.data
    pd.testing.assert_frame_equal(there, kermack.run(study, **options).table)


def test_a_worker_killed_mid_run_changes_nothing():
    study = kermack.load("herd").set(S=300_000, I=20)
    options = {"method": "exact", "runs": 500, "days": 365, "every": 73, "seed": 5}
    with cluster(2) as (address, workers):

        def kill_one(_task, done, total):
            if 0.3 * total < done < total:
                workers[0].kill()

        with listening(kill_one):
            there = kermack.run(study, cluster=address, **options).table
        assert workers[0].wait(10) < 0
    pd.testing.assert_frame_equal(there, kermack.run(study, **options).table)


def test_a_killed_job_resumes_to_the_same_file(cli, address):
    job = [*map(str, LARGE), "--runs", "700", "--seed", "2"]
    keep_all = "from kermack.work import checkpoints; checkpoints.QUIET_SECONDS = 0; import kermack.__main__"
    program = [sys.executable, "-c", keep_all]
    with subprocess.Popen([*program, *job, "--cluster", address, "--out", "runs.csv"]) as process:
        wait_for(
            lambda: len(list(Path("runs.csv.partial").glob("*.piece"))) >= 2 or process.poll() is not None
        )
        process.kill()
    assert not Path("runs.csv").exists()
    changed = cli(*job, "--set", "gamma=0.08", "--out", "runs.csv", "--resume")
    assert (changed.returncode, "cannot resume" in changed.stderr) == (2, True)
    assert cli(*job, "--out", "runs.csv", "--resume").returncode == 0
    assert cli(*job, "--out", "whole.csv").returncode == 0
    assert Path("runs.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "whole.csv"]


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = cli(*LARGE, "--runs", 100, "--cluster", address, "--out", "runs.csv")
    assert result.returncode == 2
    assert f"no Dask scheduler answers at {address}" in result.stderr


@pytest.mark.usefixtures("places")
def test_backtests(cli, address):
    options = ["--where", "region=b", "--population", 1e6, "--seed", 1, "--quick", "--from", "2024-01-25"]
    same_here_and_there(cli, address, "backtest", "counts.csv", *options, out="o", read="forecast.csv")
