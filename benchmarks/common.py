"""What the benchmarks share: a row of results, and ways to time a call or a whole process."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
KERMACK = [sys.executable, "-m", "kermack"]


@dataclass
class Row:
    workload: str
    ours: str
    target: str
    met: bool
    peer: str = ""  # its name, version and time
    ratio: str = ""
    memory: str = ""


def named(package):
    return f"{package} {version(package)}"


def best_seconds(call, repeats=5):
    """The shortest of several timings, after one call to warm up."""
    call()
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        timings.append(time.perf_counter() - started)
    return min(timings)


def alternately(first, second, rounds, repeats):
    """Each one's best time, taken in turns so that both see the same machine."""
    timings = [[best_seconds(call, repeats) for call in (first, second)] for _ in range(rounds)]
    return [min(each) for each in zip(*timings, strict=True)]


def whole_process(command, **environment):
    """The seconds and peak MiB of a command that must succeed."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [str(part) for part in command], env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def show(rows):
    for row in rows:
        print(" | ".join(str(value) for value in vars(row).values() if value != ""))
