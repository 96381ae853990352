"""The main job as a whole process: India's reports to 30 June 2020, forecast for July."""

import json
import statistics
import tempfile
from pathlib import Path

from common import KERMACK, SHARED, Row, show, whole_process


def measure():
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *(
                *KERMACK,
                "forecast",
                SHARED / "data/india_2020.csv",
                "--year",
                2020,
                "--population",
                1341000000,
            ),
            *("--until", "2020-06-30", "--days", 31, "--out", folder, "--seed"),
        ]
        cache = {"KERMACK_CACHE": f"{folder}/cache"}
        first, first_memory = whole_process([*command, 1], **cache)
        runs = []
        for seed in (1, 2, 3):
            seconds, memory = whole_process([*command, seed], **cache)
            found = json.loads(Path(folder, "summary.json").read_text())["diagnostics"]
            runs.append((seconds, memory, min(found["min_ess"], found["min_tail_ess"])))
    seconds, memory, ess = (
        pick(each) for pick, each in zip((max, max, min), zip(*runs, strict=True), strict=True)
    )
    start = statistics.median(whole_process([*KERMACK, "--help"])[0] for _ in range(7))
    return [
        Row(
            "India forecast, whole process, slowest of 3 seeds",
            f"{seconds:.1f} s, smallest ESS {ess:,.0f}",
            "under 10 s and 1 GiB, ESS above 400",
            seconds < 10 and ess > 400 and memory < 1024,
            memory=f"{memory:.0f} MiB",
        ),
        Row(
            "The same, very first run (empty kernel cache)",
            f"{first:.0f} s",
            "under 60 s and 1 GiB",
            first < 60 and first_memory < 1024,
            memory=f"{first_memory:.0f} MiB",
        ),
        Row("`kermack --help`", f"{start:.2f} s", "under 0.3 s", start < 0.3),
    ]


if __name__ == "__main__":
    show(measure())
