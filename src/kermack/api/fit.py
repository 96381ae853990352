"""Fitting any study to reported counts."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.analysis.bands import LEVELS, quantile_name
from kermack.api.fit_inputs import read_for, with_options
from kermack.data.counts import Day
from kermack.errors import KermackError, check_known, suggest, warn
from kermack.files import write_file, write_files
from kermack.inference.fit_findings import FitFindings
from kermack.inference.posterior import Sampling, fit_posterior
from kermack.inference.problem import PRIORS_CURE, pose
from kermack.inference.saved import FILE_NAME, Saved, is_saved_fit, open_saved, saved_text
from kermack.inference.settings import with_settings
from kermack.inference.unknowns import CONSTANT
from kermack.model.overrides import changed
from kermack.model.study import Study, StudyLike, load
from kermack.report import fit_figures, fit_words

if TYPE_CHECKING:
    import pandas as pd

    from kermack.api.prediction import Prediction
    from kermack.report.figure import Figure


class Fit:
    """A fitted study. `fit["beta"]` is that parameter's draws, as [draw] or [draw, period]."""

    def __init__(self, saved: Saved) -> None:
        self._saved, self._posterior, self._counts = saved, saved.posterior, saved.counts
        self._findings = FitFindings(saved)

    @property
    def study(self) -> Study:
        """As it was fitted: with its start date, and the values that the data gave."""
        return self._posterior.problem.study

    @property
    def seed(self) -> int:
        return self._posterior.seed

    @property
    def diagnostics(self) -> dict[str, Any]:
        return self._posterior.diagnostics()

    @property
    def notes(self) -> list[str]:
        """How the data was read and used."""
        return fit_words.notes(self._posterior.problem, self._counts)

    @property
    def warnings(self) -> list[str]:
        """Why the numbers may not mean what they seem to."""
        return fit_words.warnings(self._findings)

    def __getitem__(self, name: str) -> np.ndarray:
        unknowns = {each.label: each for each in self._posterior.problem.unknowns}
        if name not in unknowns:
            raise KermackError(f"'{name}' was not fitted", cure=suggest(str(name), unknowns))
        values = unknowns[name].values(self._posterior.pooled)
        return values[:, 0] if unknowns[name].kind == CONSTANT else values

    @cached_property
    def parameters(self) -> "pd.DataFrame":
        """A row for each parameter and period."""
        posterior = self._posterior
        table = _summaries(posterior.labels, posterior.values.reshape(-1, posterior.problem.size).T)
        mode = np.concatenate([each.values(posterior.mode) for each in posterior.problem.unknowns])
        return table.assign(ess=posterior.ess, r_hat=posterior.r_hat, mode=mode)

    @cached_property
    def derived(self) -> "pd.DataFrame":
        """R0 in each period, and the study's [fit.estimates] on the last fitted day."""
        found: dict[tuple[str, Any], np.ndarray] = {}
        if numbers := self._findings.reproduction:
            found = {("R0", period): draws for period, draws in enumerate(numbers.by_period.T, start=1)}
        found |= {(name, None): draws for name, draws in self._findings.estimates.items()}
        return _summaries(list(found), list(found.values()))

    def predict(self, **options: Any) -> "Prediction":
        """As `kermack.predict(fit, ...)`."""
        from kermack.api.predict import predict

        return predict(self, **options)

    def plot(self, what: str = "reports") -> "Figure":
        """A figure of the report.

        They are: reports, totals, charts, estimates, compartments, R0, R, changes, priors, traces, pairs.
        """
        check_known(what, fit_figures.FIGURES, "figure")
        figure = fit_figures.FIGURES[what](self._findings)
        if not figure.panels:
            raise KermackError(f"this fit has nothing to show under '{what}'", cure="Choose another figure.")
        return figure

    def report(self) -> str:
        """A page of HTML that stands alone."""
        from kermack.report.fit_report import fit_page

        return fit_page(self._findings).render()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, the tables and the saved fit to a folder, or only the last to a .json file."""
        from kermack.tables.write import csv_text

        if os.fspath(path).lower().endswith(".json"):
            write_file(path, saved_text(self._saved))
            return
        files = {
            "report.html": self.report(),
            "parameters.csv": csv_text(self.parameters),
            "derived.csv": csv_text(self.derived),
            FILE_NAME: saved_text(self._saved),
        }
        write_files(path, files)

    def to_arviz(self) -> Any:
        """The draws, divergences and fitted reports, as ArviZ's own container."""
        from kermack.inference.to_arviz import to_arviz

        return to_arviz(self._posterior)

    def __str__(self) -> str:
        return "\n".join(fit_words.summary(self._findings))

    def __repr__(self) -> str:
        return f"<Fit of {self.study.title!r}, {self._posterior.problem.observed.span}>"


def _summaries(labels: list[tuple[str, Any]], draws: Any) -> "pd.DataFrame":
    import pandas as pd

    with np.errstate(all="ignore"):
        rows = [[each.mean(), each.std(), *np.quantile(each, LEVELS)] for each in draws]
    table = pd.DataFrame(rows, columns=["mean", "sd", *map(quantile_name, LEVELS)], dtype=float)
    table.insert(0, "period", pd.Series([period for _, period in labels], dtype=object))
    table.insert(0, "parameter", [name for name, _ in labels])
    return table


def fit(
    study: StudyLike,
    *data: Any,
    likelihood: str | None = None,
    set: Mapping[str, Any] | None = None,
    init: Mapping[str, Any] | None = None,
    periods: Any = None,
    since: Day | None = None,
    until: Day | None = None,
    days: int | None = None,
    quick: bool = False,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Fit:
    """Fit a study's [priors] to its [observations] in files, frames or `Counts`.

    Args:
        likelihood: One of the study's [likelihoods], or negbin, poisson, binomial or multinomial.
        set: Values to fix. A parameter that is set is not fitted.
        init: Starting values by name: one, or one for each period.
        periods: The first row or date of each period, for every parameter that has periods.
        since, until: The first and last days to fit. Later data is held out and compared.
        days: How far past the fitted days the report predicts.
        quick: Take the mode and the normal approximation there, in place of sampling.
        reading: The options of `read_counts`.
    """
    sampling = Sampling(draws, warmup, chains, restarts, seed, threads, quick)
    if is_saved_fit(study):
        raise KermackError(
            "this is a saved fit, not a study", where=str(study), cure="Use it with predict or forecast."
        )
    loaded = load(study)
    if loaded.fitting.observations and not loaded.fitting.priors:
        loaded.entry.fail("there is nothing to fit", PRIORS_CURE)
    loaded, notes = with_settings(loaded, set)
    loaded = with_options(loaded, periods=periods, since=since, until=until, init=init)
    loaded = changed(loaded, "--days", fit={"ahead": days})
    counts, whole = read_for(loaded, likelihood, data, reading)
    problem = pose(loaded, counts, likelihood).noting(*notes)
    if unused := [name for name in init or () if name not in {each.name for each in problem.unknowns}]:
        raise KermackError(f"{unused[0]} has no part in this fit", where="--init", cure="Leave it out.")
    if not any(each.counts.any() for each in problem.observed.reports.values()):
        raise KermackError(
            f"every report from {problem.observed.span} is 0, so there is no outbreak to fit",
            cure="Fit other days, or check which columns and rows were read.",
        )
    result = Fit(Saved(fit_posterior(problem, sampling), counts, whole))
    for warning in result.warnings:
        warn(warning)
    return result


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit: the folder that `Fit.save` wrote, or its fit.json."""
    return Fit(open_saved(path))
