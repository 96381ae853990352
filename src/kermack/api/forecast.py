"""The main job: reported counts in; a fitted model, R over time, a forecast and what-ifs out."""

import json
import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from kermack.data.counts import Counts, Day, as_day, day_text
from kermack.data.reading import CountSource, open_counts, require_vintages
from kermack.errors import KermackError, warn
from kermack.files import write_files
from kermack.forecasting.findings import Findings
from kermack.forecasting.outlook import look_ahead, with_population
from kermack.inference.posterior import Sampling
from kermack.model.study import Study, load
from kermack.report import forecast_figures
from kermack.report.figure import Figure
from kermack.report.forecast_report import forecast_page
from kermack.report.forecast_words import headline
from kermack.tables.write import csv_text

DEFAULT_MODEL = "forecast"


class Forecast:
    """What `forecast` returns."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @cached_property
    def table(self) -> pd.DataFrame:
        """The quantiles in the forecast hubs' layout, as in `forecast.csv`."""
        return self._findings.outlook.hub_table()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return self._findings.summary()

    def plot(self, what: str = "counts", *, log: bool = False) -> Figure:
        """Draw "counts" (on a `log` scale, if asked), "R", "active" or "scenarios"."""
        findings, outlook = self._findings, self._findings.outlook
        if what == "counts":
            return forecast_figures.counts_figure(findings, outlook.headline_targets, log=log)
        if what == "R" and findings.transmission and not log:
            return forecast_figures.reproduction_figure(findings)
        if what == "active" and findings.totals and not log:
            return forecast_figures.totals_figure(findings)
        if what == "scenarios" and findings.scenarios and not log:
            return forecast_figures.what_if_figure(outlook, findings.scenarios)
        raise KermackError(
            f"this forecast has no '{what}' figure" + (" on a log scale" if log else ""),
            cure='Choose "counts", "R", "scenarios", or "active" where recoveries are reported.',
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `report.html`, `summary.json` and `forecast.csv`."""
        write_files(folder, self._files())

    def _files(self) -> dict[str, str]:
        return {
            "forecast.csv": csv_text(self.table),
            "summary.json": json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
            "report.html": forecast_page(self._findings).render(),
        }

    def __str__(self) -> str:
        return " ".join(headline(self._findings)[:2]).strip()

    def __repr__(self) -> str:
        return f"<Forecast: {self}>"


def forecast(
    *data: Any,
    population: float | None = None,
    until: Day | None = None,
    as_of: Day | None = None,
    days: int = 28,
    per: str = "week",
    model: str | os.PathLike[str] | Study = DEFAULT_MODEL,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    restarts: int | None = None,
    quick: bool = False,
    threads: int | None = None,
    **reading: Any,
) -> Forecast:
    """Fit a model to reported counts and forecast `days` ahead.

    `data` is files, URLs or data frames, and `reading` holds the options of `read_counts`.
    `set` changes the model's assumptions. Nothing dated after `until` has any part in the result.
    """
    sampling = Sampling(draws, warmup, chains, restarts, seed, threads, quick)
    study = prepare_study(model, population, set)
    counts, later, notes = _read(data, until, as_of, reading)
    findings = Findings(look_ahead(study, counts, sampling, days, per), later, notes)
    for warning in findings.warnings:
        warn(warning)
    return Forecast(findings)


def prepare_study(
    model: str | os.PathLike[str] | Study, population: float | None, settings: Mapping[str, Any] | None
) -> Study:
    study = load(model).set(settings)
    if population is not None and "N" in (settings or {}):
        raise KermackError("the population is given twice", cure="Keep --population, and leave out --set N.")
    placeholder = load(DEFAULT_MODEL).parameters["N"].entry.value
    if (
        population is None
        and "N" not in (settings or {})
        and study._root["parameters"]["N"].value == placeholder
    ):
        raise KermackError(
            "the population is missing", cure="Give the number of people, as in --population 60000000."
        )
    return with_population(study, population)


def _read(
    data: tuple[Any, ...], until: Day | None, as_of: Day | None, reading: dict[str, Any]
) -> tuple[Counts, Counts | None, tuple[str, ...]]:
    """The counts to fit, those with the later days too if there are any, and notes."""
    if len(data) == 1 and isinstance(data[0], Counts):
        if reading or as_of is not None:
            raise KermackError(
                "these counts are already read", cure="Give the reading options to read_counts."
            )
        counts, later, notes = data[0] if until is None else data[0].until(until), data[0], []
    else:
        source = open_counts(*data, **reading)
        require_vintages(source, as_of)
        counts = source.counts(until, as_of)
        for doubt in counts.doubts:
            warn(doubt)
        later, notes = (counts, []) if until is None and as_of is None else _whole(source)
    end = _last_day(counts)
    if until is not None and end + 6 < as_day(until, dated=counts.dated):
        notes.append(
            f"The data ends on {day_text(end, counts.dated)}, before --until, so the forecast starts there."
        )
        warn(notes[-1])
    return counts, later if later is not None and _last_day(later) > end else None, tuple(notes)


def _whole(source: CountSource) -> tuple[Counts | None, list[str]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return source.counts(), []
    except KermackError as error:
        return None, [f"The later data could not be read, so it is not drawn: {error.where}: {error.cause}"]


def _last_day(counts: Counts) -> np.datetime64:
    return max(series.dates[-1] for series in counts.series.values())
