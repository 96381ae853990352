"""Many runs or many nodes of a study, and the result that they give."""

import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kermack.analysis import ensemble_runs as runner
from kermack.analysis.ensemble import SNAPSHOTS, Summary
from kermack.engines.herds.coupling import couple, read_locations
from kermack.engines.herds.events import no_events, no_schedule, read_events, schedule
from kermack.engines.herds.nodes import read_nodes
from kermack.engines.stochastic.job import Job, Piece
from kermack.engines.stochastic.sample import check_counts, keep_rows, warn_if_slow
from kermack.errors import KermackError, suggest, warn
from kermack.kernels.stochastic.streams import seed_key
from kermack.model import expression as ex
from kermack.model.study import STOCHASTIC, Study
from kermack.tables.stream import table_stream
from kermack.tables.write import check_table_path
from kermack.work import choose_seed

if TYPE_CHECKING:
    from kermack.report.figure import Figure

MAX_RUNS = 100_000_000
_KEPT_VALUES = 2**28  # more than this are summarised, unless the user asks to keep them
_TABLE_VALUES = 2**30
_MOST_VALUES = 4e12
_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


class Ensemble:
    """Runs of a study, in one node or many. Summaries are of totals over the nodes."""

    def __init__(
        self, jobs: list[Job], seed: int | None, threads: int | None, locations: np.ndarray | None
    ) -> None:
        self.seed, self.scenarios = seed, tuple(job.plan.scenario for job in jobs)
        self._jobs, self._threads, self._locations = jobs, threads, locations
        self._rows: list[np.ndarray] = []
        self._gathered: list[Summary] = []

    def __repr__(self) -> str:
        job = self._jobs[0]
        sizes = f"{len(self._jobs)} scenario(s), {job.runs:,} run(s), {job.nodes:,} node(s)"
        return f"<Ensemble by {job.method}: {sizes}, seed {self.seed}>"

    @property
    def _values(self) -> int:
        return sum(job.runs * job.nodes * len(job.times) * job.columns for job in self._jobs)

    @property
    def _summaries(self) -> list[Summary]:
        if not self._gathered:
            self._gathered = [
                runner.summarise_kept(*pair) for pair in zip(self._jobs, self._rows, strict=True)
            ]
        return self._gathered

    def _keep(self) -> None:
        self._rows = self._rows or [keep_rows(job, self._threads) for job in self._jobs]

    def _frames(self, whole: bool = False) -> Iterator[pd.DataFrame]:
        for job, rows in zip(self._jobs, self._rows, strict=True):
            yield from runner.frames(
                job, Piece(range(job.runs), range(job.nodes)), rows, self._jobs, whole=whole
            )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per scenario, run, node and day. Runs that were not kept are simulated again, alike."""
        if self._values > _TABLE_VALUES:
            raise KermackError(
                f"the table would take {8 * self._values / 2**30:,.0f} GiB of memory",
                cure="Stream it to a file with .save('runs.parquet'), or use the summaries.",
            )
        self._keep()
        return pd.concat(self._frames(whole=True), ignore_index=True)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.table:
            raise KermackError(
                f"there is no column '{column}'", cure=suggest(str(column), self.table.columns)
            )
        return self.table[column].to_numpy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to .csv or .parquet, a part at a time."""
        with table_stream(path) as append:
            if self._rows:
                for frame in self._frames():
                    append(frame)
                return

            def write(job: Job, piece: Piece, rows: np.ndarray) -> None:
                for frame in runner.frames(job, piece, rows, self._jobs):
                    append(frame)

            self._gathered = [runner.summarise(job, self._threads, partial(write, job)) for job in self._jobs]

    def _stacked(self, tables: list[dict[str, Any]]) -> pd.DataFrame:
        named = len(self._jobs) > 1
        return pd.concat(
            [
                pd.DataFrame(({"scenario": job.plan.scenario} if named else {}) | table)
                for job, table in zip(self._jobs, tables, strict=True)
            ],
            ignore_index=True,
        )

    def _of_infection(self) -> list[Summary]:
        study = self._jobs[0].plan.study
        if not study.infected:
            cure = 'Add a line such as: infected = ["E", "I"]'
            study._root.fail("this needs to know which compartments are infected", cure)
        return self._summaries

    def bands(self, levels: Sequence[float] = _LEVELS) -> pd.DataFrame:
        """A row per quantity and day: its `mean`, and its quantiles over the runs, such as `q0.5`."""
        if not all(isinstance(level, numbers.Real) and 0 <= level <= 1 for level in levels):
            raise KermackError(f"{levels!r} are not quantile levels", cure="Give numbers from 0 to 1.")
        tables = []
        for summary in self._summaries:
            job, names = summary.job, list(summary.curves)
            times = {
                name: np.tile(values, len(names))
                for name, values in runner.time_columns(job, self._jobs).items()
            }
            quantiles = np.hstack([np.quantile(summary.curves[name], levels, axis=0) for name in names])
            tables.append(
                {
                    "quantity": np.repeat(names, len(job.times)),
                    **times,
                    "mean": np.hstack(list(summary.means.values())),
                }
                | {f"q{level:g}": values for level, values in zip(levels, quantiles, strict=True)}
            )
        return self._stacked(tables)

    def extinction(self) -> pd.DataFrame:
        """A row per day: `died_out`, the share of runs in which no one is infected then."""
        return self._stacked(
            [
                runner.time_columns(each.job, self._jobs) | {"died_out": each.free / each.job.runs}
                for each in self._of_infection()
            ]
        )

    def by_run(self) -> pd.DataFrame:
        """A row per run: its new infections in all, its peak of infected, and whether it died out."""
        return self._stacked(
            [
                {
                    "run": np.arange(1, each.job.runs + 1),
                    "final_size": each.final_size,
                    "peak": each.peak,
                    "peak_day": each.peak_day,
                    "died_out": each.left < 0.5,
                    "died_early": each.minor,
                }
                for each in self._of_infection()
            ]
        )

    def by_node(self) -> pd.DataFrame:
        """A row per node: the shares of runs in which it is infected last and ever, and its final size."""
        places = {} if self._locations is None else dict(zip("xy", self._locations.T, strict=True))
        tables = []
        for each in self._of_infection():
            shares, last = each.by_node.T / each.job.runs, min(len(each.job.times), SNAPSHOTS) - 1
            measures = {"infected": shares[last], "ever_infected": shares[-2], "final_size": shares[-1]}
            tables.append({"node": np.arange(1, each.job.nodes + 1), **places, **measures})
        return self._stacked(tables)

    def summary(self) -> pd.DataFrame:
        """A row per scenario: the chance of dying out, and the final size and peak over the runs."""
        rows = []
        for each in self._summaries:
            row: dict[str, Any] = {
                "scenario": each.job.plan.scenario,
                "runs": each.job.runs,
                "nodes": each.job.nodes,
            }
            if each.job.plan.study.infected:
                row |= {"died_out": each.free[-1] / each.job.runs, "died_early": each.minor.mean()}
                row["final_size_mean"] = each.final_size.mean()
                row |= {
                    f"final_size_q{level:g}": np.quantile(each.final_size, level) for level in _LEVELS[::2]
                }
                row |= {"peak_q0.5": np.median(each.peak), "peak_day_q0.5": np.median(each.peak_day)}
            rows.append(row)
        return pd.DataFrame(rows)

    def plot(self, *what: str, log: bool = False) -> "Figure":
        """An overview; or else any quantities of `bands`, "extinction", "final_size" and "map"."""
        from kermack.report.ensemble import ensemble_figure

        return ensemble_figure(self._summaries, self._locations, what, log)


