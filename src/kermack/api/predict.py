"""Predicting from a fit, or from parameters that the user supplies."""

import os
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.api.fit import QUANTILES, Fit, load_fit
from kermack.api.fit_inputs import changed, read_for, with_options, with_settings
from kermack.data.counts import Counts, Day
from kermack.errors import KermackError, suggest, warn
from kermack.inference.fit_findings import PATHS
from kermack.inference.problem import Problem
from kermack.inference.projection import Comparison, Projection, compare, project
from kermack.inference.saved import is_saved_fit
from kermack.inference.supplied import read_supplied, supply
from kermack.model import document
from kermack.model.entry import Entry, Origin
from kermack.model.fitting import MAX_DAYS_AHEAD
from kermack.model.parts import BASELINE
from kermack.model.study import STOCHASTIC, Study, load
from kermack.report import fit_words
from kermack.report.fit_paths import chosen_figure, reports_figure
from kermack.work import choose_seed

if TYPE_CHECKING:
    import pandas as pd

    from kermack.report.figure import Figure

_MAX_RUNS = 1_000_000


class Prediction:
    """Paths from day 0. `prediction["I"]` is a column of `table`, as [run, day]."""

    def __init__(self, projection: Projection, counts: Counts | None, since: int, notes: list[str]) -> None:
        self._projection, self._counts, self._since = projection, counts, since
        self.seed, self.scenario, self.notes = projection.seed, projection.scenario, notes

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        projection, blank = self._projection, np.full((self._projection.shape[0], 1), np.nan)
        reports = {
            f"predicted_{name}": np.hstack([blank, projection.daily(name)]) for name in projection.expected
        }
        for name in reports.keys() & projection.columns.keys():
            raise KermackError(f"two columns would be named '{name}'", cure="Rename that part of the study.")
        return projection.columns | reports

    @cached_property
    def _compared(self) -> list[Comparison]:
        return compare(self._projection, self._counts, self._since)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            raise KermackError(f"there is no column '{column}'", cure=suggest(str(column), self._columns))
        return self._columns[column]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each run and day: the columns of a run, and each series' reports as `predicted_NAME`."""
        import pandas as pd

        runs, days = self._projection.shape
        keys = {"run": np.repeat(np.arange(1, runs + 1), days + 1)} if runs > 1 else {}
        values = {name: each.ravel() for name, each in self._columns.items()}
        return pd.DataFrame(keys | self._days(runs) | values, copy=False)

    def bands(self) -> "pd.DataFrame":
        """A row for each quantity and day, with the mean and quantiles over the runs."""
        import pandas as pd

        names = {"quantity": np.repeat(list(self._columns), self._projection.shape[1] + 1)}
        with np.errstate(all="ignore"):
            rows = [
                np.vstack([each.mean(axis=0), np.quantile(each, list(QUANTILES.values()), axis=0)])
                for each in self._columns.values()
            ]
        values = dict(zip(["mean", *QUANTILES], np.hstack(rows), strict=True))
        return pd.DataFrame(names | self._days(len(rows)) | values)

    @cached_property
    def comparison(self) -> "pd.DataFrame":
        """A row for each series with held-out reports: their total against the prediction's, and coverage."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self._compared), columns=[each.name for each in fields(Comparison)])

    def plot(self, *what: str, log: bool = False) -> "Figure":
        """The predicted reports against the data, or a panel for each column. "U,P,F" share one."""
        if what or not self._projection.expected:
            names = what or tuple(self._projection.problem.study.compartments)
            return chosen_figure(self._projection, self._columns, names, log)
        return reports_figure(self._projection, self._counts, log=log)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `table` to a .csv or .parquet file."""
        from kermack.tables.write import write_table

        write_table(self.table, path)

    def __str__(self) -> str:
        return "\n".join(fit_words.prediction_summary(self._projection, self._compared))

    def __repr__(self) -> str:
        return "<Prediction: {} runs of {} days>".format(*self._projection.shape)

    def _days(self, repeats: int) -> dict[str, np.ndarray]:
        times = self._projection.times
        if not self._projection.problem.observed.dated:
            return {"day": np.tile(times, repeats)}
        days = np.tile(np.arange(len(times)), repeats)
        return {"day": days, "date": times[days].astype("datetime64[s]")}


