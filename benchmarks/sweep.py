"""The memory of a sweep of a million points, as a whole process."""

import tempfile
from pathlib import Path

from common import KERMACK, Row, show, whole_process


def measure():
    with tempfile.TemporaryDirectory() as folder:

        def sweep(steps):
            grid = ["--vary", f"beta=0.1:0.3:{steps}", "--vary", f"gamma=0.05:0.2:{steps}"]
            return whole_process([*KERMACK, "sweep", "seir", *grid, "--out", Path(folder) / "sweep.parquet"])

        sweep(50)  # fills the kernel cache
        seconds, memory = sweep(1000)
    workload = "Sweep of 1,000,000 SEIR solves to Parquet, all cores"
    return [Row(workload, f"{seconds:.1f} s", "under 1 GiB", memory < 1024, memory=f"{memory:.0f} MiB")]


if __name__ == "__main__":
    show(measure())