def simulate(
    study: Study,
    scenarios: Sequence[str],
    times: Mapping[str, np.ndarray],
    *,
    method: str,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    nodes: Any = None,
    events: Any = None,
    coupling: Any = None,
    locations: Any = None,
    keep: bool | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Ensemble:
    """What `run` does when there is chance, or more than one node."""
    if out is not None:
        check_table_path(out)
    random = method in STOCHASTIC
    if not random:
        _refuse_without_chance(study, method, runs=runs, seed=seed, events=events, coupling=coupling)
    runs = _whole("runs", 1 if runs is None else runs, 1, MAX_RUNS)
    if random:
        seed = _whole("seed", choose_seed(seed), 0, 2**256)
    herds = read_nodes(nodes, study, whole=random)
    study, places = (
        herds.study,
        herds.locations if locations is None else read_locations(locations, herds.count),
    )
    happenings = no_events() if events is None else read_events(events)
    days = int(max(times[name][-1] for name in scenarios))
    laid = no_schedule() if events is None else schedule(happenings, study, herds.count, days)
    links, key = couple(study, herds.count, coupling, places), seed_key(seed or 0)
    _refuse_outputs_of_neighbours(study)
    jobs = [
        Job(
            herds.plan(name),
            method,
            np.asarray(times[name], float),
            key,
            runs,
            herds.count,
            happenings,
            laid,
            links,
        )
        for name in scenarios
    ]
    for note in dict.fromkeys(note for job in jobs for note in (_notes(job) if random else ())):
        warn(note)
    result = Ensemble(jobs, seed, threads, places)
    if result._values > _MOST_VALUES:
        cause = f"the runs, nodes and output times come to more than {_MOST_VALUES:.0e} numbers"
        raise KermackError(cause, cure="Give fewer --runs, or a larger --every.")
    if method == "exact":
        warn_if_slow(jobs, threads)
    try:
        if keep or (keep is None and out is None and result._values <= _KEPT_VALUES):
            result._keep()
        if out is not None:
            result.save(out)
        elif not result._rows:
            result._gathered = [runner.summarise(job, threads) for job in jobs]
    except KermackError as error:
        error.cure += f" (The seed was {seed}.)" if random else ""
        raise
    return result


def _whole(name: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or value % 1:
        limit = f"from {low} to {high:,}" if high <= MAX_RUNS else f"of {low} or more"
        raise KermackError(f"{name} cannot be {value!r}", cure=f"Give a whole number {limit}.")
    return int(value)


def _notes(job: Job) -> list[str]:
    notes, step = check_counts(job), job.plan.study.step
    longest = np.diff(job.grid).max(initial=0)
    if job.method == "binomial" and 0 < longest < min(step, job.times[-1]) * (1 - 1e-6):
        notes.append(
            f"Steps end at each output time, and each day where there are events, triggers or coupling,"
            f" so none is as long as step = {step:g}; the longest is {longest:g}."
        )
    return notes


def _refuse_without_chance(study: Study, method: str, **given: Any) -> None:
    cure = "Use --method exact or --method binomial."
    for name, value in given.items():
        if value is not None and not (name == "runs" and value == 1):
            why = (
                "gives the same result every time"
                if name in ("runs", "seed")
                else "solves each node on its own"
            )
            raise KermackError(
                f"the {method} method {why}, so it takes no {name}", where=f"--{name}", cure=cure
            )
    if study.model.neighbours:
        raise KermackError(
            f"the study uses neighbours(), but the {method} method solves each node on its own", cure=cure
        )


def _refuse_outputs_of_neighbours(study: Study) -> None:
    for name, output in study.model.outputs.items():
        if set(ex.leaves("slot", output)) & set(study.model.neighbours.values()):
            study._root["outputs"][name].fail(
                "an output cannot use neighbours()", "Use it in flows and triggers only."
            )
