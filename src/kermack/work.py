"""The one way of splitting work: independent pieces, whose results come back in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from kermack.errors import KermackError
from kermack.progress import advance

Shared = TypeVar("Shared")
Piece = TypeVar("Piece")
Result = TypeVar("Result")


def thread_count(threads: int | None = None) -> int:
    """The threads asked for, or else one for each core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise KermackError(f"cannot run on {threads} threads", cure="Give --threads 1 or more.")
    return threads


def map_pieces(
    function: Callable[[Shared, Piece], Result],
    shared: Shared,
    pieces: Sequence[Piece],
    *,
    task: str,
    threads: int | None = None,
) -> Iterator[Result]:
    """Yield `function(shared, piece)` for each piece, in order, holding only a few results at once.

    So that pieces can also run on other machines, `function` is a module-level function, and
    `shared`, the pieces and the results can be pickled and hold no path or kernel address.
    Results must not depend on how many threads there are.
    """
    workers = min(thread_count(threads), len(pieces))
    advance(task, 0, len(pieces))
    if workers <= 1:
        results: Iterator[Result] = (function(shared, piece) for piece in pieces)
    else:
        results = _on_threads(function, shared, pieces, workers)
    for done, result in enumerate(results, start=1):
        advance(task, done, len(pieces))
        yield result


def _on_threads(
    function: Callable[[Shared, Piece], Result], shared: Shared, pieces: Sequence[Piece], workers: int
) -> Iterator[Result]:
    pool = ThreadPoolExecutor(workers)
    waiting: deque[Future[Result]] = deque()
    try:
        for piece in pieces:
            waiting.append(pool.submit(function, shared, piece))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
