"""Running pieces wherever the job was placed, and keeping those that are finished."""

import functools
import os
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from kermack.errors import KermackError, gathering_warnings, warn, whole_number
from kermack.progress import advance
from kermack.work.checkpoints import Checkpoints

Shared = TypeVar("Shared")
Piece = TypeVar("Piece")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")
Outcome = tuple[Any, list[str]]  # a piece's result, and the warnings that it gave


@dataclass
class _Place:
    cluster: Any = None  # an address or a Dask client
    client: Any = None
    checkpoints: Checkpoints | None = None
    used: bool = False


_place: ContextVar[_Place | None] = ContextVar("place", default=None)


def placeable(job: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function's keywords `cluster`, `checkpoints` and `resume` govern the pieces that it maps."""

    @functools.wraps(job)
    def placed(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        options: dict[str, Any] = keywords
        cluster, folder, resume = (options.get(name) for name in ("cluster", "checkpoints", "resume"))
        if resume and folder is None:
            raise KermackError(
                "there is nowhere to resume from",
                cure="Give the same --out as before (in Python, checkpoints=).",
            )
        if cluster is None and folder is None:
            return job(*args, **keywords)
        if cluster is not None and options.get("threads") is not None:
            raise KermackError("--threads has no say on a cluster", cure="Give `dask worker` its --nthreads.")
        place = _Place(cluster)
        with ExitStack() as stack:
            if cluster is not None:
                from kermack.work.cluster import connected

                place.client = stack.enter_context(connected(cluster))
            if folder is not None:
                place.checkpoints = Checkpoints(folder, resume=bool(resume))
            stack.callback(_place.reset, _place.set(place))
            result = job(*args, **keywords)
        if place.checkpoints is not None and (place.used or not resume):
            place.checkpoints.remove()
        if not place.used and (cluster is not None or resume):
            warn("This job is a single piece, so it ran here, from its start.")
        return result

    return placed


def choose_seed(seed: int | None) -> int:
    """The seed given; or else that of the job being resumed; or else a new one."""
    if seed is not None:
        return whole_number(seed, "--seed", 0)
    place, fresh = _place.get(), secrets.randbelow(2**31)
    return place.checkpoints.seed(fresh) if place and place.checkpoints else fresh


def thread_count(threads: int | None = None) -> int:
    """The threads asked for, or else one for each core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(threads, "--threads", 1)


def map_pieces(
    function: Callable[[Shared, Piece], Result],
    shared: Shared,
    pieces: Sequence[Piece],
    *,
    task: str,
    threads: int | None = None,
) -> Iterator[Result]:
    """Yield `function(shared, piece)` for each piece, in order, holding only a few results at once.

    So that pieces can run on other machines, `function` is a module-level function, and `shared`, the
    pieces and the results can be pickled and hold no path or kernel address. Neither the pieces nor
    their results may depend on how many threads there are.
    """
    place = _place.get() or _Place()
    place.used = True
    kept = place.checkpoints.stage(function, shared, pieces) if place.checkpoints else None
    finished = kept.finished() if kept else set()
    todo = [piece for index, piece in enumerate(pieces) if index not in finished]
    if place.client is not None:
        from kermack.work.cluster import on_cluster

        outcomes = on_cluster(place.client, functools.partial(run_piece, function), shared, todo)
    else:
        outcomes = _on_threads(function, shared, todo, min(thread_count(threads), len(todo)))
    said: set[str] = set()
    advance(task, 0, len(pieces))
    with closing(outcomes):
        for index, piece in enumerate(pieces):
            if kept and index in finished:
                outcome = kept.read(index) or run_piece(function, shared, piece)
            else:
                outcome = next(outcomes)
                if kept:
                    kept.write(index, outcome)
            result, messages = outcome
            for message in messages:
                if message not in said:
                    said.add(message)
                    warn(message)
            advance(task, index + 1, len(pieces))
            yield result


def run_piece(function: Callable[[Shared, Piece], Any], shared: Shared, piece: Piece) -> Outcome:
    """Warnings travel with the result, since the user sees neither a worker's output nor an earlier run's."""

    def run() -> Outcome:
        _place.set(None)  # work that a piece splits further stays where the piece is
        with gathering_warnings() as messages:
            return function(shared, piece), messages

    return copy_context().run(run)


def _on_threads(
    function: Callable[[Shared, Piece], Any], shared: Shared, pieces: Sequence[Piece], workers: int
) -> Generator[Outcome, None, None]:
    if workers <= 1:
        yield from (run_piece(function, shared, piece) for piece in pieces)
        return
    pool = ThreadPoolExecutor(workers)
    waiting: deque[Future[Outcome]] = deque()
    try:
        for piece in pieces:
            waiting.append(pool.submit(run_piece, function, shared, piece))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
