"""Random paths of a plan, and what must be checked before any are drawn."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kermack.engines.plan import Paths, Plan
from kermack.engines.stochastic.blocks import blocks, in_step
from kermack.engines.stochastic.by_convoy import room_for_all
from kermack.engines.stochastic.job import Job, Piece
from kermack.engines.stochastic.steps import TOO_MANY
from kermack.errors import KermackError, gathering_warnings, warn
from kermack.kernels.stochastic.streams import seed_key
from kermack.progress import advance
from kermack.work import map_pieces, thread_count

LONG_SECONDS = 1200
_PILOT_ABOVE = 1e9  # ticks
_PILOT_UNITS = 8
Take = Callable[[Job, Piece, Iterator[np.ndarray]], Any]


class Rows:
    """Rows as [unit, time, column], in an array that widens when a block needs it."""

    def __init__(self, units: int, times: int) -> None:
        self._shape = (units, times)
        self.array = np.zeros((0, 0, 0), np.uint8)

    def put(self, unit: int, row: int, block: np.ndarray) -> None:
        if np.may_share_memory(block, self.array):
            return
        if block.shape[:2] == self._shape:
            self.array = block
            return
        if not self.array.size:
            self.array = np.empty((*self._shape, block.shape[2]), block.dtype)
        elif not np.can_cast(block.dtype, self.array.dtype):
            self.array = self.array.astype(block.dtype)
        self.array[unit : unit + len(block), row : row + block.shape[1]] = block


def all_rows(job: Job, piece: Piece, stretches: Iterator[np.ndarray]) -> np.ndarray:
    rows, row = Rows(len(piece.runs) * len(piece.nodes), len(job.times)), 0
    for block in stretches:
        rows.put(0, row, block)
        row += block.shape[1]
    return rows.array


def keep_rows(job: Job, threads: int | None) -> np.ndarray:
    """Every unit's rows, as [unit, time, column]."""
    rows, into = Rows(job.runs * job.nodes, len(job.times)), room_for_all(job)
    if into is not None:
        rows.array = into
    for piece, taken in run_pieces(job, job.pieces(), all_rows, threads, into):
        rows.put(job.units(piece).start, 0, taken)
    return rows.array


@dataclass
class _Local:
    """What pieces share with the caller if they run in its process. Elsewhere they get a blank one."""

    rows: np.ndarray | None = None  # of the whole job, for pieces to write straight into
    halted: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Local, ()


@dataclass(frozen=True)
class _Shared:
    job: Job
    take: Take
    task: str  # empty unless the job is one piece, which then reports its own progress
    local: _Local = field(compare=False)


def _run_piece(shared: _Shared, piece: Piece) -> Any:
    last = shared.job.times[-1]

    def tick(t: float) -> None:
        if shared.local.halted:
            raise CancelledError
        if shared.task and t < last:
            advance(shared.task, t, last)

    job, rows = shared.job, shared.local.rows
    into = None if rows is None else rows[job.units(piece)]
    return shared.take(job, piece, blocks(job, piece, tick, into))


def run_pieces(
    job: Job, pieces: Sequence[Piece], take: Take, threads: int | None, into: np.ndarray | None = None
) -> Iterator[tuple[Piece, Any]]:
    """Yield each piece, in order, with what the module-level function `take` makes of its blocks."""
    task = "Simulating" + f" {job.plan.scenario}" * (len(job.plan.study.scenarios) > 1)
    shared = _Shared(job, take, task * (len(pieces) == 1), _Local(into))
    try:
        results = map_pieces(_run_piece, shared, pieces, task=task, threads=threads)
        yield from zip(pieces, results, strict=True)
    finally:
        shared.local.halted = True


def as_paths(job: Job, rows: np.ndarray) -> Paths:
    states = job.plan.initial.shape[1]
    return Paths(job.times, *np.split(rows, [states, states + job.plan.model.routes.shape[1]], axis=2))


def sample(
    plan: Plan,
    times: np.ndarray,
    method: str,
    seed: int,
    *,
    runs: int | None = None,
    threads: int | None = None,
) -> Paths:
    """One random path for each member, or `runs` paths of a plan that has one member.

    A day-0 count that is not whole is rounded up or down at random, which keeps its mean.
    """
    job = Job(plan, method, np.asarray(times, float), seed_key(seed), runs or len(plan))
    assert len(plan) in (1, job.runs)
    return as_paths(job, keep_rows(job, threads).astype(float))


