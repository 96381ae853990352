"""Running one piece of a job. Its rows come in blocks of [unit, time, column], as narrow as they fit."""

import math
from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np

from kermack.engines import timeline as at
from kermack.engines.deterministic import describe_transition, refuse_rate, solve
from kermack.engines.herds.events import shortfall
from kermack.engines.march import NEGATIVE, NOT_FINITE
from kermack.engines.plan import Plan
from kermack.engines.stochastic import loop, steps
from kermack.engines.stochastic.job import BLOCK_VALUES, STOCHASTIC, Job, Piece
from kermack.errors import KermackError
from kermack.kernels.compiled import forward_address, function_of
from kermack.kernels.stochastic import convoy, rounds
from kermack.kernels.stochastic.chain import ROUNDING, Chain, chain_of
from kermack.kernels.stochastic.streams import STREAM_WORDS, seed_streams
from kermack.model.evaluate import evaluate

_FUEL = 3e7  # transitions' rates worked out between two returns to Python: about a tenth of a second
Tick = Callable[[float], None]  # is told the day reached, and may raise to stop the piece


def blocks(job: Job, piece: Piece, tick: Tick, notes: list[str]) -> Iterator[np.ndarray]:
    """Successive stretches of the output times. Warnings are added to `notes`."""
    if job.method not in STOCHASTIC:
        paths = solve(job.part(piece), job.times, job.method)
        rows = np.concatenate([paths.states, paths.moved, paths.gates], axis=2)
        yield np.broadcast_to(rows, (len(piece.nodes), *rows.shape[1:]))
        return
    if _suits_the_convoy(job) and (block := _by_convoy(job, piece, tick)) is not None:
        yield block
        return
    whole = Piece(piece.runs, range(job.nodes)) if job.networked else piece
    shown = slice(None) if whole == piece else slice(piece.nodes.start, piece.nodes.stop)
    for block in in_step(job, whole, tick, notes):
        yield _narrowed(block[shown], int(block[shown].max()))


def _narrowed(block: np.ndarray, largest: int) -> np.ndarray:
    return block.astype(_fitting(largest), copy=block.base is not None)


def _fitting(largest: float) -> np.dtype:
    return np.min_scalar_type(int(largest)) if largest < 2**32 else np.dtype(np.int64)


def _new_records(job: Job, piece: Piece, plan: Plan, width: int) -> np.ndarray:
    records = np.zeros((len(piece.runs) * len(piece.nodes), width))
    seed_streams(
        records.view(np.uint64), job.key, piece.runs.start * job.nodes + piece.nodes.start, job.nodes
    )
    steps.fill_counts(records, plan.initial)
    return records


def _fuel(job: Job) -> int:
    model = job.plan.model
    cost = model.routes.shape[1] + model.matrices.size / 4 + 4
    return math.ceil(_FUEL / cost / (8 if job.timed or job.method == "binomial" else 1))


