"""Pieces on Dask distributed. Inputs and results travel over the network, so workers need no shared disk."""

import functools
import logging
import pickle
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from kermack.errors import KermackError, warn
from kermack.version import __version__

CONNECT_SECONDS = 4
_PIECES_PER_THREAD = 4  # sent ahead, so that no worker waits while a slow piece holds up the order


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards; or the user's own client, left open."""
    try:
        import distributed
    except ImportError:
        raise KermackError(
            "running on a cluster needs Dask",
            where="--cluster",
            cure="Install Kermack with its extra, as in: pip install '.[cluster]'",
        ) from None
    if isinstance(cluster, distributed.Client):
        yield cluster
        return
    address = getattr(cluster, "scheduler_address", cluster)
    cure = "Start it with `dask scheduler`, and give the address that it prints, such as tcp://host:8786."
    if not isinstance(address, str) or not address.strip():  # with no address, Dask would start its own
        raise KermackError(f"{cluster!r} is not a scheduler's address", where="--cluster", cure=cure)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise KermackError(f"no Dask scheduler answers at {address}", where="--cluster", cure=cure) from error
    try:
        yield client
    finally:
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)


def on_cluster(
    client: Any, run: Callable[[Any, Any], Any], shared: Any, pieces: Sequence[Any]
) -> Generator[Any, None, None]:
    """Results in order. Dask runs again whatever a lost worker held."""
    from distributed import KilledWorker

    job = f"kermack-{uuid.uuid4().hex}"
    waiting: deque[Any] = deque()
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            warn("The cluster has no workers yet; the job will wait for some.")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            # A task, unlike scattered data, can be run again if the workers that hold it die.
            payload = client.submit(bytes, pickle.dumps((run, shared), protocol=5), key=f"{job}-inputs")
        for index, piece in enumerate(pieces):
            packed = pickle.dumps(piece, protocol=5)  # or Dask would search it for tasks
            waiting.append(
                client.submit(_run, __version__, payload, packed, key=f"{job}-{index}", priority=-index)
            )
            while len(waiting) > _PIECES_PER_THREAD * max(threads, 2):
                yield waiting.popleft().result()
                if index % 16 == 0:  # workers come and go
                    threads = sum(client.nthreads().values())
        while waiting:
            yield waiting.popleft().result()
    except KilledWorker as error:
        raise KermackError(
            "a piece of the job took down every worker that ran it",
            where="--cluster",
            cure="Install this Kermack on the workers, give them more memory, and go on with --resume.",
        ) from error
    except (CancelledError, OSError, RuntimeError) as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise KermackError(
            "the connection to the scheduler was lost",
            where="--cluster",
            cure="Start it again, and add --resume.",
        ) from error
    finally:
        for future in waiting:
            future.release()


def _run(version: str, payload: bytes, piece: bytes) -> Any:
    if version != __version__:
        raise KermackError(
            f"a worker has Kermack {__version__}, and this machine {version}",
            where="--cluster",
            cure="Install the same version everywhere.",
        )
    run, shared = _unpacked(payload)
    return run(shared, pickle.loads(piece))


@functools.lru_cache(maxsize=2)
def _unpacked(payload: bytes) -> Any:
    return pickle.loads(payload)
