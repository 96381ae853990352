"""The exact method's memory on a million nodes, how its time grows, and how soon Ctrl-C stops it."""

import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import KERMACK, Row, best_seconds, show, whole_process

import kermack


def herds(nodes):
    return pd.DataFrame({"S": np.full(nodes, 99), "E": 0, "I": 1, "R": 0})


def moves(count, nodes, days):
    """Synthetic moves of one animal each, too few to empty a node."""
    random = np.random.default_rng(1)
    ends = {name: random.integers(1, nodes + 1, count) for name in ("node", "dest")}
    return pd.DataFrame(
        {"event": 3, "time": random.integers(1, days + 1, count), **ends, "n": 1, "select": 2}
    )


def memory():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        herds(1_000_000).to_csv(folder / "nodes.csv", index=False)
        moves(1_000_000, 1_000_000, 365).to_csv(folder / "moves.csv", index=False)
        run = [*KERMACK, "run", "herd", "--days", 365, "--seed", 1]
        million = [*run, "--nodes", folder / "nodes.csv", "--summary", folder / "summary.csv"]
        for workload, command in {
            "a million nodes, 365 days, summarised": million,
            "the same with a million moves between them": [*million, "--events", folder / "moves.csv"],
            "50,000 runs of 365 days, streamed to Parquet": [
                *run,
                "--runs",
                50_000,
                "--out",
                folder / "runs.parquet",
            ],
        }.items():
            seconds, mebibytes = whole_process(command)
            rows.append(
                Row(workload, f"{seconds:.1f} s", "1 GiB", mebibytes < 1024, memory=f"{mebibytes:.0f} MiB")
            )
    return rows


def growth():
    def seconds(nodes, events=0):
        inputs = {
            "nodes": herds(nodes),
            "events": kermack.read_events(moves(events, nodes, 100)) if events else None,
        }
        return best_seconds(lambda: kermack.run("herd", **inputs, seed=1, threads=1, keep=False), 2)

    pairs = {
        "from 20,000 to 200,000 nodes": (seconds(20_000), seconds(200_000)),
        "from 100,000 to a million moves among 10,000 nodes": (seconds(10**4, 10**5), seconds(10**4, 10**6)),
    }
    return [
        Row(
            name, f"{small:.3f} s to {large:.3f} s", "12×", large <= 12 * small, ratio=f"{large / small:.1f}×"
        )
        for name, (small, large) in pairs.items()
    ]


def interruption():
    huge = [*KERMACK, "run", "herd", "--set", "S=1e12", "--set", "I=1e10", "--runs", "64"]
    with subprocess.Popen(huge, stderr=subprocess.PIPE) as process:
        process.stderr.readline()  # its warning that this will take hours
        time.sleep(1)
        started = time.perf_counter()
        process.send_signal(signal.SIGINT)
        if process.wait() != 130:
            raise RuntimeError("the run ended for another reason than Ctrl-C")
    seconds = time.perf_counter() - started
    return [Row("from Ctrl-C to the end of an exact run", f"{seconds:.2f} s", "1 s", seconds < 1)]


def measure():
    return growth() + memory() + interruption()


if __name__ == "__main__":
    show(measure())