def _suits_the_convoy(job: Job) -> bool:
    plan, times = job.plan, job.times
    starts = plan.timeline.changes[..., at.FROM]
    if job.method != "exact" or job.networked or job.timed or plan.triggers or plan.timeline.daily.size:
        return False
    return bool(
        (starts >= times[-1]).all()
        and (plan.timeline.pulses[..., at.TIME] >= times[-1]).all()
        and (times == np.floor(times)).all()
        and job.columns <= (256 if job.runs * job.nodes >= convoy.LANES // 2 else 16)
        and job.columns * len(times) <= BLOCK_VALUES // 4
    )


def _aligned(*shape: int) -> np.ndarray:
    """Zeroed words that start on a cache line."""
    room = np.zeros(math.prod(shape) + 8, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def _by_convoy(job: Job, piece: Piece, tick: Tick) -> np.ndarray | None:
    """None if a rate is unsound, for the other loop to find out why."""
    plan, model, chain = job.part(piece), job.plan.model, chain_of(job.plan.model)
    kernel, rows, moves = convoy.convoy_for(chain), len(job.times), np.arange(model.routes.shape[1])
    slots = (plan.base[:1] if job.alike else plan.base).reshape(
        1 if job.alike else len(plan), model.strata, -1
    )
    drivers = np.empty((*slots.shape[:2], len(chain.drivers)))
    for index, value in enumerate(evaluate(chain.drivers, slots, matrices=model.matrices)):
        drivers[..., index] = value
    changes = _aligned(len(moves) + 1, convoy.tally_width(chain))
    changes[moves, chain.moved + moves] = 1
    for sign, side in zip((-1, 1), model.routes, strict=True):
        changes[moves[side >= 0], side[side >= 0]] += sign
    row_of_day = np.searchsorted(job.times, np.arange(job.times[-1] + 1))
    largest = job.populations.max() + chain.moved if job.bounded else max(4 * job.populations.max(), 2**31)
    while True:
        records = _new_records(job, piece, plan, chain.width)
        bench, tallies = (
            _aligned(convoy.bench_rows(chain), convoy.LANES),
            _aligned(convoy.LANES, rows, changes.shape[1]),
        )
        out = np.empty((len(records), rows, chain.sums), _fitting(largest))
        frame = np.zeros(convoy.FRAME_CELLS, np.int64)
        frame[: convoy.FUEL] = (
            *(array.ctypes.data for array in (bench, model.matrices, changes, tallies, out)),
            *(len(records), rows, out.itemsize, chain.driver_cells * (len(drivers) > 1)),
        )
        frame[convoy.FAULT], frame[convoy.DONE] = -1, 2**convoy.LANES - 1
        while frame[convoy.DONE] or frame[convoy.LIVE]:
            frame[convoy.FUEL] = _fuel(job) // 2 + 1
            convoy.drive(kernel, frame, records, drivers, bench, tallies, row_of_day, job.times[-1])
            if frame[convoy.FAULT] >= 0:
                return None
            tick(job.times[-1] * max(frame[convoy.NEXT] - convoy.LANES, 0) / len(records))
        largest = frame[convoy.PEAK]
        if _fitting(largest).itemsize <= out.itemsize:
            return _narrowed(out, largest)


def in_step(job: Job, piece: Piece, tick: Tick, notes: list[str]) -> Iterator[np.ndarray]:
    """The rows as int64, in a buffer that is used again."""
    plan, model, exact = job.part(piece), job.plan.model, job.method == "exact"
    chain = chain_of(model, job.timed)
    sent = tuple(model.neighbours) if len(job.coupling.targets) else ()
    functions = [function_of(model, roots) for roots in (() if exact else chain.rates, plan.triggers, sent)]
    kernels = loop.Kernels(
        *(rounds.rounds_for(chain) if exact else (0, 0, 0)),
        *(forward_address(function) if function.roots else 0 for function in functions),
    )
    stops = np.union1d(job.grid, job.breaks(plan))
    is_output = np.zeros(len(stops), bool)
    is_output[np.searchsorted(stops, job.times)] = True
    felt = [g * chain.slots + model.neighbours[each] for g in range(chain.strata) for each in sent]
    course = loop.Course(
        *(stops, is_output, chain.moved, job.nodes, job.timed, plan.study.rule == "linear"),
        *(model.matrices, _by_source(model.routes), np.array(felt, np.int64)),
    )
    records = _new_records(job, piece, plan, chain.width if exact else chain.sums + STREAM_WORDS)
    if exact:
        loop.wind_clocks(records, chain.spare)
    work = max(chain.moved, *(function.work_size(chain.strata) for function in functions))
    room = _room(job, plan, chain, records, max(len(felt), chain.strata * len(plan.triggers)), work)
    rows = min(max(BLOCK_VALUES // (len(records) * job.columns), 1), len(job.times))
    out = np.empty((len(records), rows, job.columns), np.int64)
    tables = tuple(np.ascontiguousarray(table) for table in plan.timeline)
    status = loop.PAUSED
    while status != loop.DONE:
        room.frame[rounds.FUEL] = _fuel(job)
        status = loop.march(kernels, course, tables, job.schedule, tuple(job.coupling), room, out)
        t = stops[room.cursor[loop.STOP]]
        if status in (loop.UNSOUND, loop.SHORT):
            (_refuse_unit if status == loop.UNSOUND else _refuse_event)(job, piece, room, t)
        if status != loop.PAUSED:
            yield out[:, : room.cursor[loop.ROW]]
            room.cursor[loop.ROW] = 0
        tick(t)
    notes += _overdrawn(plan, room.overdrawn)


def _by_source(routes: np.ndarray) -> np.ndarray:
    order = np.argsort(routes[0], kind="stable")
    sources, targets = routes[:, order]
    ends = np.where(sources < 0, np.arange(len(order)) + 1, np.searchsorted(sources, sources, side="right"))
    return np.column_stack([sources, targets, order, ends])


def _room(job: Job, plan: Plan, chain: Chain, records: np.ndarray, values: int, work: int) -> loop.Room:
    units, width = len(records), plan.base.shape[1]
    sets = 1 if job.alike else units
    # Each ramp that scales a slot can raise its degree by one.
    changes = plan.timeline.changes
    ramped = changes[0, changes[..., at.SCALE_SLOPE].any(axis=0), at.SLOT].astype(int)
    powers = 1 + changes[..., at.ADD_SLOPE].any() + np.bincount(ramped).max(initial=0)
    busiest = np.diff(job.schedule.ends).max(initial=0) * (units // job.nodes)
    room = loop.Room(
        cursor=np.zeros(loop.CURSOR_CELLS, np.int64),
        frame=np.zeros(rounds.FRAME_CELLS, np.int64),
        records=records,
        due=np.full(units, np.inf),
        listed=np.empty(max(units, 2 * busiest) + 1, np.int64),
        base=np.broadcast_to(plan.base[:sets], (sets, width)).copy(),
        terms=np.zeros((sets, powers, width)),
        good_until=np.full(sets, -np.inf),
        drivers=np.zeros((sets, chain.driver_cells * (job.method == "exact"))),
        gates=np.zeros((units, chain.strata * len(plan.triggers) // 2), np.int8),
        values=np.zeros((units, values)),
        ends=np.zeros((2, width)),
        work=np.zeros(work),
        rates=np.zeros(chain.sums - chain.moved),
        overdrawn=np.full(chain.moved, np.inf),
    )
    room.frame[:] = (
        *(array.ctypes.data for array in (records, room.drivers, plan.model.matrices, room.ends)),
        *(8 * room.drivers.shape[1] * (sets > 1), powers * width * (sets > 1), 1, units, 0, -1),
    )
    return room


def _overdrawn(plan: Plan, days: np.ndarray) -> list[str]:
    model = plan.model
    for index, source in enumerate(model.routes[0]):
        # Doses that run out are no fault of the step's length.
        if (
            source >= 0
            and days[source] < np.inf
            and not model.transitions[index % len(model.transitions)].limited
        ):
            return [
                f"Under the linear rule, {describe_transition(plan, index)} and the other exits beside it had a"
                " chance above 1 in a step, which was cut to 1. Use a shorter step, or the exponential rule."
            ]
    return []


def _which(job: Job, piece: Piece, unit: int) -> tuple[str, str]:
    run, node = divmod(unit, len(piece.nodes))
    return f" of run {piece.runs[run] + 1}" * (job.runs > 1), f"node {piece.nodes[node] + 1}" * (
        job.nodes > 1
    )


def _refuse_event(job: Job, piece: Piece, room: loop.Room, t: float) -> NoReturn:
    first, study = room.cursor[loop.UNIT], job.plan.study
    scenario = f" of scenario '{job.plan.scenario}'" * (len(study.scenarios) > 1)
    when = f"day {t:.0f}{_which(job, piece, first)[0]}{scenario}"
    raise shortfall(job.events, job.schedule, room.cursor[loop.EVENT], when, study, room.records[first:])


def _refuse_unit(job: Job, piece: Piece, room: loop.Room, start: float) -> NoReturn:
    plan, model, unit = job.plan, job.plan.model, room.cursor[loop.UNIT]
    t = room.due[unit] if job.method == "exact" else start
    counts = room.records[unit, : model.strata * model.states]
    if counts.max() > steps.TOO_MANY:
        cure = "Whole numbers cannot be told apart up there. Simulate fewer days, or use --method ode."
        raise KermackError(f"a count passes {steps.TOO_MANY:.0e} on day {t:.0f}", cure=cure)
    slots = (
        np.polynomial.polynomial.polyval(t - start, room.terms[unit % len(room.terms)])
        if job.timed
        else room.terms[unit % len(room.terms), 0]
    )
    known = {"states": counts.reshape(model.strata, -1), "time": t, "matrices": model.matrices}
    values = evaluate([each.rate for each in model.transitions], slots.reshape(model.strata, -1), **known)
    rates = np.column_stack([value + np.zeros(model.strata) for value in values]).ravel()
    rates[(model.routes[0] >= 0) & (counts[model.routes[0]] == 0)] = 0
    try:
        for status, bad in ((NOT_FINITE, ~np.isfinite(rates)), (NEGATIVE, rates <= -ROUNDING)):
            if bad.any():
                refuse_rate(plan, status, int(bad.argmax()), t)
        raise KermackError(
            f"just after day {t:g}, some rate turns negative or has no upper bound that can be found",
            where=plan.study._root.origins[0].name,
            cure="Look for a division by something that reaches zero, or use --method binomial.",
        )
    except KermackError as error:
        node = _which(job, piece, unit)[1]
        error.cause += f", in {node}" if node else ""
        raise
