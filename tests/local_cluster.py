"""A real Dask scheduler and one-thread workers, each a process of its own on loopback."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def cluster(workers):
    """Yields the scheduler's address and the workers' processes. Each works in an empty folder."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*arguments):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process, Path(folder)

        _, folder = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = wait_for(lambda: _address(folder / "scheduler.json"))
        processes = [start("worker", address, "--nthreads", "1", "--no-nanny")[0] for _ in range(workers)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes


def _address(path):
    try:
        return json.loads(path.read_text())["address"]
    except (OSError, ValueError):
        return None


def wait_for(found, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := found()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value