def predict(
    source: "str | os.PathLike[str] | Fit | Study",
    *data: Any,
    days: int | None = None,
    scenario: str | None = None,
    scenarios: "Mapping[str, Any] | str | os.PathLike[str] | None" = None,
    set: Mapping[str, Any] | None = None,
    parameters: Any = None,
    periods: Any = None,
    since: Day | None = None,
    until: Day | None = None,
    likelihood: str | None = None,
    method: str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Prediction:
    """Run a path from day 0 for each of a fit's draws, or for each row of supplied parameters.

    Args:
        source: A `Fit`, a saved fit, or a study.
        data: Counts to compare with. With a study, they also give what its [from_data] asks for.
        days: How far past the fitted days to go; past day 0, for a study with no data.
        scenario: The scenario to run.
        scenarios: More scenarios, as in a study's [scenarios], or a study file that holds them.
        set: Values to fix from day 0, in place of any that were fitted.
        parameters: With a study: values by name (one, one per period, or rows of them), a frame or a file.
        periods, since, until, likelihood: With a study: as for `fit`.
        method: ode, euler, exact or binomial. By default the study's [fit] predict.
        runs: How many paths. By default 1,000 of a fit's draws, or one for each supplied row.
        reading: The options of `read_counts`.
    """
    if seed is not None:
        seed = _whole("--seed", seed, 0, 2**63)
    if not data and (given := [name for name, value in reading.items() if value]):
        raise KermackError(
            f"'{given[0]}' is for reading data, and none is given", cure="Give a file of counts."
        )
    counts: Counts | None = None
    if isinstance(source, Fit) or is_saved_fit(source):
        fit = source if isinstance(source, Fit) else load_fit(source)  # type: ignore[arg-type]
        settled = {
            "parameters": parameters,
            "periods": periods,
            "from": since,
            "until": until,
            "likelihood": likelihood,
        }
        for name in (name for name, value in settled.items() if value is not None):
            raise KermackError(
                "the fit has settled this", where=f"--{name}", cure="Leave it out, or fit again."
            )
        problem, points, notes = _from_fit(fit, set)
        counts = (
            read_for(_with_no_end(fit.study), problem.likelihood, data, reading)[1]
            if data
            else fit._saved.whole
        )
        if counts.dated != problem.observed.dated:
            raise KermackError(
                "one of the fit and this data has dates, and the other day numbers", cure="Use one kind."
            )
        seed, rows = fit.seed if seed is None else seed, min(len(points), PATHS)
    else:
        study = with_options(with_settings(load(source), set)[0], periods=periods, since=since, until=until)
        values = {} if parameters is None else read_supplied(parameters)
        for name in values.keys() & (set or {}).keys():
            raise KermackError(f"{name} is both set and supplied", cure="Keep one of them.")
        if not data and (since, until) != (None, None):
            raise KermackError("--from and --until need data", cure="Give a file of counts, or use --days.")
        fitted, counts = read_for(study, likelihood, data, reading) if data else (None, None)
        problem, points = supply(study, fitted, likelihood, values)
        notes = fit_words.notes(problem, fitted) if fitted else []
        if own := [name for name in study.fitting.priors if name not in values]:
            notes.append(f"Nothing was fitted. The study's own values stand for {', '.join(own)}.")
        seed, rows = (
            choose_seed(seed),
            len(points) if len(points) > 1 else PATHS,
        )
    problem, scenario = _with_scenarios(problem, scenarios, scenario)
    study, last = problem.study, problem.observed.days
    usual = study.fitting.ahead if last else study.days
    ahead = usual if days is None else _whole("--days", days, 0 if last else 1, MAX_DAYS_AHEAD)
    runs = rows if runs is None else _whole("--runs", runs, 1, _MAX_RUNS)
    if runs < len(points):
        points = points[np.linspace(0, len(points) - 1, runs).astype(int)]
    points = points[np.arange(runs) % len(points)]
    method = method or study.fitting.predict
    projection = project(problem, points, last + ahead, seed, method, scenario, threads)
    if method in STOCHASTIC and last:
        notes += fit_words.few_infected(projection)
    held_out = projection.seen(counts, last)
    if data and not held_out:
        notes.append("No report lies in the predicted days, so the comparison is over the days before them.")
    return Prediction(projection, counts, last if held_out or not data else 0, notes)


def _whole(flag: str, value: Any, low: int, high: int) -> int:
    return Entry(document.plain(value), (), (Origin(flag, {}),)).whole(low=low, high=high)


def _with_no_end(study: Study) -> Study:
    return study if study.fitting.last is None else changed(study, "the saved study", fit={"until": False})


def _from_fit(fit: Fit, settings: Mapping[str, Any] | None) -> tuple[Problem, np.ndarray, list[str]]:
    posterior, problem = fit._posterior, fit._posterior.problem
    if posterior.warning:
        warn(posterior.warning)
    if not settings:
        return problem, posterior.pooled, []
    study = with_settings(problem.study, settings)[0]
    kept = tuple(each for each in problem.unknowns if each.name in study.fitting.priors)
    note = (
        "What is set holds from day 0, and nothing is fitted again. For a change from a "
        "later day, use a scenario."
    )
    return replace(problem, study=study, unknowns=kept), posterior.pooled, [note]


def _with_scenarios(problem: Problem, scenarios: Any, scenario: str | None) -> tuple[Problem, str]:
    if scenarios is None:
        return problem, scenario or BASELINE
    if isinstance(scenarios, Mapping):
        written = document.plain({"scenarios": scenarios})
        origins: tuple[Origin, ...] = (Origin("scenarios", written),)
    else:
        written, origins = document.read_file(document.find(scenarios, Path()))
    root = Entry(written, (), origins)
    if "flows" not in written:  # of a whole study, the rest is what was fitted
        root.only("format", "title", "about", "scenarios")
    added = {name: entry.value for name, entry in root.need("scenarios", "[scenarios.lockdown]").items()}
    if added.pop(BASELINE, None) not in (None, problem.study._root["scenarios"][BASELINE].value):
        root["scenarios"][BASELINE].fail(
            "the baseline is what was fitted", "Give this scenario another name."
        )
    if scenario is None and len(added) != 1:
        raise KermackError("which scenario is to be run?", where="--scenario", cure=suggest("", added))
    return replace(problem, study=problem.study._merged({"scenarios": added}, origins)), scenario or next(
        iter(added)
    )
