"""Worker processes. Unlike a thread, one can be stopped mid-loop, and compiling in it holds up no other."""

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncGenerator
from contextlib import suppress

from kermack.explorer import limits
from kermack.explorer.messages import HEAD_BYTES, Job, Reply, packed, reply

_PATIENCE_SECONDS = 1.0  # a busy worker is usually free again sooner than a new one can start


class Pool:
    """Each worker does one job at a time. `warm_up` is the view that it loads on starting."""

    def __init__(self, warm_up: str) -> None:
        self._warm_up = warm_up
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._workers: set[Process] = set()
        self._starting = asyncio.Lock()

    async def grow(self) -> None:
        async with self._starting:
            if len(self._workers) < limits.WORKERS and self._idle.empty():
                worker = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-m", "kermack.explorer.worker", self._warm_up),
                    stdin=PIPE,
                    stdout=PIPE,
                    env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
                )
                self._workers.add(worker)
                self._idle.put_nowait(worker)

    async def close(self) -> None:
        for worker in list(self._workers):
            self._stop(worker)
            await worker.wait()

    async def answer(self, job: Job, seconds: float) -> AsyncGenerator[Reply, None]:
        """The job's progress and result. If the caller stops listening, the work is stopped too."""
        deadline = asyncio.get_running_loop().time() + seconds
        worker = None
        try:
            async with asyncio.timeout_at(deadline):
                worker = await self._free_worker()
            assert worker.stdin is not None
            worker.stdin.write(packed(job))
            while True:
                async with asyncio.timeout_at(deadline):
                    message = await _next_reply(worker)
                if message.last:
                    break
                yield message
            self._idle.put_nowait(worker)
            worker = None
        except TimeoutError:
            cure = "Ask for less, or download the study and use the kermack command, which has no limit."
            message = reply("error", {"cause": f"this was stopped after {seconds:g} seconds", "cure": cure})
        except (asyncio.IncompleteReadError, ConnectionError):
            cure = "It may have run out of memory. Try again, or ask for less."
            message = reply("error", {"cause": "the calculation ended unexpectedly", "cure": cure})
        finally:
            if worker is not None:
                self._stop(worker)
        yield message

    async def _free_worker(self) -> Process:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS if self._workers else 0):
                    worker = await self._idle.get()
                if worker.returncode is None:
                    return worker
                self._stop(worker)
            await self.grow()

    def _stop(self, worker: Process) -> None:
        self._workers.discard(worker)
        with suppress(ProcessLookupError):
            worker.kill()


async def _next_reply(worker: Process) -> Reply:
    assert worker.stdout is not None
    size = int.from_bytes(await worker.stdout.readexactly(HEAD_BYTES))
    return pickle.loads(await worker.stdout.readexactly(size))
