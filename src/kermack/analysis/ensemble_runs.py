"""Running a scenario's job, and turning its rows into the table of results."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kermack.analysis.ensemble import Summary, Tally, named_columns, new_tally, tallied
from kermack.engines.stochastic.job import Job, Piece
from kermack.engines.stochastic.sample import all_rows, run_pieces
from kermack.model.study import STOCHASTIC

_FRAME_VALUES = 2**21


def _tally_only(job: Job, piece: Piece, blocks: Iterator[np.ndarray]) -> tuple[None, Tally]:
    tally = new_tally(job, piece)
    deque(tallied(job, piece, blocks, tally), maxlen=0)
    return None, tally


def _rows_and_tally(job: Job, piece: Piece, blocks: Iterator[np.ndarray]) -> tuple[np.ndarray, Tally]:
    tally = new_tally(job, piece)
    return all_rows(job, piece, tallied(job, piece, blocks, tally)), tally


def kept_pieces(job: Job, rows: np.ndarray) -> Iterator[tuple[Piece, np.ndarray]]:
    for piece in job.pieces():
        yield piece, rows[job.units(piece)]


def summarise_kept(job: Job, rows: np.ndarray) -> Summary:
    summary = Summary(job)
    for piece, own in kept_pieces(job, rows):
        summary.add(piece, _tally_only(job, piece, iter([own]))[1])
    return summary


def summarise(
    job: Job, threads: int | None, each: Callable[[Piece, np.ndarray], None] | None = None
) -> Summary:
    """Run the job and keep no rows, but hand each piece's to `each`, if given."""
    summary, take = Summary(job), _rows_and_tally if each else _tally_only
    for piece, (rows, tally) in run_pieces(job, job.pieces(streamed=each is not None), take, threads):
        summary.add(piece, tally)
        if each:
            each(piece, rows)
    return summary


def time_columns(job: Job, jobs: Sequence[Job]) -> dict[str, np.ndarray]:
    """`day`, and `date` if the study has a start."""
    whole = all((each.times == np.floor(each.times)).all() for each in jobs)
    found = {"day": job.times.astype(np.int64) if whole else job.times}
    if job.plan.study.start is not None:
        days = np.floor(job.times).astype("timedelta64[D]")
        found["date"] = (np.datetime64(job.plan.study.start, "D") + days).astype("datetime64[s]")
    return found


def frames(
    job: Job, piece: Piece, rows: np.ndarray, jobs: Sequence[Job], *, whole: bool = False
) -> Iterator[pd.DataFrame]:
    """The table's rows for a piece of one of the `jobs`, in frames of bounded size unless `whole`."""
    size, nodes = len(rows) if whole else max(_FRAME_VALUES // rows[0].size, 1), len(piece.nodes)
    runs, times = max(size // nodes, 1), time_columns(job, jobs)
    study = job.plan.study
    outputs = {f"{name}_{group}" for name in study.outputs for group in study.groups} | set(study.outputs)
    for run in range(0, len(piece.runs), runs):
        for node in range(0, nodes, size):
            part = Piece(piece.runs[run : run + runs], piece.nodes[node : node + size])
            units = len(part.runs) * len(part.nodes)
            table: dict[str, Any] = {}
            if len(jobs) > 1:
                codes = np.full(units * len(job.times), jobs.index(job), np.int16)
                table["scenario"] = pd.Categorical.from_codes(codes, [each.plan.scenario for each in jobs])
            if job.runs > 1:
                table["run"] = np.repeat(np.array(part.runs) + 1, len(part.nodes) * len(job.times))
            if job.nodes > 1:
                table["node"] = np.repeat(np.tile(np.array(part.nodes) + 1, len(part.runs)), len(job.times))
            table |= {name: np.tile(values, units) for name, values in times.items()}
            for name, values in named_columns(job, part, rows[run * nodes + node :][:units]).items():
                counted = job.method in STOCHASTIC and name not in outputs
                table[name] = values.astype(np.int64 if counted else float, order="C").ravel()
            yield pd.DataFrame(table, copy=False)
