"""Running a piece through the exact method's vector loop, where its job allows that."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from kermack.engines import timeline as at
from kermack.engines.plan import Plan
from kermack.engines.stochastic.job import BLOCK_VALUES, Job, Piece
from kermack.engines.stochastic.units import Tick, narrowest_type, new_records
from kermack.kernels.stochastic import convoy
from kermack.model.evaluate import evaluate


class _Setup(NamedTuple):
    """What all the pieces of a job share."""

    kernel: int
    changes: np.ndarray  # [transition, or none]: what it adds to a tally
    row_of_day: np.ndarray
    drivers: np.ndarray | None  # where all units have the same
    largest: float  # a guess at the largest value in the rows


def suits(job: Job) -> bool:
    plan, times = job.plan, job.times
    if job.method != "exact" or job.networked or job.timed or plan.triggers or plan.timeline.daily.size:
        return False
    return bool(
        (plan.timeline.changes[..., at.FROM] >= times[-1]).all()
        and (plan.timeline.pulses[..., at.TIME] >= times[-1]).all()
        and (times == np.floor(times)).all()
        and job.columns <= (256 if job.runs * job.nodes >= convoy.LANES // 2 else 16)
        and job.columns * len(times) <= BLOCK_VALUES // 4
    )


def _aligned(*shape: int) -> np.ndarray:
    """Zeroed words that start on a cache line."""
    room = np.zeros(math.prod(shape) + 8, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def _drivers(job: Job, plan: Plan) -> np.ndarray:
    model = plan.model
    slots = plan.base.reshape(len(plan), model.strata, len(model.slots))
    drivers = np.empty((len(plan), model.strata, len(job.chain.drivers)))
    for index, value in enumerate(evaluate(job.chain.drivers, slots, matrices=model.matrices)):
        drivers[..., index] = value
    return drivers


def _setup(job: Job) -> _Setup | None:
    if not suits(job):
        return None
    chain, routes = job.chain, job.plan.model.routes
    moves = np.arange(routes.shape[1])
    changes = _aligned(len(moves) + 1, convoy.tally_width(chain))
    changes[moves, chain.moved_at + moves] = 1
    for sign, side in zip((-1, 1), routes, strict=True):
        changes[moves[side >= 0], side[side >= 0]] += sign
    people = job.populations.max() + chain.moved_at  # with room for rounding up
    return _Setup(
        convoy.convoy_for(chain),
        changes,
        np.searchsorted(job.times, np.arange(job.times[-1] + 1)),
        _drivers(job, job.plan.members(slice(1))) if job.alike else None,
        people if job.bounded else max(4 * people, 2**31),
    )


_setups: "weakref.WeakKeyDictionary[Job, _Setup | None]" = weakref.WeakKeyDictionary()


def _setup_of(job: Job) -> _Setup | None:
    return _setups[job] if job in _setups else _setups.setdefault(job, _setup(job))


def room_for_all(job: Job) -> np.ndarray | None:
    """An array that is sure to hold the rows of the whole job, if one can be told in advance."""
    setup = _setup_of(job) if job.bounded else None
    if setup is None:
        return None
    return np.empty((job.runs * job.nodes, len(job.times), job.columns), narrowest_type(setup.largest))


def by_convoy(job: Job, piece: Piece, tick: Tick, into: np.ndarray | None) -> np.ndarray | None:
    """None if the job does not suit, or if some rate needs the care of the other loop."""
    setup = _setup_of(job)
    if setup is None:
        return None
    plan, chain, rows, largest = job.part(piece), job.chain, len(job.times), setup.largest
    drivers = _drivers(job, plan) if setup.drivers is None else setup.drivers
    bench = _aligned(convoy.bench_rows(chain), convoy.LANES)
    while True:
        records = new_records(job, piece, plan, chain.width)
        tallies = _aligned(convoy.LANES, rows, setup.changes.shape[1])
        out = np.empty((len(records), rows, chain.sums_at), narrowest_type(largest)) if into is None else into
        frame = np.zeros(convoy.FRAME_CELLS, np.int64)
        frame[: convoy.FUEL] = (
            *(array.ctypes.data for array in (bench, plan.model.matrices, setup.changes, tallies, out)),
            *(len(records), rows, out.itemsize, chain.driver_cells * (len(drivers) > 1)),
        )
        frame[convoy.FAULT], frame[convoy.DONE] = -1, 2**convoy.LANES - 1
        while frame[convoy.DONE] or frame[convoy.LIVE]:
            frame[convoy.FUEL] = job.fuel // 2 + 1
            convoy.drive(
                setup.kernel, frame, records, drivers, bench, tallies, setup.row_of_day, job.times[-1]
            )
            if frame[convoy.FAULT] >= 0:
                return None
            tick(job.times[-1] * max(frame[convoy.NEXT] - convoy.LANES, 0) / len(records))
        largest = frame[convoy.PEAK]
        if into is not None:
            return into
        if narrowest_type(largest).itemsize <= out.itemsize:
            return out.astype(narrowest_type(largest), copy=False)