def check_counts(job: Job) -> list[str]:
    """Refuse day-0 counts that cannot be people. Returns warnings."""
    plan, initial = job.plan, job.plan.initial
    names = [name for name, stages in plan.model.stages.items() for _ in stages] * plan.model.strata
    if job.populations.max() > TOO_MANY:
        plan.study.compartments[names[initial.max(axis=0).argmax()]].entry.fail(
            f"there are more than {TOO_MANY:.0e} people",
            "Whole numbers cannot be told apart up there: use --method ode.",
        )
    if np.array_equal(initial, whole := np.rint(initial)):
        lone = job.populations.max() == 1 == initial[:, 0].min() and len(plan.study.compartments) > 2
        return ["The population is one person. If the study is in shares, use --method ode."] * bool(lone)
    broken = np.abs(initial - whole) > 1e-6
    if not broken.any():
        return []
    member, state = np.argwhere(broken)[0]
    what = f"the count of {names[state]} on day 0 is {initial[member, state]:.10g}"
    if job.populations.max() < 2:
        plan.study.compartments[names[state]].entry.fail(
            f"{what}, but the {job.method} method moves whole people",
            "Give counts of people in place of shares of the population, or use --method ode.",
        )
    return [f"In each run, counts that are not whole are rounded up or down at random: {what}."]


def warn_if_slow(jobs: Sequence[Job], threads: int | None) -> None:
    """Say so if exact runs will take long, going by a few binomial ones."""
    seconds = ticks = 0.0
    for job in jobs:
        own, model = _expected_ticks(job), job.plan.model
        # Nanoseconds a tick, roughly, as measured on one core of a 2020 server.
        cost = (4 + 2 * model.routes.shape[1] + model.matrices.size) * (3 if job.timed else 1)
        side_by_side = job.runs * job.nodes
        workers = min(thread_count(threads), len(job.pieces())) if own else 1
        ticks, seconds = ticks + own, seconds + 1e-9 * own * cost * (3 if side_by_side < 3 else 1) / workers
    if seconds > LONG_SECONDS:
        took = f"about {seconds / 60:.0f} minutes" if seconds < 7200 else f"about {seconds / 3600:,.0f} hours"
        size = f"some {ticks:.0e} events and take {took}" if ticks < np.inf else "events without end"
        warn(f"The exact method will simulate {size}. Use --method binomial, whose time is fixed.")


def _expected_ticks(job: Job) -> float:
    units, model = job.runs * job.nodes, job.plan.model
    if job.bounded and job.populations.mean() * units * len(model.transitions) < _PILOT_ABOVE:
        return 0.0
    # The members that hold the people at even intervals, so that large nodes are not missed.
    sizes = job.populations + 1
    picked = np.searchsorted(np.cumsum(sizes), (np.arange(_PILOT_UNITS) + 0.5) / _PILOT_UNITS * sizes.sum())
    plan = job.plan.members(picked) if len(job.plan) > 1 else job.plan
    if job.networked:  # infection can reach every node
        plan = replace(plan, initial=plan.initial + job.plan.initial.mean(axis=0))
    # The linear rule keeps births and deaths in balance, once the step is short enough for it.
    for step in (1, 1 / 8, 1 / 64):
        pilot = Job(plan, "binomial", job.times[-1:], job.key, _PILOT_UNITS, pilot_step=step)
        try:
            with gathering_warnings() as too_long:
                (rows,) = in_step(pilot, Piece(range(_PILOT_UNITS), range(1)), lambda _: None)
        except KermackError as error:  # any other fault is for the real runs to report
            ticks = np.inf if "a count passes" in error.cause else 0.0
        else:
            moved = as_paths(pilot, rows).moved.sum(axis=(0, 2), dtype=float)
            ticks = float((moved / sizes[picked]).mean() * sizes.mean() * units)
        if ticks < _PILOT_ABOVE or (ticks < np.inf and not too_long):
            break
    return ticks
