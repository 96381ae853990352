"""How well a model would have forecast: from many past dates and places, beside a flat baseline."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import pandas as pd

from kermack.data.counts import Day, as_day
from kermack.data.groups import location_of, place_columns
from kermack.data.source import CountSource, open_counts
from kermack.errors import check_known, warn
from kermack.files import json_text, write_files
from kermack.forecasting.backtest import Trial, run_backtest
from kermack.forecasting.backtest_dates import Calendar
from kermack.forecasting.outlook import checked_horizon
from kermack.forecasting.places import populations
from kermack.forecasting.request import DEFAULT_MODEL, Request, study_to_fit
from kermack.forecasting.scores import summarise
from kermack.inference.posterior import Sampling
from kermack.inference.problem import source_for
from kermack.model.study import StudyLike
from kermack.report import backtest_figures as figures
from kermack.report.backtest_report import backtest_page, verdict, warnings
from kermack.report.figure import Figure
from kermack.tables.write import csv_text
from kermack.version import __version__
from kermack.work import choose_seed, placeable

SUMMARY_FORMAT = 1


class Backtest:
    """What `backtest` returns."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    @cached_property
    def table(self) -> pd.DataFrame:
        """Mean scores by model and target."""
        return self.by("model_id", "target")

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The quantiles in the forecast hubs' layout, as in `forecast.csv`."""
        return self._shown(self._trial.forecasts)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each forecast, as in `scores.csv`."""
        return self._shown(self._trial.scores)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        trial = self._trial
        return {
            "format": SUMMARY_FORMAT,
            "version": __version__,
            "seed": trial.request.sampling.seed,
            "model": trial.request.study.title,
            "days": trial.request.days,
            "per": trial.request.per,
            "fits": trial.fits,
            "failed": len(trial.failures),
            "troubles": [asdict(each) for each in trial.troubles],
            "notes": list(trial.notes),
            "scores": self.table.astype(object).where(self.table.notna(), None).to_dict("records"),
        }

    def by(self, *columns: str) -> pd.DataFrame:
        """Mean scores by model, and by columns such as "target", "horizon" and "location"."""
        return summarise(self.scores, ["model_id", *columns], self._trial.baseline)

    def plot(self, what: str = "forecasts") -> Figure:
        """Draw the "forecasts" over what was then reported, their "calibration", or their "scores"."""
        check_known(what, figures.KINDS, "figure")
        return figures.KINDS[what](self._trial)

    def report(self) -> str:
        """A page of HTML that stands alone."""
        return backtest_page(self._trial).render()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `report.html`, `summary.json`, `forecast.csv` and `scores.csv` to a folder."""
        files = {
            "forecast.csv": csv_text(self.forecasts),
            "scores.csv": csv_text(self.scores),
            "summary.json": json_text(self.summary),
            "report.html": self.report(),
        }
        write_files(path, files)

    def _shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With day numbers, where the data had those."""
        columns = () if self._trial.dated else ("reference_date", "target_end_date")
        return frame.assign(**{name: frame[name].to_numpy("datetime64[D]").astype(int) for name in columns})

    def __str__(self) -> str:
        return " ".join(verdict(self._trial))

    def __repr__(self) -> str:
        return f"<Backtest: {self}>"


@placeable
def backtest(
    *data: Any,
    population: Any = None,
    first: Day | None = None,
    last: Day | None = None,
    every: int | None = None,
    until: Day | None = None,
    days: int = 28,
    per: str = "week",
    by: str | Sequence[str] | None = None,
    model: StudyLike = DEFAULT_MODEL,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    restarts: int | None = None,
    quick: bool = False,
    threads: int | None = None,
    cluster: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    resume: bool = False,
    **reading: Any,
) -> Backtest:
    """Forecast from past dates, with only what was known on each, and score the forecasts.

    Args:
        data: Files, URLs or data frames, with the options of `read_counts` in `reading`.
        population: A number, a mapping from each place's label, or a table with a row for each place.
        first, last, every: The first and last date to forecast from, and the days between dates.
            Data with an `as_of` column is forecast from those dates.
        until: Use no later data, even for scoring.
        by: The columns that tell places apart, if their names do not show it.

    The other arguments are those of `forecast`.
    """
    sampling = Sampling(draws, warmup, chains, restarts, seed, threads, quick)
    days, study = checked_horizon(days, per), study_to_fit(model, population, set)
    source = source_for(study, open_counts(*data, **reading))
    start, end, cut = (
        None if day is None else as_day(day, flag, source.dated)
        for day, flag in ((first, "--from"), (last, "--to"), (until, "--until"))
    )
    places = _places(source, by)
    people = populations(population, places)
    request = Request(study, replace(sampling, seed=choose_seed(seed)), days, per, cut, None)
    trial = run_backtest(request, places, people, Calendar(start, end, every))
    for message in (*trial.doubts, *warnings(trial)):
        warn(message)
    return Backtest(trial)


def _places(source: CountSource, by: str | Sequence[str] | None) -> dict[str, CountSource]:
    summed = {name.lower() for name in source.options.sum_over}
    if by or all({name.lower() for name in place_columns(sheet)} - summed for sheet in source.sheets):
        return source.split(by)
    return {location_of(source.sheets[0], source.options) or "all": source}
